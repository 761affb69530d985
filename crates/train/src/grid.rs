//! Brings `x` onto a grid. Rounding all at once would lose far more than fixing it bit by bit.

use crate::calibration::Scored;
use crate::long_term::LongTerm;
use crate::task::Task;
use crate::{Error, Settings, Stage};
use cssca::Schedule;
use rayon::prelude::*;
use unroll::internal::Grid;
use unroll::{Network, Point};

/// Each round trains for some steps, and then fixes a share of the entries that are still free.
const ROUNDS: usize = 24;
const STEPS: usize = 16;
const SHARE: f64 = 0.13;
/// ρ and γ stay constant, since each round poses a new problem.
const RHO: f64 = 0.3;
const GAMMA: f64 = 0.15;
/// Roundings on other batches end about 1% apart.
const ATTEMPTS: usize = 6;

/// The entries of `x` that belong on a grid, and can still move.
fn free(network: &Network) -> Vec<usize> {
    let entries = network.internals().grid().map_or(0, |grid| grid.entries);
    let variables = &network.definition().variables;
    (0..entries).filter(|&j| variables[j].lower < variables[j].upper).collect()
}

/// With `x` held where it is, if it lies on a grid, where gradients say nothing.
pub(crate) fn held(network: &Network, point: &Point) -> Network {
    network.internals().holding(&free(network), &point.x)
}

fn nearest(x: f64, grid: Grid) -> f64 {
    grid.step * (x / grid.step).round()
}

pub(crate) fn snap(x: &mut [f64], grid: Grid) {
    x[..grid.entries].iter_mut().for_each(|x| *x = nearest(*x, grid));
}

impl Task {
    /// The best of several roundings if `x` `trains_on`, and otherwise the nearest point of the grid.
    pub(crate) fn settled_on_grid(
        &self,
        mut point: Point,
        trains_on: bool,
    ) -> Result<Point, Error> {
        let Some(grid) = self.network.internals().grid() else { return Ok(point) };
        if !trains_on {
            snap(&mut point.x, grid);
            return Ok(point);
        }
        let tally = self.watcher.tally(Stage::Rounding, ATTEMPTS);
        let attempt = |attempt| self.rounded(&point, grid, attempt).inspect(|_| tally());
        let found = (0..ATTEMPTS).into_par_iter().map(attempt).collect::<Result<Vec<_>, _>>()?;
        let best = found.into_iter().reduce(|a, b| if b.score < a.score { b } else { a });
        Ok(best.map_or(point, |best| best.point))
    }

    /// Fixes the entries nearest to the grid, round by round, while the others make up for that.
    pub(crate) fn rounded(
        &self,
        from: &Point,
        grid: Grid,
        attempt: usize,
    ) -> Result<Scored, Error> {
        let settings = Settings { solver: self.settings.solver, ..Settings::default() }
            .rho(Schedule::constant(RHO))
            .gamma(Schedule::constant(GAMMA));
        let (mut point, mut network, mut batch) = (from.clone(), self.network.clone(), Vec::new());
        for round in 0..ROUNDS {
            let mut long_term = LongTerm::new(&network, &settings, &self.scales, &point)?;
            let mut mean = vec![0.0; point.size()];
            for own in 0..STEPS {
                self.source.require_running()?;
                let number = self.settings.step_limit() + (attempt * ROUNDS + round) * STEPS + own;
                self.source.batch(self.settings.seed, number, self.settings.batch, &mut batch);
                long_term.step(&batch, self.source.probabilities())?;
                // Later iterates count for more.
                let weight = 2.0 / (own + 2) as f64;
                mean.iter_mut()
                    .zip(long_term.optimiser.iterate())
                    .for_each(|(mean, z)| *mean += weight * (z - *mean));
            }
            point = long_term.decode(&mean);

            let mut fixed = free(&network);
            let distance = |&j: &usize| (point.x[j] - nearest(point.x[j], grid)).abs();
            fixed.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            if round + 1 < ROUNDS {
                fixed.truncate((SHARE * fixed.len() as f64).ceil() as usize);
            }
            fixed.iter().for_each(|&j| point.x[j] = nearest(point.x[j], grid));
            network = network.internals().holding(&fixed, &point.x);
        }
        snap(&mut point.x, grid);
        Self { network, ..self.clone() }.compare(&point)
    }
}
