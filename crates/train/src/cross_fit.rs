//! Trains once without each fold of a dataset. The folds left out then show how far training
//! should move from its start, and [how much](crate::Optimism) the training rows flatter it.

use crate::descent::Descent;
use crate::grid::snap;
use crate::moments::Moments;
use crate::samples::CHECK_SAMPLES;
use crate::task::Task;
use crate::{Error, Stage};
use rayon::prelude::*;
use unroll::{Point, Purpose};

const FOLDS: usize = 5;
/// With fewer groups, leaving one out changes the problem too much to say anything.
const LEAST_GROUPS: usize = 4;
/// By this step, a policy has fitted nearly all the noise that it ever will.
const MOST_STEPS: usize = 500;
/// The shares of the way from the start to the trained point that are tried.
const REACHES: [f64; 4] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];
/// Training that gains under this share of the objective cannot have overfitted by much.
const HARMLESS_GAIN: f64 = 0.01;
/// Optimism makes the figures less certain, so this share of it counts against a policy.
const OPTIMISM_COST: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct CrossFit {
    /// The policy of each fold. There are none if only the multipliers are fitted.
    pub(crate) folds: Vec<Point>,
    /// Where training overfits: its start, and the share of its move from there that is kept.
    pub(crate) shrinkage: Option<(Point, f64)>,
}

/// One fold's policies, one for each reach.
struct Path {
    points: Vec<Point>,
    /// The objective on the fold's training rows, and its size.
    seen: Vec<f64>,
    size: f64,
    /// The Lagrangian on the rows left out, `[reach, multipliers]`.
    unseen: Vec<f64>,
}

fn between(start: &Point, end: &Point, reach: f64) -> Point {
    let mix =
        |from: &[f64], to: &[f64]| from.iter().zip(to).map(|(a, b)| a + reach * (b - a)).collect();
    let (x, parameters) = (mix(&start.x, &end.x), mix(&start.parameters, &end.parameters));
    Point::new(x, end.multipliers.clone(), parameters)
}

fn train(mut task: Task, start: Point) -> Result<Point, Error> {
    let limit = task.settings.step_limit().min(MOST_STEPS);
    (task.settings.max_steps, task.settings.steps) = (limit, task.settings.steps.map(|_| limit));
    let mut descent = Descent::new(task, start)?;
    descent.check()?;
    while !descent.is_done() {
        descent.step()?;
    }
    descent.result()
}

impl Path {
    fn new(task: Task, first: &Point) -> Result<Self, Error> {
        let start = task.start_at(&task.network.start_from(&task.source).x, first)?;
        let end = train(task.clone(), start.clone())?;
        let found = REACHES.iter().map(|&reach| task.compare(&between(&start, &end, reach)));
        let found = found.collect::<Result<Vec<_>, _>>()?;

        let mut pairs = Vec::new();
        for own in &found {
            let Point { x, parameters, .. } = &own.point;
            let priced =
                |prices: &Vec<f64>| Point::new(x.clone(), prices.clone(), parameters.clone());
            pairs.extend(found.iter().map(|other| priced(&other.point.multipliers)));
        }
        let left_out = task.source.pass(0, Purpose::Test, CHECK_SAMPLES);
        let definition = task.network.definition();
        let lagrangian = |(point, moments): (&Point, Moments)| {
            let prices = [1.0].iter().chain(&point.multipliers).enumerate();
            prices.map(|(i, price)| price * definition.standard_form(i, moments.means[i])).sum()
        };
        let moments = Moments::at_each(&task.network, &pairs, left_out)?;
        Ok(Self {
            unseen: pairs.iter().zip(moments).map(lagrangian).collect(),
            seen: found.iter().map(|found| found.score.objective).collect(),
            size: found[REACHES.len() - 1].moments.means[0].abs(),
            points: found.into_iter().map(|found| found.point).collect(),
        })
    }
}

/// The place in [`REACHES`] that does best on unseen rows. The highest Lagrangian over several
/// multipliers stands for the objective at which those rows would meet the constraints.
fn best_reach(paths: &[Path]) -> usize {
    let last = REACHES.len() - 1;
    let total = |of: &dyn Fn(&Path) -> f64| paths.iter().map(of).sum::<f64>();
    let gain = total(&|path| path.seen[0] - path.seen[last]);
    if gain <= HARMLESS_GAIN * total(&|path| path.size) {
        return last;
    }
    let score = |&reach: &usize| {
        let each = (0..=last).map(|prices| total(&|path| path.unseen[reach * (last + 1) + prices]));
        let unseen = each.fold(f64::NEG_INFINITY, f64::max);
        unseen + OPTIMISM_COST * (unseen - total(&|path| path.seen[reach])).max(0.0)
    };
    (0..=last).min_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(last)
}

impl CrossFit {
    /// `None` if the source or the settings allow no cross-fitting.
    pub(crate) fn run(task: &Task, first: &Point) -> Result<Option<Self>, Error> {
        let groups = task.source.groups().map_or(0, |(training, _)| training);
        let wanted = task.settings.cross_fit && task.settings.calibrate && task.source.is_sample();
        if !wanted || groups < LEAST_GROUPS {
            return Ok(None);
        }
        let fixed = task.network.definition().variables.iter().all(|v| v.lower == v.upper);
        if fixed && first.parameters.is_empty() {
            return Ok(Some(Self { folds: Vec::new(), shrinkage: None }));
        }
        let count = FOLDS.min(groups);
        let tally = task.watcher.tally(Stage::CrossFitting, count);
        let path =
            |fold| Path::new(task.on(task.source.fold(fold, count)), first).inspect(|_| tally());
        let paths = (0..count).into_par_iter().map(path).collect::<Result<Vec<_>, _>>()?;

        let best = best_reach(&paths);
        let mut shrinkage = None;
        if REACHES[best] < 1.0 {
            let anchor = task.start_at(&task.network.start_from(&task.source).x, first)?;
            shrinkage = Some((anchor, REACHES[best]));
        }
        let mut folds: Vec<_> =
            paths.into_iter().map(|mut path| path.points.swap_remove(best)).collect();
        if let Some(grid) = task.network.internals().grid() {
            folds.par_iter_mut().enumerate().try_for_each(|(fold, point)| {
                match shrinkage {
                    None => {
                        *point =
                            task.on(task.source.fold(fold, count)).rounded(point, grid, 0)?.point
                    }
                    Some(_) => snap(&mut point.x, grid),
                }
                Ok::<_, Error>(())
            })?;
        }
        Ok(Some(Self { folds, shrinkage }))
    }

    /// Where training must start, if it overfits. A race would only find the start that overfits most.
    pub(crate) fn anchor(&self) -> Option<&Point> {
        self.shrinkage.as_ref().map(|(anchor, _)| anchor)
    }

    /// A trained point, moved back towards its start as far as the folds advise.
    pub(crate) fn shrunk(&self, task: &Task, point: Point) -> Result<Point, Error> {
        let Some((anchor, reach)) = &self.shrinkage else { return Ok(point) };
        Ok(task.compare(&between(anchor, &point, *reach))?.point)
    }
}
