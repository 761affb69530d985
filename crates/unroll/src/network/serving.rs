//! Samples that have no feasible decision.

use super::Network;
use crate::solvers::automatic::Automatic;
use crate::{Error, Point};
use solve::Shortfall;

#[doc(hidden)]
impl Network {
    /// Whether it passes over such a sample, or calls that an error.
    #[must_use]
    pub fn skipping_infeasible(&self, skips: bool) -> Self {
        let mut network = self.clone();
        if let Some(Automatic::Structured(own)) = &mut network.automatic {
            own.skips_infeasible = skips;
        }
        network
    }

    /// Those among these samples.
    pub fn infeasible(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let Some(solver) = self.structured() else { return Ok(Vec::new()) };
        let rows = samples.chunks(self.definition.sample_width).zip(solver.served(point, samples)?);
        Ok(rows.filter(|own| !own.1).flat_map(|own| own.0).copied().collect())
    }

    /// How far each sample is from having a decision, or `None` if its bounds contradict each other.
    pub fn shortfalls(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<Option<Shortfall>>, Error> {
        self.structured().map_or(Ok(Vec::new()), |solver| solver.shortfalls(point, samples))
    }
}
