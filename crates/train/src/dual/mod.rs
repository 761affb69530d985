//! Fits the multipliers, so that each constraint holds with equality or is slack with its
//! multiplier at the floor.

pub(crate) mod calibration;
mod controls;
mod model;
mod solver;

use crate::Result;
use crate::context::Context;
use crate::statistics::moments::Moments;
use crate::statistics::sizes::FEW_SAMPLES;
use solver::Solver;
use unroll::Point;

/// Less is better, the violation first. The objective is in standard form.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Score {
    pub(crate) violation: f64,
    pub(crate) objective: f64,
}

/// A point that has been fitted to some samples.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub(crate) point: Point,
    pub(crate) moments: Moments,
    pub(crate) score: Score,
    /// The constraints that could not be met.
    pub(crate) violated: Vec<usize>,
    /// Those whose multipliers have no effect, so that only training can find their prices.
    pub(crate) unpriced: Vec<usize>,
}

/// What is fitted, and how closely.
struct Goal<'a> {
    measure: &'a dyn Fn(&Point) -> Result<Moments>,
    accuracy: Accuracy,
    /// For each constraint, or none.
    margins: &'a [Margin],
}

impl<'a> Goal<'a> {
    fn rough(measure: &'a dyn Fn(&Point) -> Result<Moments>) -> Self {
        Self { measure, accuracy: Accuracy::Rough, margins: &[] }
    }
}

#[derive(Clone, Copy)]
enum Accuracy {
    /// As near as the samples can tell: half a standard error.
    Rough,
    /// As near as they allow: a policy that jumps moves its mean by a sample at a time.
    Fine,
}

impl Accuracy {
    fn precision(self, moments: &Moments, function: usize, tolerance: f64) -> f64 {
        let (wanted, tolerances) = match self {
            Self::Rough => (0.5 * moments.standard_error(function), 5.0),
            Self::Fine => (4.0 * moments.deviation(function) / moments.groups, 0.2),
        };
        wanted.clamp(0.02 * tolerance, tolerances * tolerance)
    }
}

/// Slack that a constraint keeps against sampling error.
struct Margin {
    wanted: f64,
    /// What it may cost, in the objective's units.
    budget: f64,
}

/// By the multipliers where they can do it, and otherwise by moves of `x`.
fn fit(context: &Context, start: &Point, goal: &Goal) -> Result<Fit> {
    let multipliers = controls::multipliers(context, start)?;
    let solve = |instead: &[usize]| {
        let controls = controls::with_moves(context, start, &multipliers, instead)?;
        Solver::solve(context, start, &controls, goal)
    };
    let found = solve(&[])?;
    // Where the moves fail, the level of an objective's pieces can still give way.
    let raised = context.network.levelled(&found.point, &found.moments.means, &found.violated);
    if let Some(raised) = raised {
        return Solver::solve(context, &raised, &multipliers, goal);
    }
    if found.violated.iter().all(|i| found.unpriced.contains(i))
        || context.network.free_variables() == 0
    {
        return Ok(found);
    }
    let moved = solve(&found.violated)?;
    Ok(if moved.violated.is_empty() { moved } else { found })
}

/// The constraints whose multipliers have no effect.
pub(crate) fn unpriced(context: &Context, point: &Point) -> Result<Vec<usize>> {
    let controls = controls::multipliers(context, point)?;
    Ok((0..controls.len()).filter(|&i| !controls[i].is_multiplier()).collect())
}

/// Fits a point to the samples on which points are compared.
pub(crate) fn score(context: &Context, point: &Point) -> Result<Fit> {
    score_shifted(context, point, &[])
}

/// `shifts` are added to the functions' means, to give those on new data.
fn score_shifted(context: &Context, point: &Point, shifts: &[f64]) -> Result<Fit> {
    let measure = |at: &Point| Ok(context.moments(at, context.check_samples())?.shifted(shifts));
    fit(context, point, &Goal::rough(&measure))
}

/// The place of the best fit. Distant points share little of their sampling error, so their Lagrangians
/// are compared on a larger sample.
pub(crate) fn best_of(context: &Context, fits: &[Fit]) -> Result<usize> {
    let pass = context.pilot_pass(8 * context.check_samples().count());
    let each = |rows: &[f64]| fits.iter().map(|fit| context.values(&fit.point, rows)).collect();
    let (chunks, functions): (Vec<Vec<Vec<f64>>>, _) =
        (pass.map(each)?, context.definition().functions());
    let score = |k: usize| {
        let values: Vec<f64> = chunks.iter().flat_map(|chunk| &chunk[k]).copied().collect();
        let means = Moments::of(&values, functions, pass.probabilities()).means;
        Score { objective: context.lagrangian(&fits[k].point, &means), ..fits[k].score }
    };
    let scores: Vec<Score> = (0..fits.len()).map(score).collect();
    Ok((0..fits.len()).reduce(|a, b| if scores[b] < scores[a] { b } else { a }).unwrap_or(0))
}

/// Fits the multipliers alone to a few samples. One that fails goes back to where it was.
pub(crate) fn warm_start(context: &Context, start: &Point) -> Result<Point> {
    let samples = context.check_samples().first(FEW_SAMPLES);
    let measure = |point: &Point| context.moments(point, &samples);
    let (controls, goal) = (controls::multipliers(context, start)?, Goal::rough(&measure));
    let Fit { mut point, violated, .. } = Solver::solve(context, start, &controls, &goal)?;
    violated.into_iter().for_each(|i| point.multipliers[i] = start.multipliers[i]);
    Ok(point)
}
