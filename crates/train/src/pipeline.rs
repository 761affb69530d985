//! The whole run, stage by stage.

use crate::audit::dearest::Dearest;
use crate::context::Context;
use crate::dual::calibration;
use crate::primal::cross_fit::CrossFit;
use crate::primal::training::Training;
use crate::primal::{multistart, refinement, rounding};
use crate::{Check, Evaluation, Evidence, Optimism, Record, Result, Stage, Status, Trained};
use crate::{Verdict, audit, dual, serving, setup};
use std::sync::Arc;
use unroll::{Point, Policy, Variable};

/// The stages in order. A [`Trainer`](crate::Trainer) pauses between these two lists for its steps.
/// A baseline takes steps of its own, straight after the scaling.
pub(crate) const BEFORE_STEPS: [Stage; 4] =
    [Stage::Compiling, Stage::Scaling, Stage::CrossFitting, Stage::Racing];
pub(crate) const AFTER_STEPS: [Stage; 6] = [
    Stage::Training,
    Stage::Refining,
    Stage::Rounding,
    Stage::Calibrating,
    Stage::Testing,
    Stage::Auditing,
];

/// After this many steps, iterates that still wander are left to the refinement, which has no noise.
const LONG_RUN: usize = 4000;
/// A variable that still gains at this many times its first size has no optimum.
const RUNAWAY: f64 = 1e9;

/// What one stage hands to the next.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) context: Context,
    pub(crate) point: Point,
    /// Whether the first point was given, and is not the network's own start.
    is_given: bool,
    pub(crate) cross_fit: Option<CrossFit>,
    pub(crate) multistart_steps: usize,
    /// Handed in once the steps have been taken.
    pub(crate) training: Option<Training>,
    pub(crate) steps: usize,
    /// Whether the trainer's steps have done what they can, so that the refinement may go on.
    is_open: bool,
    optimism: Option<Optimism>,
    evaluation: Option<Evaluation>,
    dearest: Arc<Dearest>,
    pub(crate) evidence: Evidence,
}

impl Run {
    fn perform(&mut self, stage: Stage) -> Result<()> {
        let Self { context, point, cross_fit, evidence, .. } = self;
        // Where training overfits, it starts from this point and is shrunk back towards it.
        let anchor = cross_fit.as_ref().and_then(CrossFit::anchor);
        match stage {
            Stage::Compiling => setup::compile(context, point)?,
            Stage::Scaling => {
                (*context, *point) = setup::prepare(context, self.is_given.then_some(point))?
            }
            Stage::CrossFitting => *cross_fit = CrossFit::run(context, point)?,
            Stage::Racing => match anchor {
                Some(anchor) => point.clone_from(anchor),
                None => (*point, self.multistart_steps) = multistart::best_start(context, point)?,
            },
            Stage::Training => self.end_training()?,
            Stage::Refining => self.refine()?,
            Stage::Rounding => {
                let is_thorough = self.steps > 0 && anchor.is_none();
                let attempts = if is_thorough { rounding::ATTEMPTS } else { 0 };
                *point = rounding::onto_grid(context, point, attempts)?;
                *context = context.with_network(rounding::held(&context.network, point));
            }
            Stage::Calibrating => self.calibrate()?,
            Stage::Testing => self.test()?,
            Stage::Auditing => {
                let verdict = self.evaluation.as_ref().map(Evaluation::verdict);
                let is_open = evidence.may_have_converged() || evidence.layers_are_given;
                if is_open && verdict != Some(Verdict::Missed) {
                    audit::gap::audit(
                        context,
                        point,
                        self.evaluation.as_ref().map(|test| (test, &*self.dearest)),
                        evidence,
                    )?;
                }
            }
            Stage::Comparing => {}
        }
        Ok(())
    }

    /// Takes training's result. An equality that ended with slack is trained from its other side.
    fn end_training(&mut self) -> Result<()> {
        let Some(mut training) = self.training.take() else { return Ok(()) };
        (self.point, self.steps) = (training.result()?, training.descent.steps());
        for _ in self.context.definition().constraints.iter().filter(|c| c.equality) {
            let Some(flipped) = training.flipped()? else { break };
            (training, self.cross_fit) = (flipped, None);
            (self.point, self.steps) = (training.result()?, self.steps + training.descent.steps());
        }
        (self.context, self.evidence.settled) = (training.descent.context, training.settled);
        self.is_open = training.settled || self.steps >= LONG_RUN;
        Ok(())
    }

    /// Checks `x`, and takes what that gains unless the settings fix the end.
    fn refine(&mut self) -> Result<()> {
        let Self { context, point, cross_fit, evidence, .. } = self;
        let may_move = self.is_open && context.settings.leaves_the_end_open();
        if let Some(cross_fit) = cross_fit {
            *point = cross_fit.shrunk(context, point.clone())?;
        }
        (*context, *point) = serving::serve_many(context, point)?;
        *context = serving::without_needless_cuts(context, point)?;
        let first_sizes = context.definition().variables.clone();
        if let Some(resized) = context.network.resized(point, &context.pilot(16).rows)? {
            *context = context.with_network(resized);
        }
        if may_move && let Some(stronger) = setup::strengthen(context, point)? {
            (*point, *context) = (dual::score(&stronger, point)?.point, stronger);
        }
        if cross_fit.as_ref().and_then(CrossFit::anchor).is_some() {
            evidence.long_term = Check::NotRun(
                "it was shrunk towards its start, since it overfits these rows; give more".into(),
            );
        } else if may_move || evidence.settled {
            let found = refinement::refine(context, point, may_move)?;
            (*point, evidence.long_term) = (found.point, found.check);
            evidence.sampling_cost = found.doubt.min(1.0);
            evidence.settled |= evidence.long_term.has_passed();
        }
        let has_run_away = |(v, x): (&Variable, &f64)| {
            x.abs() > RUNAWAY * v.step_from(v.start)
                && (if *x > 0.0 { v.upper } else { v.lower }).is_infinite()
        };
        evidence.x_is_unbounded =
            !evidence.long_term.has_passed() && first_sizes.iter().zip(&point.x).any(has_run_away);
        Ok(())
    }

    /// Fits the constraints on a large sample, unless the settings say not to, and checks that fit.
    fn calibrate(&mut self) -> Result<()> {
        let Self { context, point, cross_fit, evidence, .. } = self;
        (*context, *point) = serving::serve_many(context, point)?;
        if !context.settings.calibrate {
            evidence.slack = audit::slack(context, point, &calibration::measure(context, point)?);
            return Ok(());
        }
        let folds = cross_fit.as_ref().map(|cross_fit| &cross_fit.folds[..]);
        let (fitting, found, optimism) = calibration::calibrate(context, point, folds)?;
        if found.violated.is_empty() {
            evidence.slack = audit::slack(&fitting, &found.point, &found.moments);
        } else {
            audit::infeasibility::audit(&fitting, &found, evidence)?;
        }
        let flattery = optimism.as_ref().map_or(0.0, |own| own.most);
        evidence.sampling_cost =
            (flattery / context.objective_size(&found.moments)).clamp(evidence.sampling_cost, 1.0);
        if evidence.long_term.has_passed() && found.violated.is_empty() {
            let again = refinement::check_after_move(context, point, &found.point)?;
            evidence.long_term = again.unwrap_or(evidence.long_term.clone());
        }
        (*point, self.optimism) = (found.point, optimism);
        Ok(())
    }

    /// If the test is the first to meet a sample that goes unserved, calibration has to learn of it.
    fn test(&mut self) -> Result<()> {
        let Self { context, point, evidence, .. } = self;
        let knew = serving::is_needed(context);
        let (network, mut watched) = (&context.network, context.clone());
        let may_stray =
            network.is_automatic() && !network.has_convex_recourse() && network.terms_are_values();
        self.dearest = Arc::default();
        watched.dearest =
            (may_stray && context.source.probabilities().is_none()).then(|| self.dearest.clone());
        let found = Evaluation::test(&watched, point, self.optimism.as_ref(), true)?;
        if serving::is_needed(context) && !knew {
            return self.calibrate().and_then(|()| self.test());
        }
        evidence.short_term_constraints = audit::decisions(context, point, found.samples)?;
        evidence.unserved = serving::unserved_share(context, point, found.samples)?;
        self.evaluation = Some(found);
        Ok(())
    }

    /// Before any stage. It starts from `given`, or else from the network's own start.
    pub(crate) fn new(context: Context, given: Option<Point>) -> Self {
        Self {
            is_given: given.is_some(),
            point: given.unwrap_or_else(|| context.network.start()),
            evidence: Evidence::none(context.network.profile()),
            context: context.with_network(context.network.sparing(true)),
            cross_fit: None,
            multistart_steps: 0,
            training: None,
            steps: 0,
            is_open: false,
            optimism: None,
            evaluation: None,
            dearest: Arc::default(),
        }
    }

    pub(crate) fn through(mut self, stages: &[Stage]) -> Result<Self> {
        for &stage in stages {
            self.context.meter.enter(stage);
            self.perform(stage).map_err(|error| error.numbered_in(&self.context.source))?;
        }
        Ok(self)
    }

    /// Runs the stages that follow the steps.
    pub(crate) fn finish(self, history: Vec<Record>) -> Result<Trained> {
        let Self { context, point, steps, optimism, evaluation, evidence, .. } =
            self.through(&AFTER_STEPS)?;
        let evaluation =
            evaluation.ok_or_else(|| unroll::Error::Invalid("the run has no test".into()))?;
        let (status, gap) = (Status::of(&evidence, &evaluation), evidence.gap());
        let (stages, policy) =
            (context.meter.costs(), Policy::new(context.network.sparing(false), point)?);
        Ok(Trained { policy, status, evaluation, steps, history, optimism, gap, evidence, stages })
    }
}
