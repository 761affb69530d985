//! Projection onto a domain, as a surrogate problem with no constraints.

use crate::domain::{Domain, HalfSpace};
use crate::error::{Error, require};
use crate::solver::Solver;
use crate::surrogate::{Surrogate, dot};

impl Domain {
    /// The point of the domain nearest to `point`.
    pub fn project(&self, point: &[f64], solver: Solver) -> Result<Vec<f64>, Error> {
        solver.require_compiled()?;
        self.validate(point.len())?;
        require(point.iter().all(|x| x.is_finite()), || {
            "the point has an entry that is not finite; give finite numbers".into()
        })?;
        let mut nearest = point.to_vec();
        self.clamp(&mut nearest);
        if self.half_spaces.iter().all(|h| dot(&h.normal, &nearest) <= h.bound) {
            return Ok(nearest);
        }
        // ‖x − point‖², expanded about the clamped point and divided by the distance to cover.
        let excess =
            |h: &HalfSpace| (dot(&h.normal, &nearest) - h.bound) / dot(&h.normal, &h.normal).sqrt();
        let distance = self.half_spaces.iter().map(excess).fold(0.0, f64::max);
        let size = nearest.iter().fold(distance, |size, x| size.max(x.abs()));
        let weight = distance.max(1e-6 * size).powi(-2);
        let gradient: Vec<f64> =
            nearest.iter().zip(point).map(|(x, p)| 2.0 * weight * (x - p)).collect();
        let tau = vec![weight; point.len()];
        let surrogate = Surrogate::new(&nearest, &[0.0], &gradient, &tau, self);
        let solution = solver.solve(&surrogate, &[]);
        if !solution.accurate {
            return Err(Error::EmptyDomain);
        }
        nearest.iter_mut().zip(&solution.displacement).for_each(|(x, d)| *x += d);
        self.clamp(&mut nearest);
        // The error is a share of the way, which from far off is much beside the result.
        let is_from_afar = nearest.iter().all(|x| x.abs() < 1e-3 * size);
        if is_from_afar && nearest != point { self.project(&nearest, solver) } else { Ok(nearest) }
    }
}
