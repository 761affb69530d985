//! The whole run. Each stage takes the state, and gives a new one or some evidence.

use crate::context::Context;
use crate::cross_fit::CrossFit;
use crate::dual::calibration;
use crate::finish::{self, Finished, Plan};
use crate::statistics::test::Tested;
use crate::steps::rounding;
use crate::{Check, Evaluation, Evidence, Optimism, Record, Result, Stage, Status, Trained};
use crate::{Verdict, audit, finishing, prices, serving, setup, starts, tuning};
use unroll::{Point, Policy};

/// What training has found so far.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) context: Context,
    pub(crate) point: Point,
    /// The extensive form of a linear or convex quadratic problem, which takes no steps.
    pub(crate) plan: Option<Plan>,
}

/// The state between the start and the finish.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) state: State,
    pub(crate) cross_fit: Option<CrossFit>,
    pub(crate) multistart_steps: usize,
}

/// How the steps ended, be they the trainer's or a baseline's.
#[derive(Debug)]
pub(crate) struct Steps {
    pub(crate) count: usize,
    pub(crate) history: Vec<Record>,
    pub(crate) settled: bool,
    /// Whether the finish may go on from there. Otherwise it only checks a settled point.
    pub(crate) hands_over: bool,
}

/// Runs one stage.
pub(crate) fn during<T>(
    context: &Context,
    stage: Stage,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    context.meter.enter(stage);
    work().map_err(|error| error.numbered_in(&context.source))
}

impl Run {
    /// With its scales, at `given` or else at the network's own start. `may_plan` allows an extensive form.
    pub(crate) fn scaled(input: &Context, given: Option<&Point>, may_plan: bool) -> Result<Self> {
        let input = &input.skipping_infeasible(true);
        during(input, Stage::Compiling, || {
            setup::compile(input, given.unwrap_or(&input.network.start()))
        })?;
        let state = during(input, Stage::Scaling, || {
            let may_plan = may_plan && input.settings.leaves_the_end_open();
            if let Some((context, point, plan)) =
                may_plan.then(|| setup::planned(input)).transpose()?.flatten()
            {
                return Ok(State { context, point, plan: Some(plan) });
            }
            setup::prepare(input, given).map(|(context, point)| State {
                context,
                point,
                plan: None,
            })
        })?;
        Ok(Self { state, cross_fit: None, multistart_steps: 0 })
    }

    /// With its folds, and at the best start.
    pub(crate) fn started(self) -> Result<Self> {
        let State { context, point, plan } = self.state;
        let cross_fit = during(&context, Stage::CrossFitting, || {
            CrossFit::run(&context, &point, plan.as_ref())
        })?;
        let (context, point, multistart_steps) = match cross_fit.as_ref().and_then(CrossFit::anchor)
        {
            _ if plan.is_some() => (context, point, 0),
            // Where training overfits, a search would only find the start that overfits most.
            Some(anchor) => (context, anchor.clone(), 0),
            None => during(&context, Stage::Racing, || starts::best(&context, &point))?,
        };
        Ok(Self { state: State { context, point, plan }, cross_fit, multistart_steps })
    }

    /// Runs the stages that follow the steps.
    pub(crate) fn finish(self, steps: Steps) -> Result<Trained> {
        let Self { state, cross_fit, .. } = self;
        let (input, cross_fit) = (&state.context.clone(), cross_fit.as_ref());
        let mut evidence =
            Evidence { settled: steps.settled, ..Evidence::none(input.network.profile()) };
        let (state, multipliers) =
            during(input, Stage::Refining, || finished(state, &steps, cross_fit, &mut evidence))?;
        let is_thorough = steps.count > 0 && cross_fit.and_then(CrossFit::anchor).is_none();
        let state = during(input, Stage::Rounding, || rounded(state, is_thorough))?;
        let (State { context, point, plan }, optimism, multipliers) =
            during(input, Stage::Calibrating, || {
                calibrated(state, multipliers, cross_fit, &mut evidence)
            })?;
        let tested = during(input, Stage::Testing, || {
            tested(&context, &point, optimism.as_ref(), &mut evidence)
        })?;
        let is_open = evidence.may_have_converged() || evidence.layers_are_given;
        let is_bounded = context.network.free_variables() > 0
            && plan.is_some_and(|plan| plan.holds_all_of(&context));
        if is_bounded && evidence.long_term.has_passed() {
            // The finish compared the policy's cost with the dual bound, which covers its decisions too.
            evidence.short_term = Check::Passed(0.0);
        } else if is_open && tested.evaluation.verdict() != Verdict::Missed {
            during(input, Stage::Auditing, || {
                audit::gap::audit(&context, &point, Some(&tested), &mut evidence)
            })?;
        }
        let Tested { evaluation, .. } = tested;
        let (status, gap) = (Status::of(&evidence, &evaluation), evidence.gap());
        let prices =
            prices::of(&context, &evaluation, multipliers.filter(|_| status == Status::Converged));
        let (stages, policy) = (
            context.meter.costs(),
            Policy::new(context.network.skipping_infeasible(false), point)?,
        );
        let Steps { count: steps, history, .. } = steps;
        Ok(Trained {
            policy,
            status,
            evaluation,
            steps,
            history,
            optimism,
            gap,
            evidence,
            stages,
            prices,
        })
    }
}

/// The finish's state and its multipliers. If the steps are to have the last word, it only checks them.
fn finished(
    state: State,
    steps: &Steps,
    cross_fit: Option<&CrossFit>,
    evidence: &mut Evidence,
) -> Result<(State, Option<Vec<f64>>)> {
    let is_shrunk = cross_fit.and_then(CrossFit::anchor).is_some();
    let (mut state, mut multipliers) = (state, None);
    if steps.hands_over {
        if let Some(stronger) = setup::strengthen(&state.context, &state.point)? {
            state.context = stronger;
        }
        let Finished { context, point, plan, multipliers: found, left, .. } =
            finishing::finish(&state.context, &state.point, state.plan.as_ref())?;
        evidence.x_is_unbounded = point.x.iter().any(|x| x.abs() > tuning::FARTHEST.sqrt());
        evidence.long_term = if evidence.x_is_unbounded { Check::of_gap(1.0) } else { left };
        (state, multipliers, evidence.settled) = (State { context, point, plan }, found, true);
    } else {
        (state.context, state.point) = serving::serve_many(&state.context, &state.point)?;
        if steps.settled && !is_shrunk {
            (evidence.long_term, multipliers) = finishing::check(&state.context, &state.point)?;
        }
    }
    if let Some(cross_fit) = cross_fit.filter(|_| is_shrunk) {
        let shrunk = cross_fit.shrunk(&state.context, state.point)?;
        ((state.context, state.point), state.plan) =
            (serving::serve_many(&state.context, &shrunk)?, None);
        let reason = "it was shrunk towards its start, since it overfits these rows; give more";
        evidence.long_term = Check::NotRun(reason.into());
    }
    Ok((state, multipliers))
}

fn rounded(State { context, point, plan }: State, is_thorough: bool) -> Result<State> {
    let point =
        rounding::onto_grid(&context, &point, if is_thorough { rounding::ATTEMPTS } else { 0 })?;
    Ok(State {
        context: context.with_network(rounding::held(&context.network, &point)),
        point,
        plan,
    })
}

/// Fits the constraints on the largest sample, unless the settings say not to, and checks that fit.
fn calibrated(
    State { context, point, plan }: State,
    mut multipliers: Option<Vec<f64>>,
    cross_fit: Option<&CrossFit>,
    evidence: &mut Evidence,
) -> Result<(State, Option<Optimism>, Option<Vec<f64>>)> {
    let (mut fitted, mut optimism) = (point.clone(), None);
    if context.settings.calibrate {
        let folds = cross_fit.map(|cross_fit| &cross_fit.folds[..]);
        let (fitting, mut found);
        (fitting, found, optimism) =
            calibration::calibrate(&context, &point, plan.as_ref(), folds)?;
        let (flattery, size) =
            (optimism.as_ref().map_or(0.0, |own| own.most), context.objective_size(&found.moments));
        evidence.sampling_cost = (flattery / size).clamp(0.0, 1.0);
        if let Some(multipliers) = &multipliers {
            // A λ that the policy ignores shows its constraint's price.
            for &i in &found.unpriced {
                found.point.multipliers[i] =
                    context.scales.constraints[i].within_range(multipliers[i]);
            }
            if let (Some(left), None) = (evidence.long_term.figure(), &plan) {
                let drift = audit::drift(&context, [&point, &found.point], multipliers)?;
                evidence.long_term = Check::of_gap((left + drift / size).min(1.0));
            }
        }
        if found.violated.is_empty() {
            evidence.slack = audit::slack(&fitting, &found.point, &found.moments);
        } else {
            audit::infeasibility::audit(&fitting, &found, evidence)?;
        }
        fitted = found.point;
    } else {
        evidence.slack = audit::slack(&context, &point, &calibration::measure(&context, &point)?);
    }
    if multipliers.is_none() && evidence.may_have_settled() && context.network.free_variables() == 0
    {
        multipliers = crate::error::if_defined(finish::multipliers_of_policy(&context, &fitted))?;
    }
    Ok((State { context, point: fitted, plan }, optimism, multipliers))
}

/// The first sample with no feasible decision may turn up only here.
fn tested(
    context: &Context,
    point: &Point,
    optimism: Option<&Optimism>,
    evidence: &mut Evidence,
) -> Result<Tested> {
    let test =
        |skips: bool| Evaluation::test(&context.skipping_infeasible(skips), point, optimism, true);
    let (tested, may_lack_decisions) = match test(!context.cuts.is_empty()) {
        Err(error) if error.is_unserved() => (test(true)?, true),
        tested => (tested?, !context.cuts.is_empty()),
    };
    let samples = tested.evaluation.samples;
    evidence.short_term_constraints = audit::decisions(context, point, samples)?;
    if may_lack_decisions {
        evidence.unserved = serving::unserved_share(context, point, samples)?;
    }
    Ok(tested)
}
