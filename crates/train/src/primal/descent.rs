//! The one loop of CSSCA steps.

use super::surrogates::Surrogates;
use crate::context::Context;
use crate::{Result, Settings, serving};
use cssca::Schedule;
use unroll::Point;
use unroll::internal::Batch;

const MOST_HALVINGS: usize = 30;

/// Where each step's batch comes from.
#[derive(Debug)]
pub(crate) enum Sampler {
    /// The source's batches from this number on. Descents that share it see the same samples.
    Fresh(usize),
    Fixed(Batch),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    /// The settings' own.
    Scheduled,
    /// ρ and γ.
    Constant(f64, f64),
    /// Full steps, which grow while a variable keeps its direction. It needs a fixed batch.
    Adaptive,
}

#[derive(Debug)]
pub(crate) struct Descent {
    pub(crate) context: Context,
    pub(crate) surrogates: Surrogates,
    pub(crate) average: Average,
    sampler: Sampler,
    batch: Vec<f64>,
    /// The last iterate at which the functions had values.
    last_defined: Vec<f64>,
}

/// The sum of some iterates, their number, and how many full steps they were worth.
#[derive(Debug)]
pub(crate) struct Average {
    pub(crate) sum: Vec<f64>,
    pub(crate) count: usize,
    pub(crate) travel: f64,
}

impl Descent {
    pub(crate) fn new(
        context: &Context,
        from: &Point,
        sampler: Sampler,
        rule: Rule,
    ) -> Result<Self> {
        let constant = |rho, gamma| {
            let defaults = Settings::default().solver(context.settings.solver);
            defaults.rho(Schedule::constant(rho)).gamma(Schedule::constant(gamma))
        };
        let stepping = context.with_settings(match rule {
            Rule::Scheduled => context.settings.clone(),
            Rule::Constant(rho, gamma) => constant(rho, gamma),
            Rule::Adaptive => constant(1.0, 1.0),
        });
        let mut surrogates = Surrogates::new(&stepping, from)?;
        let last_defined = surrogates.optimiser.iterate().to_vec();
        if let Rule::Adaptive = rule {
            let variables = context.definition().variables.iter().zip(&from.x);
            let least = variables.map(|(v, &x)| v.step_from(x).max(0.1 * v.step_from(v.start)));
            surrogates.curvature.follow_directions(least);
        }
        let average = Average { sum: vec![0.0; from.size()], count: 0, travel: 0.0 };
        let (context, batch) = (context.clone(), Vec::new());
        Ok(Self { context, surrogates, average, sampler, batch, last_defined })
    }

    pub(crate) fn steps(&self) -> usize {
        self.surrogates.steps()
    }

    /// Steps until the stopping rule holds.
    pub(crate) fn run(&mut self, mut should_stop: impl FnMut(&Self) -> bool) -> Result<()> {
        while !should_stop(self) {
            self.step()?;
        }
        Ok(())
    }

    /// Steps up to step `end`, and gives the mean of the later half of those iterates.
    pub(crate) fn mean_until(&mut self, end: usize) -> Result<Point> {
        let middle = self.steps().midpoint(end);
        self.run(|own| own.steps() >= middle)?;
        self.restart_average();
        self.run(|own| own.steps() >= end).map(|()| self.mean())
    }

    pub(crate) fn step(&mut self) -> Result<()> {
        let Context { source, settings, .. } = &self.context;
        let samples = match &self.sampler {
            Sampler::Fixed(batch) => &batch.rows,
            Sampler::Fresh(first) => {
                source.batch(settings.seed, first + self.steps(), settings.batch, &mut self.batch);
                &self.batch
            }
        };
        self.context.count(samples)?;
        let (mut halvings, mut has_served) = (0, false);
        self.average.travel += loop {
            let here = self.surrogates.optimiser.iterate().to_vec();
            match self.surrogates.step(samples, self.context.source.probabilities()) {
                Err(error) if error.is_unserved() && !has_served => {
                    let (context, point) =
                        serving::serve(&self.context, &self.surrogates.point(), samples)?;
                    self.surrogates.move_to(&context.network, &point.x)?;
                    (self.context, has_served) = (context, true);
                }
                // A step that has led to where the functions have no value is halved.
                Err(error)
                    if error.is_undefined()
                        && here != self.last_defined
                        && halvings < MOST_HALVINGS =>
                {
                    let mut state = self.surrogates.optimiser.state().clone();
                    state
                        .iterate
                        .iter_mut()
                        .zip(&self.last_defined)
                        .for_each(|(z, last)| *z = z.midpoint(*last));
                    self.surrogates.curvature.shorten_steps();
                    self.surrogates.optimiser.restore(state)?;
                    halvings += 1;
                }
                Err(error) => return Err(error),
                Ok(travel) => {
                    self.last_defined = here;
                    break travel;
                }
            }
        };
        let iterate = self.surrogates.optimiser.iterate();
        self.average.sum.iter_mut().zip(iterate).for_each(|(sum, z)| *sum += z);
        self.average.count += 1;
        Ok(())
    }

    /// The mean of the iterates since the average was restarted, or else the current one.
    pub(crate) fn mean(&self) -> Point {
        let Average { sum, count, .. } = &self.average;
        let mean: Vec<f64> = sum.iter().map(|sum| sum / *count as f64).collect();
        if *count == 0 { self.surrogates.point() } else { self.surrogates.decode(&mean) }
    }

    pub(crate) fn restart_average(&mut self) {
        self.average.sum.fill(0.0);
        (self.average.count, self.average.travel) = (0, 0.0);
    }

    /// The last iterate that is known to have values.
    pub(crate) fn last_defined(&self) -> Point {
        self.surrogates.decode(&self.last_defined)
    }
}
