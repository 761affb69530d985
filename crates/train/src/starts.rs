//! Chooses among a problem's starting points by a short race.

use crate::long_term::domain;
use crate::task::Task;
use crate::{Error, Trainer};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::Point;

/// The step at which each round ends, and how many starts go on from it.
const ROUNDS: [(usize, usize); 2] = [(100, 3), (300, 1)];

pub(crate) fn best(task: &Task, first: Point) -> Result<Point, Error> {
    let definition = task.network.definition();
    let long_enough = task.settings.step_limit() >= ROUNDS[1].0;
    if definition.other_starts.is_empty() || !task.settings.other_starts || !long_enough {
        return Ok(first);
    }
    let other = |x: &Vec<f64>| {
        let mut start = first.clone();
        start.x = domain(definition, &[]).project(x, task.settings.solver)?;
        if task.settings.warm_start { task.warm_start(&start) } else { Ok(start) }
    };
    let others = definition.other_starts.par_iter().map(other).collect::<Result<Vec<_>, _>>()?;
    let enter = |start: Point| Ok((Trainer::at(task.clone(), start.clone())?, start));
    let mut field =
        [first].into_iter().chain(others).map(enter).collect::<Result<Vec<_>, Error>>()?;

    for (last_step, survivors) in ROUNDS {
        field.par_iter_mut().try_for_each(|(trainer, _)| {
            while trainer.steps() < last_step {
                if trainer.steps() == last_step / 2 {
                    trainer.checks.restart_mean();
                }
                trainer.advance()?;
            }
            trainer.check()
        })?;
        field.sort_by(|(a, _), (b, _)| {
            a.checks.last_score.partial_cmp(&b.checks.last_score).unwrap_or(Ordering::Equal)
        });
        field.truncate(survivors);
    }
    Ok(field.remove(0).1)
}
