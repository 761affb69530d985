//! What every method shares: how a run starts and how it ends.

use crate::error::require;
use crate::evaluation::{most_samples, samples_needed};
use crate::long_term::domain;
use crate::moments::Moments;
use crate::scales::Scales;
use crate::{Error, Evaluation, Record, Settings, Status, Trained};
use unroll::{Network, Pass, Point, Policy, Purpose, Source};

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
        let pilot = Moments::at(&task.network, &start, task.pilot(512))?;
        task.scales =
            Scales::measure(task.network.definition(), &pilot, task.settings.objective_scale);
        if from.is_none() {
            start.multipliers = task.scales.constraints.iter().map(|scale| scale.guess).collect();
        }
        if from.is_none() && task.settings.warm_start {
            start = task.warm_start(&start)?;
            let pilot = Moments::at(&task.network, &start, task.pilot(512))?;
            task.scales.refine(task.network.definition(), &pilot, task.settings.objective_scale);
            for (multiplier, scale) in start.multipliers.iter_mut().zip(&task.scales.constraints) {
                *multiplier = multiplier.clamp(scale.floor, scale.cap);
            }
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
        let (point, conflict) =
            if self.settings.calibrate { self.calibrate(&point)? } else { (point, Vec::new()) };
        let policy = Policy::new(self.network.clone(), point)?;
        let evaluation = Evaluation::with_tolerances(
            &policy,
            &self.source,
            &self.settings,
            Some(self.tolerances()),
        )?;
        let missed: Vec<String> =
            evaluation.constraints.iter().filter(|c| !c.met).map(|c| c.name.clone()).collect();
        let status = if !conflict.is_empty() {
            Status::Infeasible(
                conflict.iter().map(|&i| evaluation.constraints[i].name.clone()).collect(),
            )
        } else if !missed.is_empty() {
            Status::Missed(missed)
        } else if converged {
            Status::Converged
        } else {
            Status::StepLimit
        };
        Ok(Trained { policy, status, evaluation, steps, history })
    }
}
