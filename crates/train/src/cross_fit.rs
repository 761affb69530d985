//! Trains once without each fold of a dataset. The folds left out then show how far training
//! should move from its start, and [how much](crate::Optimism) the training rows flatter it.

use crate::context::Context;
use crate::dual::{self, Fit};
use crate::finish::Plan;
use crate::finishing;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::steps::rounding;
use crate::steps::training::Training;
use crate::{Result, polyhedron, serving, setup};
use rayon::prelude::*;
use unroll::internal::Batch;
use unroll::{Point, Purpose};

const FOLDS: usize = 5;
/// With fewer groups, leaving one out changes the problem too much to say anything.
const LEAST_GROUPS: usize = 4;
/// By this step, a policy has fitted nearly all the noise that it ever will.
const MOST_STEPS: usize = 500;
/// The shares of the way from the start to the trained point that are tried.
const SHARES: [f64; 4] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];
/// Training that gains under this share of the objective cannot have overfitted by much.
const HARMLESS_GAIN: f64 = 0.01;
/// Optimism makes the figures less certain, so this share of it counts against a policy.
const OPTIMISM_COST: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct CrossFit {
    /// The policy of each fold. There are none if the rows far outnumber the variables.
    pub(crate) folds: Vec<Point>,
    /// Where training overfits: its start, and the share of its move from there that is kept.
    pub(crate) shrinkage: Option<(Point, f64)>,
}

/// One fold's policies, one for each share.
struct Path {
    points: Vec<Point>,
    /// The objective on the fold's training rows, and its size.
    seen: Vec<f64>,
    size: f64,
    /// The Lagrangian on the rows left out, `[share, multipliers]`.
    unseen: Vec<f64>,
}

fn between(start: &Point, end: &Point, share: f64) -> Point {
    let mixed = start.iter().zip(end.iter()).map(|(a, b)| a + share * (b - a));
    end.refilled(mixed).priced(end.multipliers.clone())
}

/// The start that a context's own rows give.
fn own_start(context: &Context, like: &Point) -> Result<Point> {
    let own = context.network.start_from(&context.source).x;
    // Set-up may have moved the problem's own start.
    setup::start_at(context, if own == context.network.start().x { &like.x } else { &own }, like)
}

impl Path {
    fn new(context: &Context, first: &Point, plan: Option<&Plan>) -> Result<Self> {
        let mut settings = context.settings.clone();
        settings.max_steps = settings.step_limit().min(MOST_STEPS);
        settings.steps = settings.steps.map(|_| settings.max_steps);
        let start = own_start(context, first)?;
        let end = match plan.map(|plan| plan.on(context)).transpose()?.flatten() {
            Some(plan) => finishing::finish(context, plan.point(), Some(&plan))?.point,
            None => {
                let mut training =
                    Training::new(&context.with_settings(settings), start.clone())?.run()?;
                let (end, context) = (training.result()?, &training.descent.context);
                if training.hands_over() && !training.settled {
                    finishing::finish(context, &end, None)?.point
                } else {
                    end
                }
            }
        };
        let found = SHARES.iter().map(|&share| dual::score(context, &between(&start, &end, share)));
        let found = found.collect::<Result<Vec<_>>>()?;

        let left_out = Batch::of(context.pass(Purpose::Test, context.check_samples().count()));
        let lagrangian = |(policy, prices): (&Fit, &Fit)| {
            let point = policy.point.priced(prices.point.multipliers.clone());
            Ok(context.lagrangian(&point, &context.moments(&point, &left_out)?.means))
        };
        let pairs =
            found.iter().flat_map(|policy| found.iter().map(move |prices| (policy, prices)));
        Ok(Self {
            unseen: pairs.map(lagrangian).collect::<Result<_>>()?,
            seen: found.iter().map(|found| found.score.objective).collect(),
            size: found[SHARES.len() - 1].moments.means[0].abs(),
            points: found.into_iter().map(|found| found.point).collect(),
        })
    }
}

/// The place in [`SHARES`] that does best on unseen rows. The highest Lagrangian over several
/// multipliers stands for the objective at which those rows would meet the constraints.
fn best_share(paths: &[Path]) -> usize {
    let last = SHARES.len() - 1;
    let total = |of: &dyn Fn(&Path) -> f64| paths.iter().map(of).sum::<f64>();
    let gain = |share: usize| total(&|path| path.seen[share] - path.seen[last]);
    let harmless = HARMLESS_GAIN * total(&|path| path.size);
    // A fold that ends worse on its own rows than it was on the way has not overfitted, but gone astray.
    if gain(0) <= harmless || (1..last).any(|share| gain(share) < -harmless) {
        return last;
    }
    let score = |&share: &usize| {
        let each = (0..=last).map(|prices| total(&|path| path.unseen[share * (last + 1) + prices]));
        let unseen = each.fold(f64::NEG_INFINITY, f64::max);
        unseen + OPTIMISM_COST * (unseen - total(&|path| path.seen[share])).max(0.0)
    };
    (0..=last).min_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(last)
}

impl CrossFit {
    /// `None` if the source or the settings allow no cross-fitting.
    pub(crate) fn run(
        context: &Context,
        first: &Point,
        plan: Option<&Plan>,
    ) -> Result<Option<Self>> {
        let groups = context.source.groups().map_or(0, |(training, _)| training);
        let is_wanted = context.settings.cross_fit && context.settings.calibrate;
        if !(is_wanted && context.source.is_sample()) || groups < LEAST_GROUPS {
            return Ok(None);
        }
        if !context.can_overfit() {
            return Ok(Some(Self { folds: Vec::new(), shrinkage: None }));
        }
        // An extensive form's solution has seen the rows, so the way is counted from the problem's own start.
        let own = |_| {
            let start = polyhedron::confined(context, &first.at(context.network.start().x))?;
            Ok::<_, crate::Error>(
                serving::serve(context, &start, &context.pilot(FEW_SAMPLES / 8).rows)?.1,
            )
        };
        let (first, count) = (&plan.map_or_else(|| Ok(first.clone()), own)?, FOLDS.min(groups));
        context.meter.expect(count * MOST_STEPS * context.settings.batch);
        let parts: Vec<_> =
            (0..count).map(|fold| context.on(context.source.fold(fold, count))).collect();
        let paths = parts
            .par_iter()
            .map(|part| Path::new(part, first, plan))
            .collect::<Result<Vec<_>>>()?;

        let best = best_share(&paths);
        let anchor = (SHARES[best] < 1.0).then(|| own_start(context, first)).transpose()?;
        let on_grid = |(part, path): (&Context, &Path)| {
            rounding::onto_grid(part, &path.points[best], usize::from(anchor.is_none()))
        };
        let folds = parts.par_iter().zip(&paths).map(on_grid).collect::<Result<_, _>>()?;
        Ok(Some(Self { folds, shrinkage: anchor.map(|anchor| (anchor, SHARES[best])) }))
    }

    /// Where training must start, if it overfits.
    pub(crate) fn anchor(&self) -> Option<&Point> {
        self.shrinkage.as_ref().map(|(anchor, _)| anchor)
    }

    /// A trained point, moved back towards its start as far as the folds advise.
    pub(crate) fn shrunk(&self, context: &Context, point: Point) -> Result<Point> {
        let Some((anchor, share)) = &self.shrinkage else { return Ok(point) };
        Ok(dual::score(context, &between(anchor, &point, *share))?.point)
    }
}
