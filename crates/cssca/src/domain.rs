use crate::error::{Error, require, require_length};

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

    pub(crate) fn clamp(&self, point: &mut [f64]) {
        for ((x, lower), upper) in point.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.clamp(*lower, *upper);
        }
    }

    pub(crate) fn validate(&self, variables: usize) -> Result<(), Error> {
        require_length("the lower bound", self.lower.len(), variables)?;
        require_length("the upper bound", self.upper.len(), variables)?;
        for (j, (&lower, &upper)) in self.lower.iter().zip(&self.upper).enumerate() {
            require(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY, || {
                format!("variable {j} has bounds [{lower}, {upper}]; give lower ≤ upper")
            })?;
        }
        for HalfSpace { normal, bound } in &self.half_spaces {
            require_length("a linear constraint", normal.len(), variables)?;
            let length: f64 = normal.iter().map(|entry| entry * entry).sum();
            require(length > 0.0 && (length + bound).is_finite(), || {
                "a linear constraint is all zero or not finite; correct or remove it".into()
            })?;
        }
        Ok(())
    }
}
