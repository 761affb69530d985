//! The surrogate problems through their duals.
//!
//! The constraints are quadratic, which OSQP does not take. But for given multipliers the
//! minimiser has a closed form, so the dual is a smooth concave function of few variables,
//! and a Newton step on it is a quadratic programme with linear constraints.

mod lagrangian;
mod newton_step;

use crate::solution::{Solution, Update, strictly_feasible};
use crate::surrogate::{Surrogate, dot};
use lagrangian::{Lagrangian, Minimum};

const MOST_ITERATIONS: usize = 200;
/// Constraint errors, relative to their size, at which to stop and up to which to accept.
const TARGET_ERROR: f64 = 1e-10;
const ACCEPTED_ERROR: f64 = 1e-6;

pub(crate) fn solve(surrogate: &Surrogate, guess: &[f64]) -> Solution {
    let lagrangian = Lagrangian::new(surrogate);
    let constraints = 1..surrogate.functions();
    let sizes = &lagrangian.magnitudes[constraints.clone()];
    let mut weights = vec![0.0; lagrangian.magnitudes.len()];
    let weighted = || constraints.clone().filter(|i| !lagrangian.vacuous.contains(i));

    if !strictly_feasible(&surrogate.values[1..], sizes) {
        let share = 1.0 / weighted().count() as f64;
        weighted().for_each(|i| weights[i] = share);
        let has_room = |at: &Minimum| {
            strictly_feasible(&at.values[constraints.clone()], sizes)
                && (constraints.end..at.values.len())
                    .all(|i| at.values[i] <= TARGET_ERROR * lagrangian.magnitudes[i])
        };
        let (minimum, accurate) =
            ascend(&lagrangian, weights.clone(), Update::Feasibility, has_room);
        if !has_room(&minimum) {
            return minimum.into_solution(surrogate, Update::Feasibility, accurate);
        }
    }
    weights[0] = 1.0;
    weighted().for_each(|i| weights[i] = guess[i - 1]);
    let (minimum, accurate) = ascend(&lagrangian, weights, Update::Objective, |_| false);
    minimum.into_solution(surrogate, Update::Objective, accurate)
}

/// Maximises the dual by damped Newton steps. Also says whether it converged.
fn ascend(
    lagrangian: &Lagrangian,
    weights: Vec<f64>,
    update: Update,
    good_enough: impl Fn(&Minimum) -> bool,
) -> (Minimum, bool) {
    let mut current = lagrangian.minimise(weights);
    let mut damping: f64 = 1e-6;
    for _ in 0..MOST_ITERATIONS {
        let slopes = lagrangian.slopes(&current, update);
        if lagrangian.error(&current, &slopes, update) <= TARGET_ERROR || good_enough(&current) {
            return (current, true);
        }
        let step = newton_step::solve(lagrangian, &current, &slopes, update, damping);
        match step.and_then(|step| line_search(lagrangian, &current, &slopes, &step)) {
            Some((next, length)) => {
                current = next;
                damping = if length == 1.0 {
                    (0.1 * damping).max(1e-10)
                } else {
                    (10.0 * damping / length).min(1.0)
                };
            }
            None if damping < 1e3 => damping *= 100.0,
            None => break,
        }
    }
    let error = lagrangian.error(&current, &lagrangian.slopes(&current, update), update);
    (current, error <= ACCEPTED_ERROR)
}

/// Backtracks until the dual rises. Returns the new point and the fraction of `step` taken.
fn line_search(
    lagrangian: &Lagrangian,
    from: &Minimum,
    slopes: &[f64],
    step: &[f64],
) -> Option<(Minimum, f64)> {
    let rise = dot(slopes, step);
    if rise <= 0.0 || !rise.is_finite() {
        return None;
    }
    let rounding = 1e-14 * dot(&from.weights, &lagrangian.magnitudes);
    (0..30).map(|k| 0.25_f64.powi(k)).find_map(|length| {
        let weights = from.weights.iter().zip(step).map(|(w, s)| (w + length * s).max(0.0));
        let next = lagrangian.minimise(weights.collect());
        (next.dual() >= from.dual() + 1e-4 * length * rise - rounding).then_some((next, length))
    })
}
