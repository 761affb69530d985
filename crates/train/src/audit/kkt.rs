use super::gap;
use crate::context::Context;
use crate::error::require;
use crate::steps::rounding;

use crate::statistics::tolerance::Tolerance;
use crate::{Check, Evaluation, Evidence, Gap, Result, Settings, finishing, polyhedron, setup};
use nalgebra::DVector;
use std::fmt;
use unroll::internal::Batch;
use unroll::{Policy, Purpose, Source};

/// How far a policy is from the KKT conditions of the two-stage problem (the paper's
/// Definition 1). Each figure is 0 at an exact KKT point, up to sampling error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Kkt {
    /// The projected gradient in `y` of the short-term objective, relative to the sizes of both.
    pub short_term: f64,
    /// The largest distance of a decision from its set and from `h_j ≤ 0`, relative to its size.
    pub short_term_violation: f64,
    /// The projected gradient in `x` of the Lagrangian at fixed `y`: the relative change of the
    /// objective over one large step.
    pub stationarity: f64,
    /// The largest violation of a constraint, relative to its size.
    pub feasibility: f64,
    /// The largest `|λ_i · f_i|`, relative to the objective.
    pub complementary_slackness: f64,
    /// The share of the objective that a harder search gains. A part that could not be checked is 1.
    pub gap: Gap,
    /// The checks behind the gap in `y`, and that in `x`.
    pub checks: [Check; 2],
}

/// The length of the trial step in `x`, relative to a large one.
const TRIAL_STEP: f64 = 0.1;

impl Kkt {
    /// Measures the derivatives on up to 4,096 test samples, and takes the constraints' means from
    /// an `evaluation` of the same policy.
    pub fn of(
        policy: &Policy,
        source: &Source,
        settings: &Settings,
        evaluation: &Evaluation,
    ) -> Result<Self> {
        let (network, point) = (policy.network(), policy.point());
        require(network.can_be_audited(), || {
            "a policy opened from its file lacks its short-term problem; load it with `Policy::load`".into()
        })?;
        require(!network.profile().has_hidden_samples, || {
            "decisions made from estimates have no KKT residuals; see the gap of training".into()
        })?;
        let (network, definition) = (&rounding::held(network, point), network.definition());
        let context = Context::new(network.clone(), source.clone(), settings.clone())?;
        let context = &setup::prepare(&context, Some(point))?.0;
        let count = ((1 << 19) / source.width()).clamp(16, 4096);
        let count = count.min(settings.test_samples.unwrap_or(count));
        let samples = Batch::of(context.pass(Purpose::Test, count));
        let residuals = network.residuals_over(point, &samples.rows, source.probabilities())?;
        let objective = context.moments(point, &samples)?.size(0).unwrap_or(1.0);

        let steps =
            DVector::from_fn(point.x.len(), |j, _| definition.variables[j].magnitude(point.x[j]));
        let step = (steps.norm() / (steps.len().max(1) as f64).sqrt()).max(1e-100);
        let (x, gradient) =
            (DVector::from_vec(point.x.clone()), DVector::from_vec(residuals.x_gradient));
        let trial = &x - gradient * (TRIAL_STEP * step * step / objective);
        let moved = (DVector::from_vec(polyhedron::project(context, trial.as_slice())?) - x).norm();

        let tolerances = Tolerance::of(context, point, &samples)?;
        let (mut feasibility, mut slackness) = (0.0_f64, 0.0_f64);
        for (i, found) in evaluation.constraints.iter().enumerate().take(tolerances.len()) {
            let excess = found.violation / definition.constraints[i].unit_factor;
            feasibility = feasibility.max(excess / tolerances[i].size);
            slackness = slackness.max((point.multipliers[i] * excess).abs() / objective);
        }
        let mut evidence = Evidence::none(network.profile());
        evidence.long_term = finishing::check(context, point)?.0;
        gap::audit(context, point, None, &mut evidence)?;
        Ok(Self {
            short_term: residuals.short_term,
            short_term_violation: residuals.short_term_violation,
            stationarity: moved / (TRIAL_STEP * step),
            feasibility,
            complementary_slackness: slackness,
            gap: evidence.gap_at_most(),
            checks: [evidence.short_term, evidence.long_term],
        })
    }
}

impl fmt::Display for Kkt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "KKT residuals (relative; 0 at a KKT point)")?;
        writeln!(f, "  short-term stationarity  {:.1e}", self.short_term)?;
        writeln!(f, "  short-term constraints   {:.1e}", self.short_term_violation)?;
        writeln!(f, "  stationarity in x        {:.1e}", self.stationarity)?;
        writeln!(f, "  feasibility              {:.1e}", self.feasibility)?;
        writeln!(f, "  complementary slackness  {:.1e}", self.complementary_slackness)?;
        match &self.checks {
            [Check::NotRun(reason), _] | [_, Check::NotRun(reason)] => {
                write!(f, "  the gap is unknown: {reason}")
            }
            _ => write!(f, "  {}", self.gap),
        }
    }
}
