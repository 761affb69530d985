//! Chooses among a problem's starting points by a short race.

use crate::descent::Descent;
use crate::task::Task;
use crate::{Error, Stage};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::Point;

/// The step at which each round ends, and how many starts go on from it.
const ROUNDS: [(usize, usize); 2] = [(100, 3), (300, 1)];

/// The best start, and the steps that all took together.
pub(crate) fn winner(task: &Task, first: Point) -> Result<(Point, usize), Error> {
    let definition = task.network.definition();
    let long_enough = task.settings.step_limit() >= ROUNDS[1].0;
    if definition.other_starts.is_empty() || !task.settings.other_starts || !long_enough {
        return Ok((first, 0));
    }
    let entrants = definition.other_starts.len() + 1;
    let tally = task.watcher.tally(Stage::Racing, entrants + entrants.min(ROUNDS[0].1));
    let other = |x: &Vec<f64>| task.start_at(x, &first);
    let others = definition.other_starts.par_iter().map(other).collect::<Result<Vec<_>, _>>()?;
    let enter = |start: Point| Ok((Descent::new(task.clone(), start.clone())?, start));
    let mut field =
        [first].into_iter().chain(others).map(enter).collect::<Result<Vec<_>, Error>>()?;

    let mut steps = 0;
    for (last_step, survivors) in ROUNDS {
        steps += field.iter().map(|(descent, _)| last_step - descent.steps()).sum::<usize>();
        field.par_iter_mut().try_for_each(|(descent, _)| {
            while descent.steps() < last_step {
                if descent.steps() == last_step / 2 {
                    descent.checks.restart_mean();
                }
                descent.advance()?;
            }
            descent.check().map(|()| tally())
        })?;
        sort(&mut field);
        // On a grid, the better half are judged by what they round to.
        if let Some(grid) = task.network.internals().grid() {
            field.truncate(field.len().div_ceil(2).max(ROUNDS[0].1));
            field.par_iter_mut().try_for_each(|(descent, _)| {
                descent.checks.last_score = task.rounded(&descent.checks.best, grid, 0)?.score;
                Ok::<_, Error>(())
            })?;
            sort(&mut field);
        }
        field.truncate(survivors);
    }
    Ok((field.remove(0).1, steps))
}

fn sort(field: &mut [(Descent, Point)]) {
    field.sort_by(|(a, _), (b, _)| {
        a.checks.last_score.partial_cmp(&b.checks.last_score).unwrap_or(Ordering::Equal)
    });
}
