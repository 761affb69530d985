//! Brings `x` onto a grid. Rounding all at once would lose far more than fixing it bit by bit.

use super::descent::Descent;
use crate::context::Context;
use crate::dual::{self, Fit};
use crate::{Result, Settings};
use cssca::Schedule;
use rayon::prelude::*;
use unroll::internal::Grid;
use unroll::{Network, Point};

/// Each round takes this many steps, and then fixes a share of the entries that are still free.
const STEPS: usize = 8;
/// The rounds of a final rounding, and of one that only judges a start.
const ROUNDS: (usize, usize) = (24, 8);
/// The share of the entries that is left for the last round.
const LAST_SHARE: f64 = 0.035;
/// ρ and γ stay constant, since each round poses a new problem.
const RHO: Schedule = Schedule::constant(0.3);
const GAMMA: Schedule = Schedule::constant(0.15);
/// Roundings on other batches end about 1% apart.
pub(crate) const ATTEMPTS: usize = 5;

/// The entries of `x` that belong on a grid, and can still move.
fn free(network: &Network) -> Vec<usize> {
    let (entries, variables) =
        (network.grid().map_or(0, |grid| grid.entries), &network.definition().variables);
    (0..entries).filter(|&j| variables[j].lower < variables[j].upper).collect()
}

/// With `x` held where it is, if it lies on a grid, where gradients say nothing.
pub(crate) fn held(network: &Network, point: &Point) -> Network {
    network.holding(&free(network), &point.x)
}

fn nearest(x: f64, grid: Grid) -> f64 {
    grid.step * (x / grid.step).round()
}

/// On the grid, if there is one: the best of the nearest point and some gradual roundings.
pub(crate) fn onto_grid(context: &Context, point: &Point, attempts: usize) -> Result<Point> {
    let Some(grid) = context.network.grid() else { return Ok(point.clone()) };
    if attempts == 0 {
        let mut x = point.x.clone();
        x[..grid.entries].iter_mut().for_each(|x| *x = nearest(*x, grid));
        return Ok(point.at(x));
    }
    context.meter.expect(attempts * ROUNDS.0 * STEPS * context.settings.batch);
    let attempt = |k| rounded(context, point, if k == 0 { 1 } else { ROUNDS.0 }, k);
    let mut found = (0..=attempts).into_par_iter().map(attempt).collect::<Result<Vec<_>>>()?;
    Ok(found.remove(dual::best_of(context, &found)?).point)
}

/// One short rounding.
pub(crate) fn quickly(context: &Context, point: &Point) -> Result<Fit> {
    rounded(context, point, ROUNDS.1, 0)
}

/// Fixes the entries nearest to the grid, round by round, while the others make up for that.
fn rounded(context: &Context, from: &Point, rounds: usize, attempt: usize) -> Result<Fit> {
    let (mut point, mut context) = (from.clone(), context.clone());
    let share = 1.0 - LAST_SHARE.powf(1.0 / rounds as f64);
    for round in 0..rounds {
        let Some(grid) = context.network.grid() else { break };
        let first = context.settings.step_limit() + (attempt * rounds + round) * STEPS;
        if round > 0 {
            let Settings { seed, batch, solver, .. } = context.settings;
            let settings =
                Settings::default().seed(seed).batch(batch).solver(solver).rho(RHO).gamma(GAMMA);
            point =
                Descent::new(&context.with_settings(settings), &point, first)?.mean_until(STEPS)?;
        }
        let mut fixed = free(&context.network);
        let distance = |&j: &usize| (point.x[j] - nearest(point.x[j], grid)).abs();
        fixed.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        if round + 1 < rounds {
            fixed.truncate((share * fixed.len() as f64).ceil() as usize);
        }
        fixed.iter().for_each(|&j| point.x[j] = nearest(point.x[j], grid));
        context = context.with_network(context.network.holding(&fixed, &point.x));
    }
    dual::score(&context, &onto_grid(&context, &point, 0)?)
}
