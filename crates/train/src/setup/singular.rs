//! Moves a start at which the functions have no value or no slope, as `ln x` and `‖x‖` have none at 0.

use crate::context::Context;
use crate::{Error, Result};
use unroll::Point;

/// The moves that are tried, in large steps. Under a far bound, a large step is far too long.
const MOVES: [f64; 11] = [0.5, 0.05, 5.0, 1e-3, 1e3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15, 1e-18];

/// The start itself if it is regular. Otherwise the entries that are at 0 or at a bound move inwards.
pub(super) fn avoided(context: &Context, start: Point) -> Result<Point> {
    let (definition, samples) = (context.definition(), context.pilot(16).thinned(16));
    let fault = |point: &Point| match context.jacobian(point, &samples) {
        Err(Error::Problem(unroll::Error::NotFinite(cause))) => Some(cause),
        _ => None,
    };
    let Some(cause) = (definition.stated_variables() > 0).then(|| fault(&start)).flatten() else {
        return Ok(start);
    };
    for share in MOVES {
        let mut x = start.x.clone();
        for (j, (x, own)) in
            x.iter_mut().zip(&definition.variables).enumerate().take(definition.stated_variables())
        {
            let step = share * own.step_from(*x) * (1.0 + (j as f64).sin() / 4.0);
            *x += if *x >= own.upper {
                -step
            } else if *x <= own.lower || *x == 0.0 {
                step
            } else {
                0.0
            };
        }
        let moved = start.at(context.project(&x)?);
        if fault(&moved).is_none() {
            return Ok(moved);
        }
    }
    Err(unroll::Error::NotFinite(format!(
        "{cause}. This is at the start of x, so another `start` may help"
    ))
    .into())
}
