//! What every method shares: the problem, its samples and its scales.

use crate::long_term::domain;
use crate::moments::Moments;
use crate::observer::Watcher;
use crate::samples::{
    CHECK_SAMPLES, FEW_SAMPLES, affordable, most_samples, require_width, samples_needed,
};
use crate::scales::Scales;
use crate::tolerance::Leeway;
use crate::{Error, Settings, Stage, jumps};
use unroll::{Network, Pass, Point, Purpose, Source};

/// An objective whose mean is near 0 is measured by these shares of its spread, and of its first size.
const OF_SPREAD: f64 = 0.1;
const OF_FIRST_SIZE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub(crate) network: Network,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) scales: Scales,
    /// Added to each function's mean over the source, to give the one on new data. May be empty.
    pub(crate) shifts: Vec<f64>,
    pub(crate) watcher: Watcher,
}

impl Task {
    /// Checks the input, measures the scales, and finds the point at which to start.
    pub(crate) fn new(
        network: Network,
        source: Source,
        settings: Settings,
        from: Option<Point>,
        watcher: Watcher,
    ) -> Result<(Self, Point), Error> {
        require_width(&network, &source)?;
        settings.validate(source.width())?;
        watcher.tell(Stage::Scaling, 0, 1, None);
        let scales = Scales { objective: 1.0, constraints: Vec::new() };
        let mut task = Self { network, source, settings, scales, shifts: Vec::new(), watcher };
        let start = task.set_up(from).map_err(|error| error.numbered_in(&task.source))?;
        Ok((task, start))
    }

    fn set_up(&mut self, from: Option<Point>) -> Result<Point, Error> {
        let mut start = from.clone().unwrap_or_else(|| self.network.start());
        start.x = self.project(&start.x)?;
        // A compiled problem has no derivatives but its graph's.
        if self.network.uses_gradients() && self.network.why_not_compiled().is_some() {
            self.network.check_gradients(&start, &self.pilot(16).to_vec())?;
        }
        if from.is_some() {
            self.measure(&mut start, false)?;
            return Ok(start);
        }
        self.network = self.network.internals().sized(&start, &self.audit_samples())?;
        let first =
            Point::new(start.x.clone(), self.network.start().multipliers, start.parameters.clone());
        start = first.clone();
        self.measure(&mut start, true)?;
        if self.network.definition().constraints.iter().any(|constraint| constraint.equality) {
            let slack = self.slack_equalities(&Moments::at(
                &self.network,
                &start,
                self.pilot(FEW_SAMPLES),
            )?);
            (self.network, start) = (self.network.internals().turned(&slack)?, first);
            self.measure(&mut start, true)?;
        }
        if self.strengthen(&start)? {
            self.measure(&mut start, true)?;
        }
        Ok(start)
    }

    /// Gives an automatic solver the starts and layers that pay at this point. Returns whether it
    /// needed more.
    pub(crate) fn strengthen(&mut self, point: &Point) -> Result<bool, Error> {
        let stronger = self.network.internals().strengthened(point, &self.audit_samples())?;
        Ok(stronger.map(|network| self.network = network).is_some())
    }

    /// Measures the scales, and fits the multipliers if the start is `fresh`.
    pub(crate) fn measure(&mut self, start: &mut Point, fresh: bool) -> Result<(), Error> {
        let warm_start = fresh && self.settings.warm_start;
        let (definition, objective) = (self.network.definition(), self.settings.objective_scale);
        let pilot = Moments::at(&self.network, start, self.pilot(FEW_SAMPLES))?;
        self.scales =
            Scales::measure(definition, &pilot, &self.leeways(start)?, objective, warm_start);
        for (i, scale) in self.scales.constraints.iter().enumerate() {
            if fresh && self.network.internals().measured_price(i).is_none() {
                start.multipliers[i] = scale.guess;
            }
        }
        if warm_start {
            *start = self.warm_start(start)?;
            let pilot = Moments::at(&self.network, start, self.pilot(FEW_SAMPLES))?;
            let leeways = self.leeways(start)?;
            self.scales.refine(definition, &pilot, &leeways, objective);
        }
        for (multiplier, scale) in start.multipliers.iter_mut().zip(&self.scales.constraints) {
            *multiplier = multiplier.clamp(scale.floor, scale.cap);
        }
        if self.settings.warm_start {
            let slopes = jumps::slopes(&self.network, start, self.pilot(FEW_SAMPLES))?;
            for (scale, slope) in self.scales.constraints.iter_mut().zip(slopes) {
                scale.jump_slope = slope;
            }
        }
        Ok(())
    }

    /// The nearest `x` within the bounds and the linear constraints.
    pub(crate) fn project(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        Ok(domain(self.network.definition(), &[]).project(x, self.settings.solver)?)
    }

    /// What a gain in the objective is measured against.
    pub(crate) fn objective_size(&self, moments: &Moments) -> f64 {
        moments.means[0]
            .abs()
            .max(OF_SPREAD * moments.deviation(0))
            .max(OF_FIRST_SIZE * self.scales.objective)
    }

    /// The samples on which points are compared. The automatic solver's cost decides their number.
    pub(crate) fn check_pass(&self) -> Pass<'_> {
        let by_cost = self.network.is_automatic() || self.network.definition().decisions == 0;
        let affordable = || {
            (self.network.internals().affordable_samples() / 32)
                .clamp(CHECK_SAMPLES / 4, 8 * CHECK_SAMPLES)
        };
        self.pilot(if by_cost { affordable() } else { CHECK_SAMPLES })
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
        self.settings.calibration_samples.unwrap_or_else(|| most_samples(affordable(&self.network)))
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
        start.x = self.project(x)?;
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
