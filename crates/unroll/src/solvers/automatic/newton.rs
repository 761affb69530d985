//! A primal-dual interior-point Newton method, with every branch written as a selection.
//!
//! It minimises `L − μ Σ ln(gap) − μ Σ ln s` subject to `h + s = 0` and `e = 0`, while μ falls.
//! Each constant is relative to a size that is measured, so no unit remains.

use super::method::{Job, Method, RUNNING, SOLVED, STALLED};
use super::statement::Statement;
use super::system::{Rows, State, System, bounded, gaps, halves};
use super::{factor, kinks};
use crate::Expr;
use crate::solvers::irregular;

const MOST_STEPS: usize = 200;
/// The share of a gap or a slack that one step may use up.
const MOST_SHARE: f64 = 0.99;
/// Where nothing is curved, a step is this many reaches long.
const LONGEST_STEP: f64 = 8.0;
/// The share of the largest damping that every entry gets, so that no pivot is left near 0.
const SHARED_DAMPING: f64 = 0.25;
/// The short trial step, and what is left of the trust when no trial is good.
const SHORT: f64 = 1.0 / 6.0;
const DISTRUST: f64 = 1.0 / 30.0;
const LEAST_TRUST: f64 = 1e-12;
/// The factor on μ after a full step, and after a fair one.
const FAST_FALL: f64 = 0.03;
const SLOW_FALL: f64 = 0.3;
/// Where the optima form a valley, full steps fail. A short one ends the solve if the gain left is
/// under this many last barriers.
const FLAT_VALLEY: f64 = 1e3;
/// A saddle has a negative curvature above this and a step below it, both relative.
const SADDLE: f64 = 1e-3;
/// The step off a saddle, in reaches.
const KICK: f64 = 0.1;

pub(super) fn method(statement: &Statement) -> Result<Method, graph::Error> {
    let widths = State::widths(statement);
    let job = Job::new(statement, widths.iter().sum());
    let state = State::read(&job.state, widths);
    let system = System::new(&job, &state);
    let implicit = job.function(&[implicit_values(&job, &state, &system)])?;
    let states = [first_state(&job).parts(), next_state(&job, &state, &system).parts()];
    Method::of_job(&job, [&states[0], &states[1]], Some(implicit), MOST_STEPS)
}

/// The functions at `y + Δ − detach(Δ)`. Newton's step Δ has the solution's derivative in `x` and `λ`.
fn implicit_values(job: &Job, state: &State, system: &System) -> Expr {
    let force = |rows: &Rows| {
        (&rows.weights * (&rows.values - rows.values.detach())).matmul(rows.slopes.detach())
    };
    let residual = &system.gradient - system.gradient.detach()
        + force(&system.inequalities)
        + force(&system.equalities);
    let step =
        factor::solve(&system.matrix.detach(), &residual, &system.least, |_, _, entry| entry);
    job.instance.values(&job.instance.terms(&(&state.y - step)))
}

fn first_state(job: &Job) -> State {
    let (instance, start) = (&job.instance, &job.start);
    let (point, span) = start.point(instance);
    let margin = &span * &start.barrier;
    let y = point.max(&instance.lower + &margin).min(&instance.upper - margin).copy();
    let terms = instance.terms(&y);
    let slope = instance.smooth_lagrangian(&terms).gradient(&y);
    let variation = slope.abs().dot(&span) + instance.size(&terms) * 1e-6;
    let variation = variation.greater(Expr::tiny()).select(&variation, 1.0);
    let barrier = &start.barrier * &variation / y.width() as f64;

    let rows = instance.inequalities(&terms, &start.enforced);
    let slacks = (-&rows).max(job.row_sizes(&rows, &rows.jacobian(&y), &y) * &start.barrier);
    let kinks = kinks::arguments(instance, &y);
    let nearby =
        kinks::arguments(instance, &instance.project(&(&y + &span * irregular(y.width()))));
    State {
        progress: Expr::of(RUNNING),
        bound_duals: &barrier / gaps(job, &y),
        duals: &barrier / &slacks,
        equality_duals: Expr::of(vec![0.0; terms.equalities.width()]),
        kink_sizes: (nearby - &kinks).abs() + kinks.abs() + Expr::tiny(),
        kink_slopes: Expr::of(vec![0.0; kinks.width()]),
        trust: Expr::of(1.0),
        y,
        slacks,
        barrier,
        variation,
    }
}

/// Newton's step.
struct Direction {
    y: Expr,
    gaps: Expr,
    slacks: Expr,
    /// The multipliers that it leads to.
    duals: Expr,
    equality_duals: Expr,
    /// The gain that it promises.
    decrement: Expr,
}

fn direction(job: &Job, state: &State, system: &System) -> Direction {
    let System { inequalities, equalities, .. } = system;
    let (bounded, reach) = (bounded(job), job.reach(&state.y));
    let with_bounds = |duals: &Expr| {
        let [lower, upper] = halves(&(&bounded * duals));
        &system.gradient - lower + upper
    };
    let (excess, centred) = (&inequalities.values + &state.slacks, &state.barrier / &state.slacks);
    let residual = with_bounds(&(&state.barrier / &system.gaps))
        + (&centred + &inequalities.weights * &excess - &state.duals).matmul(&inequalities.slopes)
        + (&equalities.weights * &equalities.values).matmul(&equalities.slopes);
    let forces = with_bounds(&state.bound_duals).abs() * &reach;
    let damping = (&forces + SHARED_DAMPING * forces.largest())
        / (reach.square() * &state.trust * LONGEST_STEP);
    let matrix = &system.matrix + Expr::identity(reach.width()) * damping;

    let (bent, mut kicks) = (system.size.min(&state.variation) * -SADDLE, Expr::of(0.0));
    let y = factor::solve(&matrix, &-&residual, &system.least, |k, pivot, entry| {
        let reach = reach.column(k);
        let on_saddle = (pivot * reach.square()).less(&bent) * entry.abs().less(&reach * SADDLE);
        kicks = &kicks + &on_saddle;
        on_saddle.select(entry.less(0.0).select(-KICK, KICK) * reach, entry)
    });
    let slacks = -excess - inequalities.slopes.matmul(&y);
    Direction {
        gaps: y.join(-&y) * bounded,
        duals: centred - &inequalities.weights * &slacks,
        equality_duals: &state.equality_duals
            + &equalities.weights * (&equalities.values + equalities.slopes.matmul(&y)),
        decrement: residual.dot(&y).abs() - kicks * bent,
        y,
        slacks,
    }
}

/// `Σ ln`, with one logarithm for every eight entries.
fn log_sum(ratios: &Expr) -> Expr {
    let mut products = ratios.clone();
    for _ in 0..3 {
        let (even, half) = (products.join(1.0), products.width().div_ceil(2));
        products = even.columns(0..half) * even.columns(half..2 * half);
    }
    products.ln().sum()
}

/// A point that the line search tries.
struct Trial {
    merit: Expr,
    length: Expr,
    y: Expr,
    slacks: Expr,
    kinks: Expr,
}

impl Trial {
    /// A NaN never wins, and neither does a gain below `noise`.
    fn or_better(self, other: Self, noise: &Expr) -> Self {
        let better = other.merit.less(&self.merit - noise) * other.merit.greater(f64::NEG_INFINITY);
        Self {
            merit: better.select(other.merit, self.merit),
            length: better.select(other.length, self.length),
            y: better.select(other.y, self.y),
            slacks: better.select(other.slacks, self.slacks),
            kinks: better.select(other.kinks, self.kinks),
        }
    }
}

/// The best of three trials and of staying, by the barrier function with a penalty. Also returns the
/// penalty now, and the next trust.
fn line_search(job: &Job, state: &State, system: &System, step: &Direction) -> (Trial, Expr, Expr) {
    let instance = &job.instance;
    let weights = 2.0 * step.duals.abs().max(&state.duals);
    let equality_weights =
        0.5 * step.equality_duals.abs() + 1e-3 * &system.size / &system.equalities.sizes;
    let penalty = |rows: &Expr, slacks: &Expr, equalities: &Expr| {
        (rows + slacks).abs().dot(&weights) + equalities.abs().dot(&equality_weights)
    };
    let trial = |length: Expr| {
        let [down, up] = halves(&bounded(job).select(&system.gaps * MOST_SHARE, f64::INFINITY));
        let y = &state.y + (&step.y * &length).min(up).max(-down);
        let y = y.max(&instance.lower).min(&instance.upper);
        let (terms, kinks) = system.rounding.terms(instance, &y);
        let rows = instance.inequalities(&terms, &job.start.enforced) - &system.relaxation;
        let linear =
            (&state.slacks + &step.slacks * &length).max(&state.slacks * (1.0 - MOST_SHARE));
        // A slack takes up its constraint's curvature where it can.
        let slacks = (-&rows).greater(&linear * 0.3).select(-&rows, linear);
        let logs = log_sum(&(gaps(job, &y) / &system.gaps).join(&slacks / &state.slacks));
        let merit = instance.smooth_lagrangian(&terms) + terms.equalities.dot(&step.equality_duals)
            - &state.barrier * logs
            + penalty(&rows, &slacks, &terms.equalities);
        Trial { merit, length, y, slacks, kinks }
    };
    let now = penalty(&system.inequalities.values, &state.slacks, &system.equalities.values);
    let stay = Trial {
        merit: instance.smooth_lagrangian(&system.terms)
            + system.equalities.values.dot(&step.equality_duals)
            + &now
            + &system.last_barrier * 1e-2,
        length: Expr::of([0.0]),
        y: state.y.clone(),
        slacks: state.slacks.clone(),
        kinks: system.kinks.clone(),
    };
    let used = (-(&step.gaps / &system.gaps).join(&step.slacks / &state.slacks)).largest();
    let inside = (used / MOST_SHARE).max(1.0).recip().min(&state.trust);
    let trials = [Expr::of([1.0]), inside.clone(), &inside * SHORT].map(trial);
    let noise = &system.last_barrier * 1e-3;
    let best = trials.into_iter().fold(stay, |best, other| best.or_better(other, &noise));
    let change =
        best.length.equal(0.0).select(DISTRUST, best.length.less(inside).select(0.25, 4.0));
    (best, now, (&state.trust * change).min(1.0))
}

fn next_state(job: &Job, state: &State, system: &System) -> State {
    let step = direction(job, state, system);
    let (Trial { length, y, slacks, kinks, .. }, penalty, trust) =
        line_search(job, state, system, &step);
    // Newton's multiplier, kept from collapsing, and from leaping on a step that was cut short.
    let dual = |old: &Expr, gap: &Expr, change: &Expr, new_gap: &Expr| {
        let newton = (&state.barrier - old * change.max(gap * -10.0)) / gap;
        newton.max(0.1 * old.min(&state.barrier / new_gap))
    };
    let left = (&step.decrement + penalty) / (y.width() + slacks.width()) as f64;
    let fall = length.greater(0.9).select(FAST_FALL, length.greater(0.3).select(SLOW_FALL, 1.0));
    let barrier = (&state.barrier * fall).max(&left * FAST_FALL.powi(2)).min(&state.barrier);

    let allowed = &system.last_barrier * length.less(0.9).select(FLAT_VALLEY, 0.5);
    let solved = state.barrier.less(&system.last_barrier * 2.0)
        * left.less(allowed * (&state.trust * FLAT_VALLEY).min(1.0));
    let progress = solved.select(SOLVED, trust.less(LEAST_TRUST).select(STALLED, RUNNING));
    State {
        progress: job.unless_unbounded(&y, progress),
        bound_duals: bounded(job)
            * dual(&state.bound_duals, &system.gaps, &step.gaps, &gaps(job, &y)),
        duals: dual(&state.duals, &state.slacks, &step.slacks, &slacks),
        equality_duals: step.equality_duals,
        kink_sizes: state.kink_sizes.clone(),
        kink_slopes: system.rounding.next_slopes(&system.kinks, &kinks),
        barrier: barrier.max(&system.last_barrier),
        variation: state.variation.clone(),
        y,
        slacks,
        trust,
    }
}
