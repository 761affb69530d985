use crate::error::require;
use crate::long_term::domain;
use crate::moments::Moments;
use crate::observer::Watcher;
use crate::task::Task;
use crate::tolerance::{Leeway, step_scale};
use crate::{Error, Evaluation, Gap, Settings};
use std::fmt;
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
    /// The share of the objective that a harder search gains.
    pub gap: Gap,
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
    ) -> Result<Self, Error> {
        let (network, point) = (policy.network(), policy.point());
        require(network.internals().can_be_audited(), || {
            "a policy opened from its file lacks its short-term problem; load it with `Policy::load`".into()
        })?;
        require(network.internals().sees_whole_samples(), || {
            "decisions that are made from estimates have no KKT residuals; see the gap of training"
                .into()
        })?;
        let network = &crate::grid::held(network, point);
        let definition = network.definition();
        let (task, _) = Task::new(
            network.clone(),
            source.clone(),
            settings.clone(),
            Some(point.clone()),
            Watcher::default(),
        )?;
        let count = ((1 << 19) / source.width())
            .clamp(16, 4096)
            .min(settings.test_samples.unwrap_or(usize::MAX));
        let samples = source.pass(settings.seed, Purpose::Test, count).to_vec();
        let residuals =
            network.internals().residuals_over(point, &samples, source.probabilities())?;
        let moments = Moments::of(&network.values(point, &samples)?, definition.functions());
        let objective = moments.size(0).unwrap_or(1.0);

        let squares = definition
            .variables
            .iter()
            .zip(&point.x)
            .map(|(variable, &x)| step_scale(variable, x).powi(2));
        let reach = (squares.sum::<f64>() / point.x.len().max(1) as f64).sqrt().max(1e-100);
        let trial: Vec<f64> = point
            .x
            .iter()
            .zip(&residuals.x_gradient)
            .map(|(x, g)| x - TRIAL_STEP * reach * reach * g / objective)
            .collect();
        let projected = domain(definition, &[]).project(&trial, settings.solver)?;
        let moved =
            projected.iter().zip(&point.x).fold(0.0, |sum, (a, b)| sum + (a - b).powi(2)).sqrt();

        let leeways = Leeway::of(network, point, || samples)?;
        let (mut feasibility, mut complementary_slackness) = (0.0_f64, 0.0_f64);
        for (i, (constraint, found)) in
            definition.constraints.iter().zip(&evaluation.constraints).enumerate()
        {
            let excess = found.violation / constraint.unit_factor;
            feasibility = feasibility.max(excess / leeways[i].size);
            complementary_slackness =
                complementary_slackness.max((point.multipliers[i] * excess).abs() / objective);
        }
        Ok(Self {
            short_term: residuals.short_term,
            short_term_violation: residuals.short_term_violation,
            stationarity: moved / (TRIAL_STEP * reach),
            feasibility,
            complementary_slackness,
            gap: task.gap(point, Some(task.long_term_gap(point)?))?,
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
        write!(f, "  {}", self.gap)
    }
}
