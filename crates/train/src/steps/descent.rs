//! The one loop of CSSCA steps.

use super::surrogates::Surrogates;
use crate::context::Context;
use crate::{Result, serving};
use unroll::Point;

const MOST_HALVINGS: usize = 30;

#[derive(Clone, Debug)]
pub(crate) struct Descent {
    pub(crate) context: Context,
    pub(crate) surrogates: Surrogates,
    pub(crate) average: Average,
    /// The number of the first batch. Descents that share it see the same samples.
    first_batch: usize,
    batch: Vec<f64>,
    /// The last iterate at which the functions had values.
    last_defined: Vec<f64>,
}

/// The sum of some iterates, their number, and how many full steps they were worth.
#[derive(Clone, Debug)]
pub(crate) struct Average {
    pub(crate) sum: Vec<f64>,
    pub(crate) count: usize,
    pub(crate) travel: f64,
}

impl Descent {
    pub(crate) fn new(context: &Context, from: &Point, first_batch: usize) -> Result<Self> {
        let surrogates = Surrogates::new(context, from)?;
        let last_defined = surrogates.optimiser.iterate().to_vec();
        let average = Average { sum: vec![0.0; from.size()], count: 0, travel: 0.0 };
        let (context, batch) = (context.clone(), Vec::new());
        Ok(Self { context, surrogates, average, first_batch, batch, last_defined })
    }

    pub(crate) fn steps(&self) -> usize {
        self.surrogates.steps()
    }

    /// Steps up to step `end`, and gives the mean of the later half of those iterates.
    pub(crate) fn mean_until(&mut self, end: usize) -> Result<Point> {
        let middle = self.steps().midpoint(end);
        (self.steps()..middle).try_for_each(|_| self.step())?;
        self.restart_average();
        (middle..end).try_for_each(|_| self.step()).map(|()| self.mean())
    }

    /// On the source's next batch.
    pub(crate) fn step(&mut self) -> Result<()> {
        let (Context { source, settings, .. }, mut batch) =
            (&self.context, std::mem::take(&mut self.batch));
        source.batch(settings.seed, self.first_batch + self.steps(), settings.batch, &mut batch);
        let outcome = self.step_on(&batch);
        self.batch = batch;
        outcome
    }

    pub(crate) fn step_on(&mut self, samples: &[f64]) -> Result<()> {
        self.context.count(samples)?;
        let (mut halvings, mut has_served) = (0, false);
        self.average.travel += loop {
            let here = self.surrogates.optimiser.iterate().to_vec();
            match self.surrogates.step(samples, self.context.source.probabilities()) {
                Err(error) if error.is_unserved() && !has_served => {
                    let (context, point) =
                        serving::serve(&self.context, &self.surrogates.point(), samples)?;
                    self.surrogates.move_to(&context, &point.x)?;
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
