use crate::error::{Error, require, require_length};
use crate::solver::Solver;
use crate::surrogate::{Surrogate, dot};

/// The convex set of the variables: a box, cut by any number of half-spaces.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) half_spaces: Vec<HalfSpace>,
}

/// `normal · x ≤ bound`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HalfSpace {
    pub(crate) normal: Vec<f64>,
    pub(crate) bound: f64,
}

impl Domain {
    /// All of ℝⁿ.
    pub fn unbounded(variables: usize) -> Self {
        Self::bounded(vec![f64::NEG_INFINITY; variables], vec![f64::INFINITY; variables])
    }

    /// The box `lower ≤ x ≤ upper`. Bounds may be infinite.
    pub fn bounded(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self { lower, upper, half_spaces: Vec::new() }
    }

    /// Adds the linear constraint `coefficients · x ≤ bound`, which every iterate satisfies.
    #[must_use]
    pub fn linear(mut self, coefficients: Vec<f64>, bound: f64) -> Self {
        self.half_spaces.push(HalfSpace { normal: coefficients, bound });
        self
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
        Ok(nearest)
    }

    pub(crate) fn clamp(&self, point: &mut [f64]) {
        for ((x, lower), upper) in point.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.clamp(*lower, *upper);
        }
    }

    fn validate(&self, variables: usize) -> Result<(), Error> {
        require_length("the lower bound", self.lower.len(), variables)?;
        require_length("the upper bound", self.upper.len(), variables)?;
        for (j, (&lower, &upper)) in self.lower.iter().zip(&self.upper).enumerate() {
            require(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY, || {
                format!("variable {j} has bounds [{lower}, {upper}]; give lower ≤ upper")
            })?;
        }
        for HalfSpace { normal, bound } in &self.half_spaces {
            require_length("a linear constraint", normal.len(), variables)?;
            let length = dot(normal, normal);
            require(length > 0.0 && (length + bound).is_finite(), || {
                "a linear constraint is all zero or not finite; correct or remove it".into()
            })?;
        }
        Ok(())
    }
}
