//! Chooses among a problem's starts by successive halving. All see the same batches.

use super::descent::{Descent, Rule, Sampler};
use super::{rounding, valleys};
use crate::context::Context;
use crate::dual::{self, Fit};
use crate::error::if_defined;
use crate::{Result, setup};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::Point;

/// The step at which each round ends. The better half goes on.
const ROUNDS: [usize; 3] = [32, 64, 128];
/// A run of fewer steps than this has only its first start.
const LEAST_STEPS: usize = 300;

struct Entrant {
    start: Point,
    descent: Descent,
    found: Option<Fit>,
    /// The start's own fit, if it was chosen for its value. Long steps may leave its valley.
    at_start: Option<Fit>,
}

impl Entrant {
    /// After the first round, a start on a grid is replaced by what it rounds to, and judged by that.
    fn advance(&mut self, context: &Context, end: usize) -> Result<()> {
        let mean = self.descent.mean_until(end)?;
        if context.network.grid().is_none() || end == ROUNDS[0] {
            let found = dual::score(context, &mean)?;
            self.found =
                self.at_start.clone().filter(|own| own.score < found.score).or(Some(found));
            return Ok(());
        }
        let rounded = rounding::quickly(context, &mean)?;
        (self.start, self.found) = (rounded.point.clone(), Some(rounded));
        Ok(())
    }
}

/// The best start, and the steps that all took together.
pub(crate) fn best_start(context: &Context, first: &Point) -> Result<(Point, usize)> {
    let settings = &context.settings;
    if !settings.other_starts || settings.step_limit() < LEAST_STEPS {
        return Ok((first.clone(), 0));
    }
    let others = match &context.definition().other_starts[..] {
        [] if context.network.grid().is_none() => valleys::starts(context, first)?,
        given => given.to_vec(),
    };
    if others.is_empty() {
        return Ok((first.clone(), 0));
    }
    context.meter.expect(4 * (others.len() + 1) * ROUNDS[0] * settings.batch);
    let enter = |k: usize| {
        let start =
            if k == 0 { first.clone() } else { setup::start_at(context, &others[k - 1], first)? };
        let descent = Descent::new(context, &start, Sampler::Fresh(0), Rule::Scheduled)?;
        let is_chosen = k > 0 && context.definition().other_starts.is_empty();
        let at_start = is_chosen.then(|| dual::score(context, &start)).transpose()?;
        Ok(Entrant { start, descent, found: None, at_start })
    };
    // A further start may lead to where the functions have no value.
    let kept = |(k, outcome): (usize, Result<Entrant>)| {
        if k == 0 { outcome.map(Some) } else { if_defined(outcome) }
    };
    let all_kept = |outcomes: Vec<Result<Entrant>>| {
        outcomes
            .into_iter()
            .enumerate()
            .filter_map(|own| kept(own).transpose())
            .collect::<Result<Vec<_>>>()
    };
    let mut field = all_kept((0..=others.len()).into_par_iter().map(enter).collect())?;
    let mut steps = 0;
    for end in ROUNDS {
        let score = |entrant: &Entrant| entrant.found.as_ref().map(|found| found.score);
        field.sort_by(|a, b| score(a).partial_cmp(&score(b)).unwrap_or(Ordering::Equal));
        field.truncate(if end == ROUNDS[0] { usize::MAX } else { field.len().div_ceil(2).max(2) });
        steps += field.len() * (end - field[0].descent.steps());
        field = all_kept(
            field
                .into_par_iter()
                .map(|mut entrant| entrant.advance(context, end).map(|()| entrant))
                .collect(),
        )?;
    }
    let finalists: Vec<Fit> = field.iter_mut().filter_map(|entrant| entrant.found.take()).collect();
    Ok((field.remove(dual::best_of(context, &finalists)?).start, steps))
}
