//! Brings variables onto their grids. Rounding all at once would lose far more.

use crate::task::Task;
use crate::{Error, Stage};
use unroll::Point;

/// Each round fixes this share of the variables that are still free. The last fixes all.
const SHARE: f64 = 0.2;
const ROUNDS: usize = 16;

impl Task {
    /// Fixes the variables nearest to their grids, round by round. If they `train_on`, the others make
    /// up for that in between.
    pub(crate) fn settle_on_grids(
        &mut self,
        point: &mut Point,
        train_on: bool,
    ) -> Result<(), Error> {
        let variables = self.network.definition().variables.clone();
        let nearest = |j: usize, x: f64| {
            variables[j]
                .grid
                .map_or(x, |step| step * (x / step).round())
                .clamp(variables[j].lower, variables[j].upper)
        };
        let mut free: Vec<usize> =
            (0..variables.len()).filter(|&j| variables[j].grid.is_some()).collect();
        for round in 1..=ROUNDS {
            if free.is_empty() {
                break;
            }
            self.watcher.tell(Stage::Rounding, round, ROUNDS, None);
            let distance = |&j: &usize| {
                (point.x[j] - nearest(j, point.x[j])).abs() / variables[j].grid.unwrap_or(1.0)
            };
            free.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            let share = if train_on && round < ROUNDS { SHARE } else { 1.0 };
            let fixed: Vec<usize> =
                free.drain(..(share * free.len() as f64).ceil() as usize).collect();
            fixed.iter().for_each(|&j| point.x[j] = nearest(j, point.x[j]));
            self.network = self.network.internals().holding(&fixed, &point.x);
            if train_on {
                *point = self.descend(point)?;
            }
        }
        Ok(())
    }
}
