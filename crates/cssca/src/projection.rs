//! Projection onto a domain, as a surrogate problem with no constraints.

use crate::domain::{Domain, HalfSpace};
use crate::error::{Error, require};
use crate::solver::Solver;
use crate::surrogate::{Surrogate, dot};

/// A solve's error is a share of its way, so the next one mends it, up to this many times.
const MOST_ROUNDS: usize = 6;
/// The shares of its terms by which a projection and an iterate may break a half-space.
const MOST_EXCESS: f64 = 1e-8;
const MOST_DRIFT: f64 = 1e-6;
/// A way is resolved down to this share of the point's size.
const LEAST_WAY: f64 = 1e-6;

impl HalfSpace {
    /// How far outside a point lies, and the size of the terms as such a distance.
    fn distances(&self, point: &[f64]) -> (f64, f64) {
        let terms: f64 = self.normal.iter().zip(point).map(|(a, x)| (a * x).abs()).sum();
        let length = dot(&self.normal, &self.normal).sqrt().max(f64::MIN_POSITIVE);
        ((dot(&self.normal, point) - self.bound) / length, terms / length)
    }
}

impl Domain {
    /// Takes back what the error of a long step has left outside.
    pub(crate) fn confine(&self, point: &mut Vec<f64>, solver: Solver) {
        self.clamp(point);
        if !self.holds(point, MOST_DRIFT, 0.0)
            && let Ok(nearest) = self.project(point, solver)
        {
            *point = nearest;
        }
    }

    /// Whether each half-space holds to this share of its terms, which count as at least `least`.
    fn holds(&self, point: &[f64], share: f64, least: f64) -> bool {
        let mut distances = self.half_spaces.iter().map(|h| h.distances(point));
        distances.all(|(outside, terms)| outside <= share * terms.max(least))
    }

    /// The point of the domain nearest to `point`.
    pub fn project(&self, point: &[f64], solver: Solver) -> Result<Vec<f64>, Error> {
        solver.require_compiled()?;
        self.validate(point.len())?;
        require(point.iter().all(|x| x.is_finite()), || {
            "the point has an entry that is not finite; give finite numbers".into()
        })?;
        let mut nearest = point.to_vec();
        self.clamp(&mut nearest);
        if self.holds(&nearest, 0.0, 0.0) {
            return Ok(nearest);
        }
        let (mut from, mut first_way) = (point.to_vec(), None);
        for _ in 0..MOST_ROUNDS {
            // ‖x − from‖², expanded about the clamped point and divided by the way to cover.
            let ways = self.half_spaces.iter().map(|h| h.distances(&nearest).0);
            let size = nearest.iter().fold(0.0, |size, x| x.abs().max(size));
            let way = ways.fold(LEAST_WAY * size, f64::max);
            let tau = vec![way.powi(-2); point.len()];
            let gradient: Vec<f64> =
                nearest.iter().zip(&from).map(|(x, p)| 2.0 * (x - p) / (way * way)).collect();
            let solution =
                solver.solve(&Surrogate::new(&nearest, &[0.0], &gradient, &tau, self), &[]);
            if !solution.accurate {
                break;
            }
            nearest.iter_mut().zip(&solution.displacement).for_each(|(x, d)| *x += d);
            self.clamp(&mut nearest);
            // At 0, a half-space through 0 has no terms.
            let least = LEAST_WAY * *first_way.get_or_insert(way);
            if self.holds(&nearest, MOST_EXCESS, least) {
                return Ok(nearest);
            }
            from.clone_from(&nearest);
        }
        Err(Error::EmptyDomain)
    }
}
