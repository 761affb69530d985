//! Moves a start at which the functions have no value or no slope, as `ln x` and `‖x‖` have none at 0.

use crate::context::Context;
use crate::{Error, Result};
use unroll::Point;

/// The moves that are tried, in large steps. Under a far bound, a large step is far too long.
const MOVES: [f64; 11] = [0.5, 0.05, 5.0, 1e-3, 1e3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15, 1e-18];

/// `None` if the start is regular. Otherwise its entries move off 0, and off their bounds.
pub(super) fn avoided(context: &Context, start: &Point) -> Result<Option<Point>> {
    let (definition, samples) = (context.definition(), context.pilot(16).thinned(16));
    let fault = |point: &Point| match context.jacobian(point, &samples) {
        Err(Error::Problem(unroll::Error::NotFinite(cause))) => Some(cause),
        _ => None,
    };
    let Some(cause) = (definition.stated_variables() > 0).then(|| fault(start)).flatten() else {
        return Ok(None);
    };
    for share in MOVES {
        let (mut x, mut inner) = (start.x.clone(), definition.variables.clone());
        for (j, (x, own)) in
            x.iter_mut().zip(&mut inner).enumerate().take(definition.stated_variables())
        {
            let step = share * own.radius(*x) * (1.0 + (j as f64).sin() / 4.0);
            let margin = step.min(0.4 * (own.upper - own.lower));
            (own.lower, own.upper) = (own.lower + margin, own.upper - margin);
            *x += if *x == 0.0 { step } else { 0.0 };
        }
        // The linear constraints may leave no room for these margins.
        let Ok(x) = context.domain(&inner).project(&x, context.settings.solver) else { continue };
        let moved = start.at(x);
        if fault(&moved).is_none() {
            return Ok(Some(moved));
        }
    }
    Err(unroll::Error::NotFinite(format!(
        "{cause}. This is at the start of x, so another `start` may help"
    ))
    .into())
}
