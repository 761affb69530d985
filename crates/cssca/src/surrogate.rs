//! The convex surrogates of one step, as functions of the displacement `d = x − x^t`:
//! `f_i(d) = v_i + g_i·d + Σ_j τ_ij d_j² + ½ dᵀ Q_i d`.

use crate::domain::{Domain, HalfSpace};
use crate::error::{Error, require, require_length};
use nalgebra::{DMatrix, DVector};

/// The magnitude given to a function whose value and gradient are zero.
pub(crate) const NEGLIGIBLE: f64 = 1e-150;

/// The Hessians `Q_i`, restricted to the variables that any of them involves.
#[derive(Clone, Debug, Default)]
pub(crate) struct ConvexParts {
    pub(crate) variables: Vec<usize>,
    /// Pairs of a function's index and its Hessian.
    pub(crate) hessians: Vec<(usize, DMatrix<f64>)>,
}

/// A convex quadratic as the caller gives it: a row-major Hessian over the leading variables.
#[derive(Clone, Debug)]
pub(crate) struct Quadratic {
    pub(crate) function: usize,
    pub(crate) hessian: Vec<f64>,
}

impl ConvexParts {
    pub(crate) fn new(
        parts: &[Quadratic],
        functions: usize,
        variables: usize,
    ) -> Result<Self, Error> {
        let matrices = parts.iter().map(|part| part.matrix(functions, variables));
        let matrices = matrices.collect::<Result<Vec<_>, _>>()?;
        let involved = |&j: &usize| matrices.iter().any(|q| j < q.nrows() && q[(j, j)] > 0.0);
        let variables: Vec<usize> = (0..variables).filter(involved).collect();
        let size = variables.len();
        let restrict = |q: &DMatrix<f64>| {
            DMatrix::from_fn(size, size, |a, b| {
                *q.get((variables[a], variables[b])).unwrap_or(&0.0)
            })
        };
        let hessians =
            parts.iter().zip(&matrices).map(|(part, q)| (part.function, restrict(q))).collect();
        Ok(Self { variables, hessians })
    }

    pub(crate) fn restrict(&self, all: &[f64]) -> DVector<f64> {
        DVector::from_iterator(self.variables.len(), self.variables.iter().map(|&j| all[j]))
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let hessians = self.hessians.iter().map(|(i, q)| (*i, q * factor)).collect();
        Self { variables: self.variables.clone(), hessians }
    }
}

impl Quadratic {
    fn matrix(&self, functions: usize, variables: usize) -> Result<DMatrix<f64>, Error> {
        let function = self.function;
        require(function < functions, || {
            format!("a convex part names function {function}; use 0 to {}", functions - 1)
        })?;
        let size = self.hessian.len().isqrt().clamp(1, variables.max(1));
        require_length("the Hessian of a convex part", self.hessian.len(), size * size)?;
        let q = DMatrix::from_row_slice(size, size, &self.hessian);
        let slack = 1e-10 * q.amax();
        let convex = q.iter().all(|entry| entry.is_finite())
            && (&q - q.transpose()).amax() <= slack
            && q.symmetric_eigenvalues().min() >= -slack;
        require(convex, || {
            format!(
                "the convex part of function {function} is not convex; give a symmetric positive semidefinite Hessian"
            )
        })?;
        Ok(q)
    }
}

pub(crate) struct Surrogate<'a> {
    pub(crate) values: &'a [f64],
    gradients: &'a [f64],
    tau: &'a [f64],
    pub(crate) convex: ConvexParts,
    /// The domain of `d`, with unit normals.
    pub(crate) domain: Domain,
}

impl<'a> Surrogate<'a> {
    pub(crate) fn new(
        centre: &[f64],
        values: &'a [f64],
        gradients: &'a [f64],
        tau: &'a [f64],
        domain: &Domain,
    ) -> Self {
        let shift = |bounds: &[f64]| bounds.iter().zip(centre).map(|(b, x)| b - x).collect();
        let shift_plane = |HalfSpace { normal, bound }: &HalfSpace| {
            let length = dot(normal, normal).sqrt();
            HalfSpace {
                normal: normal.iter().map(|a| a / length).collect(),
                bound: (bound - dot(normal, centre)) / length,
            }
        };
        let domain = Domain {
            lower: shift(&domain.lower),
            upper: shift(&domain.upper),
            half_spaces: domain.half_spaces.iter().map(shift_plane).collect(),
        };
        Self { values, gradients, tau, convex: ConvexParts::default(), domain }
    }

    pub(crate) fn variables(&self) -> usize {
        self.domain.lower.len()
    }

    pub(crate) fn functions(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn gradient(&self, function: usize) -> &[f64] {
        &self.gradients[function * self.variables()..][..self.variables()]
    }

    pub(crate) fn tau(&self, function: usize) -> &[f64] {
        &self.tau[function * self.variables()..][..self.variables()]
    }

    /// The same functions about `centre`, where they have these values and gradients.
    #[cfg(feature = "clarabel")]
    pub(crate) fn recentred(
        &self,
        centre: &[f64],
        values: &'a [f64],
        gradients: &'a [f64],
    ) -> Self {
        Self {
            convex: self.convex.clone(),
            ..Self::new(centre, values, gradients, self.tau, &self.domain)
        }
    }

    pub(crate) fn values_at(&self, d: &[f64]) -> Vec<f64> {
        let squares: Vec<f64> = d.iter().map(|d| d * d).collect();
        let separable = |i| self.values[i] + dot(self.gradient(i), d) + dot(self.tau(i), &squares);
        let mut values: Vec<f64> = (0..self.functions()).map(separable).collect();
        for (i, q) in &self.convex.hessians {
            let d = self.convex.restrict(d);
            values[*i] += 0.5 * d.dot(&(q * &d));
        }
        values
    }

    pub(crate) fn gradient_at(&self, function: usize, d: &[f64]) -> Vec<f64> {
        let terms = self.gradient(function).iter().zip(self.tau(function)).zip(d);
        let mut gradient: Vec<f64> = terms.map(|((g, tau), d)| g + 2.0 * tau * d).collect();
        for (_, q) in self.convex.hessians.iter().filter(|(i, _)| *i == function) {
            for (&j, term) in self.convex.variables.iter().zip(&(q * self.convex.restrict(d))) {
                gradient[j] += term;
            }
        }
        gradient
    }

    /// The size of each function: its value, plus the fall to its minimum were τ its only curvature.
    pub(crate) fn magnitudes(&self) -> Vec<f64> {
        let magnitude = |i: usize| {
            let fall: f64 =
                self.gradient(i).iter().zip(self.tau(i)).map(|(g, tau)| 0.25 * g * g / tau).sum();
            (self.values[i].abs() + fall).max(NEGLIGIBLE)
        };
        (0..self.functions()).map(magnitude).collect()
    }
}

/// Four partial sums, so that the compiler may vectorise it.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
