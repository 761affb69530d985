//! The state of the interior-point method, and its KKT conditions linearised there.

use super::kinks::{self, Rounding};
use super::method::Job;
use super::parts::Parts;
use super::statement::{Statement, Terms};
use crate::Expr;

/// The last barrier, relative to the size of the Lagrangian's terms.
const LAST_BARRIER: f64 = 1e-9;
/// Terms that all vanish are measured against this share of the Lagrangian's first variation.
const LEAST_SIZE: f64 = 1e-3;
/// The relaxation that an inequality gets, relative to its size, so that a set with no interior has one.
/// A chance constraint loses as much instead.
const RELAXATION: f64 = 1e-8;
/// The relative weight of an equality in the matrix. Its multiplier removes what error that leaves.
const STIFFNESS: f64 = 1e8;

pub(super) struct State {
    pub(super) progress: Expr,
    pub(super) y: Expr,
    /// Of the lower bounds, and then of the upper ones.
    pub(super) bound_duals: Expr,
    pub(super) slacks: Expr,
    pub(super) duals: Expr,
    pub(super) equality_duals: Expr,
    pub(super) kink_sizes: Expr,
    pub(super) kink_slopes: Expr,
    /// μ.
    pub(super) barrier: Expr,
    /// By how much the Lagrangian varies around the start.
    pub(super) variation: Expr,
    /// From 0 to 1. The less it is, the more the steps are damped and cut.
    pub(super) trust: Expr,
}

impl State {
    pub(super) fn widths(statement: &Statement) -> [usize; 11] {
        let Job { instance, start, .. } = Job::new(statement, 1);
        let (terms, n) = (instance.terms(&instance.anchor), instance.anchor.width());
        let rows = instance.inequalities(&terms, &start.enforced).width();
        let kinks = kinks::arguments(&instance, &instance.anchor).width();
        [1, n, 2 * n, rows, rows, terms.equalities.width(), kinks, kinks, 1, 1, 1]
    }

    pub(super) fn read(row: &Expr, widths: [usize; 11]) -> Self {
        let mut parts = Parts::of(row);
        let [
            progress,
            y,
            bound_duals,
            slacks,
            duals,
            equality_duals,
            kink_sizes,
            kink_slopes,
            barrier,
            variation,
            trust,
        ] = widths.map(|width| parts.next(width));
        Self {
            progress,
            y,
            bound_duals,
            slacks,
            duals,
            equality_duals,
            kink_sizes,
            kink_slopes,
            barrier,
            variation,
            trust,
        }
    }

    pub(super) fn parts(self) -> [Expr; 11] {
        let Self {
            progress,
            y,
            bound_duals,
            slacks,
            duals,
            equality_duals,
            kink_sizes,
            kink_slopes,
            barrier,
            variation,
            trust,
        } = self;
        [
            progress,
            y,
            bound_duals,
            slacks,
            duals,
            equality_duals,
            kink_sizes,
            kink_slopes,
            barrier,
            variation,
            trust,
        ]
    }
}

/// 1 for each lower and each upper bound that has a barrier.
pub(super) fn bounded(job: &Job) -> Expr {
    let (lower, upper) = (&job.instance.lower, &job.instance.upper);
    let free = lower.less(upper);
    (lower.greater(f64::NEG_INFINITY) * &free).join(upper.less(f64::INFINITY) * free)
}

/// The distance to each of those bounds, and 1 for the others.
pub(super) fn gaps(job: &Job, y: &Expr) -> Expr {
    let least = y.abs() * f64::EPSILON + Expr::tiny();
    let gaps = (y - &job.instance.lower).max(&least).join((&job.instance.upper - y).max(&least));
    bounded(job).select(gaps, 1.0)
}

/// The parts of a row that belong to the lower bounds and to the upper ones.
pub(super) fn halves(row: &Expr) -> [Expr; 2] {
    let n = row.width() / 2;
    [row.columns(0..n), row.columns(n..2 * n)]
}

/// Constraints with their slopes, their sizes and their weights in the matrix.
pub(super) struct Rows {
    pub(super) values: Expr,
    pub(super) slopes: Expr,
    pub(super) sizes: Expr,
    pub(super) weights: Expr,
}

impl Rows {
    fn curvature(&self) -> Expr {
        (self.slopes.transpose() * &self.weights).matmul(&self.slopes)
    }
}

pub(super) struct System {
    /// The size of the Lagrangian's terms, and the last barrier.
    pub(super) size: Expr,
    pub(super) last_barrier: Expr,
    pub(super) rounding: Rounding,
    pub(super) terms: Terms,
    pub(super) kinks: Expr,
    pub(super) gaps: Expr,
    /// What was taken off each inequality.
    pub(super) relaxation: Expr,
    pub(super) inequalities: Rows,
    pub(super) equalities: Rows,
    /// `∇(L + z·h + ν·e)`.
    pub(super) gradient: Expr,
    /// Its derivative in `y`, with the slacks and all multipliers eliminated.
    pub(super) matrix: Expr,
    /// The least that a pivot counts as.
    pub(super) least: Expr,
}

impl System {
    pub(super) fn new(job: &Job, state: &State) -> Self {
        let (instance, y) = (&job.instance, state.y.copy());
        let size = instance.size(&instance.terms(&y)).max(&state.variation * LEAST_SIZE).detach();
        let rounding = Rounding {
            widths: &state.kink_sizes * (&state.barrier / &size).min(1.0),
            slopes: state.kink_slopes.clone(),
        };
        let (terms, kinks) = rounding.terms(instance, &y);
        let rows = |values: Expr, weights: &dyn Fn(&Expr) -> Expr| {
            let slopes = values.jacobian(&y);
            let sizes = job.row_sizes(&values, &slopes, &y);
            Rows { weights: weights(&sizes), values, slopes, sizes }
        };
        let mut inequalities = rows(instance.inequalities(&terms, &job.start.enforced), &|_| {
            &state.duals / &state.slacks
        });
        let equalities =
            rows(terms.equalities.clone(), &|sizes| STIFFNESS * &size / sizes.square());
        let mut relaxation = vec![RELAXATION; terms.inequalities.width()];
        relaxation.resize(inequalities.values.width(), -RELAXATION);
        let relaxation = &inequalities.sizes * relaxation;
        inequalities.values = &inequalities.values - &relaxation;

        let priced =
            inequalities.values.dot(&state.duals) + equalities.values.dot(&state.equality_duals);
        let gradient = (instance.smooth_lagrangian(&terms) + priced).gradient(&y);
        let (gaps, unit) = (gaps(job, &y), &size / job.reach(&y).square());
        let [lower, upper] = halves(&(bounded(job) * &state.bound_duals / &gaps));
        let pinned = instance.lower.less(&instance.upper).select(0.0, &unit / Expr::tiny());
        let diagonal = Expr::identity(y.width()) * (lower + upper + pinned);
        Self {
            matrix: gradient.jacobian(&y)
                + diagonal
                + inequalities.curvature()
                + equalities.curvature(),
            least: unit * LAST_BARRIER.powf(1.5),
            last_barrier: &size * LAST_BARRIER,
            size,
            rounding,
            terms,
            kinks,
            gaps,
            relaxation,
            inequalities,
            equalities,
            gradient,
        }
    }
}
