//! The linear constraints on the long-term variables, and quadratic programmes over them.

pub(crate) mod bfgs;
pub(crate) mod space;
pub(crate) mod step;

use crate::Result;
use crate::context::Context;
use space::Space;
use unroll::Point;

/// The nearest `x` within the bounds, the linear constraints and the cuts.
pub(crate) fn project(context: &Context, x: &[f64]) -> Result<Vec<f64>> {
    let space = Space::of_variables(context, x);
    let mut nearest = space.clamped(x.into());
    // A solve's error is a share of its way, so a second one mends it.
    for from in [Some(x), None] {
        if !space.holds(&nearest) {
            nearest = step::projection(&space, from.unwrap_or(&nearest));
        }
    }
    if space.holds(&nearest) { Ok(nearest) } else { Err(cssca::Error::EmptyDomain.into()) }
}

/// With `x` and the parameters back within their bounds.
pub(crate) fn confined(context: &Context, point: &Point) -> Result<Point> {
    let (mut point, bounds) =
        (point.at(project(context, &point.x)?), context.network.parameter_variables());
    point.parameters.iter_mut().zip(bounds).for_each(|(p, v)| *p = p.clamp(v.lower, v.upper));
    Ok(point)
}
