//! What every method shares: how a run starts and how it ends.

use crate::error::require;
use crate::evaluation::{most_samples, samples_needed};
use crate::long_term::domain;
use crate::moments::Moments;
use crate::scales::{Scales, TOLERANCE};
use crate::{Error, Evaluation, Record, Settings, Status, Trained};
use unroll::{Network, Pass, Point, Policy, Purpose, Source};

/// The samples for a first look, and those on which progress is judged.
pub(crate) const FEW_SAMPLES: usize = 512;
pub(crate) const CHECK_SAMPLES: usize = 4096;

#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub(crate) network: Network,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) scales: Scales,
}

pub(crate) fn require_width(network: &Network, source: &Source) -> Result<(), Error> {
    let (found, expected) = (source.width(), network.definition().sample_width);
    require(found == expected, || {
        format!("the samples have {found} values each, but the problem takes {expected}")
    })
}

impl Task {
    /// Checks the input, measures the scales, and finds the point at which to start.
    pub(crate) fn new(
        network: Network,
        source: Source,
        settings: Settings,
        from: Option<Point>,
    ) -> Result<(Self, Point), Error> {
        require_width(&network, &source)?;
        settings.validate(source.width())?;
        let mut start = from.clone().unwrap_or_else(|| network.start());
        start.x = domain(network.definition(), &[]).project(&start.x, settings.solver)?;
        let mut task = Self {
            network,
            source,
            settings,
            scales: Scales { objective: 1.0, constraints: Vec::new() },
        };

        if task.network.uses_gradients() {
            task.network.check_gradients(&start, &task.pilot(16).to_vec())?;
        }
        let warm_start = from.is_none() && task.settings.warm_start;
        let (definition, objective) = (task.network.definition(), task.settings.objective_scale);
        let pilot = Moments::at(&task.network, &start, task.pilot(FEW_SAMPLES))?;
        task.scales = Scales::measure(definition, &pilot, objective, warm_start);
        if from.is_none() {
            start.multipliers = task.scales.constraints.iter().map(|scale| scale.guess).collect();
        }
        if warm_start {
            start = task.warm_start(&start)?;
            let pilot = Moments::at(&task.network, &start, task.pilot(FEW_SAMPLES))?;
            task.scales.refine(definition, &pilot, objective);
        }
        for (multiplier, scale) in start.multipliers.iter_mut().zip(&task.scales.constraints) {
            *multiplier = multiplier.clamp(scale.floor, scale.cap);
        }
        Ok((task, start))
    }

    /// Up to `count` of the samples that serve set-up and progress checks.
    pub(crate) fn pilot(&self, count: usize) -> Pass<'_> {
        let most = self
            .settings
            .calibration_samples
            .unwrap_or(usize::MAX)
            .min(((1 << 24) / self.source.width()).max(64));
        self.source.pass(self.settings.seed, Purpose::Setup, count.min(most))
    }

    pub(crate) fn most_samples(&self) -> usize {
        self.settings
            .calibration_samples
            .unwrap_or_else(|| most_samples(self.source.width(), self.network.has_kernel()))
    }

    /// A dataset is used whole, as far as that is affordable.
    pub(crate) fn samples_needed(&self, pilot: &Moments) -> usize {
        match self.source.split() {
            Some(_) => self.most_samples(),
            None => samples_needed(pilot, &self.tolerances()).min(self.most_samples()),
        }
    }

    fn tolerances(&self) -> Vec<f64> {
        self.scales.constraints.iter().map(|scale| scale.tolerance).collect()
    }

    /// Calibrates a trained point, tests it on fresh samples and gives the verdict.
    pub(crate) fn finish(
        &self,
        point: Point,
        converged: bool,
        steps: usize,
        history: Vec<Record>,
    ) -> Result<Trained, Error> {
        let (point, conflict, tight) = if self.settings.calibrate {
            let found = self.calibrate(&point)?;
            let (conflict, tight) = (self.conflict(&found)?, self.is_tight(&found));
            (found.point, conflict, tight)
        } else {
            (point, Vec::new(), true)
        };
        let policy = Policy::new(self.network.clone(), point)?;
        let evaluation = Evaluation::with_tolerances(
            &policy,
            &self.source,
            &self.settings,
            Some(self.tolerances()),
        )?;

        let mut missed: Vec<String> =
            evaluation.constraints.iter().filter(|c| !c.met).map(|c| c.name.clone()).collect();
        let count = ((1 << 18) / self.source.width()).clamp(1, 1024).min(evaluation.samples);
        let samples = self.source.pass(self.settings.seed, Purpose::Test, count).to_vec();
        if self.network.short_term_violation(policy.point(), &samples)? > TOLERANCE {
            missed.push("the short-term constraints".into());
        }
        let status = if !conflict.is_empty() {
            Status::Infeasible(
                conflict.iter().map(|&i| evaluation.constraints[i].name.clone()).collect(),
            )
        } else if !missed.is_empty() {
            Status::Missed(missed)
        } else if converged && tight {
            Status::Converged
        } else {
            Status::NotConverged
        };
        Ok(Trained { policy, status, evaluation, steps, history })
    }
}
