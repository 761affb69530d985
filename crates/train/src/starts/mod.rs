//! Where training begins, if the problem is not known to be convex.
//!
//! A problem's own further starts run a `race`. Without any, a `search` looks for the best basin.

mod race;
mod search;

use crate::context::Context;
use crate::error::if_defined;
use crate::sampling::sizes::{FEW_SAMPLES, affordable};
use crate::{Result, finish, tuning};
use unroll::Point;

/// The best start, a context with the radii there, and the CSSCA steps that finding it took.
pub(crate) fn best(input: &Context, given: &Point) -> Result<(Context, Point, usize)> {
    let (Context { network, settings, .. }, mut first, mut context) =
        (input, given.clone(), input.clone());
    let arrays = network.profile().unsized_parameters.len();
    if arrays > 0 && settings.warm_start {
        let samples =
            context.pilot(affordable(network.cost(), 1).clamp(FEW_SAMPLES / 4, FEW_SAMPLES));
        let polled = finish::descend(
            input,
            &first,
            &samples,
            finish::Budget { passes: 0, polls: tuning::WHOLE_POLL * arrays, moves_x: false },
        );
        first.parameters = if_defined(polled)?.map_or(first.parameters, |own| own.point.parameters);
        context.scales.resized = (0..first.parameters.len())
            .filter(|&j| first.parameters[j] != given.parameters[j])
            .collect();
    }
    let (best, steps) = match (settings.other_starts, &network.definition().other_starts[..]) {
        (true, []) if settings.steps.is_none() && network.grid().is_none() => {
            (search::best(&context, &first)?, 0)
        }
        (true, [_, ..]) => race::best(&context, &first)?,
        _ => (first, 0),
    };
    if best.x != given.x {
        context =
            context.with_network(network.with_variables_sized(&best, &context.pilot(16).rows)?);
    }
    Ok((context, best, steps))
}
