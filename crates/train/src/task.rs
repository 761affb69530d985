//! What every method shares: the problem, its samples and its scales.

use crate::long_term::domain;
use crate::moments::Moments;
use crate::samples::{FEW_SAMPLES, most_samples, require_width, samples_needed};
use crate::scales::Scales;
use crate::tolerance::Leeway;
use crate::{Error, Settings, jumps};
use unroll::{Network, Pass, Point, Purpose, Source};

#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub(crate) network: Network,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) scales: Scales,
    /// Added to each function's mean over the source, to give the one on new data. May be empty.
    pub(crate) shifts: Vec<f64>,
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
            shifts: Vec::new(),
        };

        // A compiled problem has no derivatives but its graph's.
        if task.network.uses_gradients() && task.network.why_not_compiled().is_some() {
            task.network.check_gradients(&start, &task.pilot(16).to_vec())?;
        }
        let warm_start = from.is_none() && task.settings.warm_start;
        let (definition, objective) = (task.network.definition(), task.settings.objective_scale);
        let pilot = Moments::at(&task.network, &start, task.pilot(FEW_SAMPLES))?;
        task.scales =
            Scales::measure(definition, &pilot, &task.leeways(&start)?, objective, warm_start);
        if from.is_none() {
            start.multipliers = task.scales.constraints.iter().map(|scale| scale.guess).collect();
        }
        if warm_start {
            start = task.warm_start(&start)?;
            let pilot = Moments::at(&task.network, &start, task.pilot(FEW_SAMPLES))?;
            let leeways = task.leeways(&start)?;
            task.scales.refine(definition, &pilot, &leeways, objective);
        }
        for (multiplier, scale) in start.multipliers.iter_mut().zip(&task.scales.constraints) {
            *multiplier = multiplier.clamp(scale.floor, scale.cap);
        }
        if task.settings.warm_start {
            let slopes = jumps::slopes(&task.network, &start, task.pilot(FEW_SAMPLES))?;
            for (scale, slope) in task.scales.constraints.iter_mut().zip(slopes) {
                scale.jump_slope = slope;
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
            .unwrap_or_else(|| most_samples(self.network.affordable_samples()))
    }

    /// A dataset is used whole, as far as that is affordable.
    pub(crate) fn samples_needed(&self, pilot: &Moments) -> usize {
        match self.source.split() {
            Some(_) => self.most_samples(),
            None => {
                let tolerances = self.scales.constraints.iter().map(|scale| scale.tolerance);
                samples_needed(pilot, tolerances).min(self.most_samples())
            }
        }
    }

    /// `like` with another `x`, and multipliers that suit it.
    pub(crate) fn start_at(&self, x: &[f64], like: &Point) -> Result<Point, Error> {
        let mut start = like.clone();
        start.x = domain(self.network.definition(), &[]).project(x, self.settings.solver)?;
        if self.settings.warm_start { self.warm_start(&start) } else { Ok(start) }
    }

    pub(crate) fn leeways(&self, point: &Point) -> Result<Vec<Leeway>, Error> {
        Leeway::of(&self.network, point, || self.pilot(FEW_SAMPLES).to_vec())
    }

    /// The same problem and scales on other samples.
    pub(crate) fn on(&self, source: Source) -> Self {
        Self { source, ..self.clone() }
    }
}
