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
/// A half-space through 0 may have no terms. They count as at least this share of the point's size.
const LEAST_TERMS: f64 = 1e-2;

fn largest(point: &[f64]) -> f64 {
    point.iter().fold(0.0, |size, x| x.abs().max(size))
}

impl HalfSpace {
    /// How far outside a point lies, and the size of the terms as such a distance.
    fn distances(&self, point: &[f64]) -> (f64, f64) {
        let terms: f64 = self.normal.iter().zip(point).map(|(a, x)| (a * x).abs()).sum();
        let length = dot(&self.normal, &self.normal).sqrt().max(f64::MIN_POSITIVE);
        ((dot(&self.normal, point) - self.bound) / length, terms / length)
    }
}

impl Domain {
    /// Takes back what the error of a long step has left outside, if it can.
    pub(crate) fn confine(&self, mut point: Vec<f64>, solver: Solver) -> Option<Vec<f64>> {
        self.clamp(&mut point);
        if self.holds(&point, MOST_DRIFT, LEAST_TERMS * largest(&point)) {
            return Some(point);
        }
        self.project(&point, solver).ok()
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
        if nearest == point && self.holds(point, MOST_DRIFT, LEAST_TERMS * largest(point))
            || self.holds(&nearest, 0.0, 0.0)
        {
            return Ok(nearest);
        }
        let (mut from, mut covered) = (point.to_vec(), 0.0_f64);
        for _ in 0..MOST_ROUNDS {
            // ‖x − from‖², expanded about the clamped point and divided by the way to cover.
            let ways = self.half_spaces.iter().map(|h| h.distances(&nearest).0);
            let way = ways.fold(LEAST_WAY * largest(&nearest), f64::max);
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
            if self.holds(&nearest, MOST_EXCESS, LEAST_TERMS * largest(&nearest)) {
                return Ok(nearest);
            }
            (from, covered) = (nearest.clone(), covered.max(way));
        }
        // A domain with no interior may allow no more than the accuracy of the first solve.
        let is_near = self.holds(&nearest, MOST_DRIFT, covered.max(largest(&nearest)));
        if is_near && covered > 0.0 { Ok(nearest) } else { Err(Error::EmptyDomain) }
    }
}
