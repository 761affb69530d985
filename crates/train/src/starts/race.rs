//! Chooses among a problem's starts by successive halving. All see the same batches.

use crate::context::Context;
use crate::dual::{self, Fit};
use crate::error::if_defined;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::steps::descent::Descent;
use crate::steps::rounding;
use crate::{Result, setup, tuning};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::Point;

struct Entrant {
    start: Point,
    descent: Descent,
    found: Option<Fit>,
}

impl Entrant {
    /// After the first round, a start on a grid is replaced by what it rounds to, and judged by that.
    fn advance(&mut self, context: &Context, end: usize) -> Result<()> {
        let mean = self.descent.mean_until(end)?;
        if context.network.grid().is_none() || end == tuning::RACE_ROUNDS[0] {
            self.found = Some(dual::score(context, &mean)?);
            return Ok(());
        }
        let rounded = rounding::quickly(context, &mean)?;
        (self.start, self.found) = (rounded.point.clone(), Some(rounded));
        Ok(())
    }
}

/// The best start, and the steps that all took together.
pub(super) fn best(context: &Context, first: &Point) -> Result<(Point, usize)> {
    let settings = &context.settings;
    if settings.step_limit() < tuning::LEAST_STEPS_TO_RACE {
        return Ok((first.clone(), 0));
    }
    let others = &context.definition().other_starts;
    context.meter.expect(4 * (others.len() + 1) * tuning::RACE_ROUNDS[0] * settings.batch);
    let enter = |k: usize| {
        let start =
            if k == 0 { first.clone() } else { setup::start_at(context, &others[k - 1], first)? };
        Ok(Entrant { descent: Descent::new(context, &start, 0)?, start, found: None })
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
    for end in tuning::RACE_ROUNDS {
        let score = |entrant: &Entrant| entrant.found.as_ref().map(|found| found.score);
        field.sort_by(|a, b| score(a).partial_cmp(&score(b)).unwrap_or(Ordering::Equal));
        field.truncate(if end == tuning::RACE_ROUNDS[0] {
            usize::MAX
        } else {
            field.len().div_ceil(2).max(2)
        });
        steps += field.len() * (end - field[0].descent.steps());
        field = all_kept(
            field
                .into_par_iter()
                .map(|mut entrant| entrant.advance(context, end).map(|()| entrant))
                .collect(),
        )?;
    }
    let mut finalists: Vec<Fit> =
        field.iter_mut().filter_map(|entrant| entrant.found.take()).collect();
    let mut starts: Vec<Point> = field.into_iter().map(|entrant| entrant.start).collect();
    // Long steps may leave a narrow basin, so the best start also runs as it is.
    let few = context.pilot(FEW_SAMPLES / 4);
    let height = |x: &Vec<f64>| {
        Some(context.lagrangian(first, &context.moments(&first.at(x.clone()), &few).ok()?.means))
    };
    let heights = others.iter().filter_map(|x| height(x).zip(Some(x)));
    let lowest = heights.min_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((_, x)) = lowest.filter(|own| {
        height(&finalists[0].point.x).is_some_and(|reached| own.0 < reached)
            && context.network.grid().is_none()
    }) {
        let fit = if_defined(
            setup::start_at(context, x, first).and_then(|start| dual::score(context, &start)),
        )?;
        starts.extend(fit.iter().map(|fit| fit.point.clone()));
        finalists.extend(fit);
    }
    Ok((starts.remove(dual::best_of(context, &finalists)?), steps))
}
