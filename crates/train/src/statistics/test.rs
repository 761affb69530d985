//! Measures a policy on samples that it has not seen.

use super::tolerance::Tolerance;
use super::worst::Worst;
use crate::context::Context;
use crate::error::require;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::{self, FEW_SAMPLES};
use crate::{Evaluation, Optimism, Result, Settings, Verdict};
use unroll::internal::Batch;
use unroll::{Definition, Pass, Point, Policy, Purpose, Source};

/// Fewer may miss rare events, such as the slots of a user who is seldom served.
const ENOUGH_GROUPS: usize = 4096;
/// Held-out rows overrule the cross-fitted figures if these lie outside an interval this wide.
const CONTRADICTION: f64 = 0.999;

/// An evaluation, with the samples that cost most if a solve may have gone wrong.
pub(crate) struct Tested {
    pub(crate) evaluation: Evaluation,
    pub(crate) worst: Option<Batch>,
}

impl Evaluation {
    /// Evaluates a policy on the source's test samples. `settings` give their seed and number.
    ///
    /// A dataset with no held-out rows is used whole, and taken to be new to the policy.
    pub fn of(policy: &Policy, source: &Source, settings: &Settings) -> Result<Self> {
        Self::test(&Context::of(policy, source, settings)?, policy.point(), None, false)
            .map(|own| own.evaluation)
    }

    /// Evaluates a policy on the source that it was trained on, with the optimism that
    /// [training](crate::Trained::optimism) measured, if any.
    pub fn after_training(
        policy: &Policy,
        source: &Source,
        settings: &Settings,
        optimism: Option<&Optimism>,
    ) -> Result<Self> {
        Self::test(&Context::of(policy, source, settings)?, policy.point(), optimism, true)
            .map(|own| own.evaluation)
    }

    /// Evaluates any rule, given as `values(samples)`: each sample's functions, `[samples, m + 1]`.
    pub fn of_rule(
        definition: &Definition,
        source: &Source,
        settings: &Settings,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
    ) -> Result<Self> {
        settings.validate(source.width())?;
        let pilot = Batch::of(source.pass(settings.seed, Purpose::Setup, FEW_SAMPLES));
        let tolerances =
            &Tolerance::measured(definition, &pilot, || Ok((values(&pilot.rows)?, Vec::new())))?;
        // Nothing is known of the rule's cost but the width of a sample.
        let (cost, functions) = (64 * source.width(), definition.functions());
        let over = &|pass: Pass| {
            let found = Moments::of_pass(&pass.map(&values)?.concat(), functions, pass);
            let is_finite = found.means.iter().all(|mean| mean.is_finite());
            require(is_finite, || "the rule gave a value that is not finite".into()).map(|()| found)
        };
        let test = Test { definition, source, settings, tolerances, cost, over };
        Ok(Self::new(definition, &test.moments()?, tolerances, Verdict::Met))
    }

    pub(crate) fn test(
        context: &Context,
        point: &Point,
        optimism: Option<&Optimism>,
        has_seen_source: bool,
    ) -> Result<Tested> {
        let (Context { source, settings, .. }, definition) = (context, context.definition());
        let pilot = Batch::of(context.pass(Purpose::Setup, FEW_SAMPLES));
        let (tolerances, cost) = (&Tolerance::of(context, point, &pilot)?, context.network.cost());
        let (network, worst) = (&context.network, Worst::default());
        let may_stray = network.is_automatic()
            && !network.has_convex_recourse()
            && network.terms_are_values()
            && source.probabilities().is_none();
        let terms = |rows: &[f64]| {
            context.terms(point, rows).inspect(|terms| {
                if may_stray {
                    worst.note(context, point, rows, terms)
                }
            })
        };
        let over = &|pass: Pass| {
            context.meter.expect(pass.samples());
            context.moments_of_terms(point, pass, true, &terms)
        };
        let found = Test { definition, source, settings, tolerances, cost, over }.moments()?;
        let stated = &tolerances[..context.network.stated_functions() - 1];
        let judged = |found, best| {
            Ok(Tested {
                evaluation: Self::new(definition, found, stated, best),
                worst: worst.samples(),
            })
        };
        let holds_out_none = source.split().is_some_and(|(_, held_out)| held_out == 0);
        let is_seen = has_seen_source && holds_out_none && found.groups.is_finite();
        let Some(optimism) = optimism.filter(|_| !source.has_separate_tests()) else {
            return judged(&found, if is_seen { Verdict::Unverified } else { Verdict::Met });
        };
        let pooled = over(source.pooled().pass(settings.seed, Purpose::Test, usize::MAX))?;
        let (pooled, factor) = (optimism.corrected(pooled)?, found.interval_factor(CONTRADICTION));
        let agree = |(i, mean): (usize, &f64)| {
            let error = found.standard_error(i).hypot(pooled.standard_error(i));
            (found.means[i] - mean).abs() <= factor * error + 1e-9 * mean.abs()
        };
        let is_upheld = is_seen || pooled.means.iter().enumerate().all(agree);
        judged(if is_upheld { &pooled } else { &found }, Verdict::Met)
    }
}

/// A rule, with all that decides how it is tested.
struct Test<'a> {
    definition: &'a Definition,
    source: &'a Source,
    settings: &'a Settings,
    tolerances: &'a [Tolerance],
    /// The operations for one sample.
    cost: usize,
    over: &'a dyn Fn(Pass) -> Result<Moments>,
}

impl Test<'_> {
    /// On the test samples: all that a dataset has, or as many of a model's as the verdicts need.
    fn moments(&self) -> Result<Moments> {
        let Self { definition, source, settings, tolerances, cost, .. } = *self;
        let over = |purpose, count| (self.over)(source.pass(settings.seed, purpose, count));
        let needed = |first: &Moments| {
            let tolerances = tolerances.iter().map(|tolerance| tolerance.met);
            let for_objective = sizes::for_objective(first, cost);
            sizes::for_constraints(definition, first, tolerances, cost).max(for_objective)
        };
        let given = settings.test_samples.or(source.split().map(|_| usize::MAX));
        let count = given.unwrap_or(
            sizes::for_checks(cost).max(ENOUGH_GROUPS).min(sizes::least(definition, cost)),
        );
        let mut found = over(Purpose::Test, count)?;
        if given.is_none() && needed(&found) != count {
            found = over(Purpose::Test, needed(&found))?;
        }
        if source.groups().is_some_and(|(_, held_out)| (1..ENOUGH_GROUPS).contains(&held_out)) {
            return Ok(found.widened(over(Purpose::Setup, ENOUGH_GROUPS)?.variances));
        }
        Ok(found)
    }
}
