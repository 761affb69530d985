use super::curvature::{Descent, sized_start};
use super::profile::Profile;
use super::{require_layers, require_positive};
use crate::problem::definition::cycled;
use crate::{Backend, Error, Expr, Problem, ShortTermProblem, ShortTermSolver};
use burn::module::Param;
use burn::prelude::*;

/// Unrolled gradient projection: each layer is `y ← P(y − α_j ∘ ∂L/∂y)`.
///
/// A step below `2 / c`, for a short-term objective of curvature at most `c`, is stable.
#[derive(Module, Debug)]
pub struct GradientProjection {
    layers: usize,
    step: f64,
    diminishing: bool,
    automatic: bool,
    /// `[layers, decisions]`: `α_j = step · exp(row j)`.
    log_factors: Option<Param<Tensor<2>>>,
}

impl GradientProjection {
    /// The same step in every layer.
    pub fn fixed(layers: usize, step: f64) -> Self {
        Self { layers, step, diminishing: false, automatic: false, log_factors: None }
    }

    /// Steps from each sample's curvature, and a start just off the first decision, so that it
    /// leaves a saddle there. It runs on every backend, and needs a problem written with [`Expr`] alone.
    pub fn automatic(layers: usize) -> Self {
        Self { automatic: true, ..Self::fixed(layers, 1.0) }
    }

    /// The step `first_step / √j` in layer `j`.
    pub fn diminishing(layers: usize, first_step: f64) -> Self {
        Self { diminishing: true, ..Self::fixed(layers, first_step) }
    }

    /// A step for each layer and decision, trained with the long-term variables from `step`.
    ///
    /// Steps that differ between decisions keep stationary points fixed only on an orthant or a
    /// box. On other sets the decisions stay feasible, and training judges them by their result.
    pub fn learned(
        layers: usize,
        decisions: usize,
        step: f64,
        backend: &Backend,
    ) -> Result<Self, Error> {
        Self::fixed(layers, step).learning(decisions, backend)
    }

    /// With a factor on the step of each layer and decision, which is trained from 1.
    pub fn learning(self, decisions: usize, backend: &Backend) -> Result<Self, Error> {
        let layers = self.layers;
        require_layers(layers)?;
        Error::unless((1..=1 << 24).contains(&layers.saturating_mul(decisions)), || {
            format!(
                "{layers} layers of {decisions} learned steps are out of range; use 1 to 2^24 steps in all"
            )
        })?;
        let zeros = backend.tensor(vec![0.0; layers * decisions], [layers, decisions])?;
        Ok(Self { log_factors: Some(Param::from_tensor(zeros)), ..self })
    }

    /// The decisions `[batch, decisions]` for samples `[batch, width]`, inside a Burn network of your own.
    /// `x` and the multipliers have one row, or one for each sample. Give one zero for either if the
    /// problem has none.
    pub fn forward(
        &self,
        problem: &impl Problem,
        x: Tensor<2>,
        multipliers: Tensor<2>,
        samples: Tensor<2>,
    ) -> Result<Tensor<2>, Error> {
        let (definition, rows) = (problem.definition(), samples.dims()[0]);
        definition.validate()?;
        let widths =
            [definition.variables.len(), definition.constraints.len(), definition.sample_width]
                .map(|n| n.max(1));
        let found = [&x, &multipliers, &samples].map(Tensor::dims);
        let fits = found
            .iter()
            .zip(widths)
            .all(|(dims, width)| [1, rows].contains(&dims[0]) && dims[1] == width);
        Error::unless(fits && rows > 0 && definition.means == 0, || {
            format!(
                "x, the multipliers and the samples have the shapes {found:?}; give the widths {widths:?}, for a problem with plain means"
            )
        })?;
        let (units, dtype) = (&definition.units, samples.dtype());
        let prices: Vec<f64> = (0..widths[1]).map(|i| units.of_multiplier(i)).collect();
        let [x, multipliers, samples] =
            [x, multipliers, samples].map(|tensor| Expr::from(tensor.cast(dtype)));
        let inputs = [x, multipliers / prices, samples / cycled(&units.sample, widths[2])];
        let problem = ShortTermProblem::new(problem, &definition, inputs, rows);
        problem
            .as_decisions(&(self.unroll(&problem)? * cycled(&units.decision, definition.entries())))
    }

    fn step(&self, layer: usize) -> f64 {
        if self.diminishing { self.step / (layer as f64 + 1.0).sqrt() } else { self.step }
    }

    fn unroll(&self, problem: &ShortTermProblem) -> Result<Expr, Error> {
        require_layers(self.layers)?;
        require_positive("gradient projection's step", self.step)?;
        let (set, mut y) = (problem.feasible_set(), problem.first_decision()?);
        Error::unless(problem.constraints(&y)?.is_empty(), || {
            "gradient projection cannot honour `short_term_constraints`; use `Majorization` or `Network::automatic`, or state them as the `feasible_set`".into()
        })?;
        let learned = self.log_factors.as_ref().map(|logs| problem.parameter(logs).exp());
        if self.automatic {
            let (sizes, start) = sized_start(problem)?;
            let mut descent = Descent::new(start);
            for layer in 0..self.layers {
                if let Some(learned) = &learned {
                    descent.factors = learned.index(0, layer);
                }
                let projection = (|y: &Expr| set.project(y), set.is_box());
                let _still = descent.advance(|y| problem.lagrangian(y), projection, &sizes)?;
            }
            return Ok(descent.y);
        }
        let factors =
            problem.problem.step_factors(&problem.x(), &problem.multipliers(), &problem.samples());

        for layer in 0..self.layers {
            let mut step = Expr::of(self.step(layer));
            if let Some(learned) = &learned {
                step = step * learned.index(0, layer);
            }
            if let Some(factors) = &factors {
                step = step * factors;
            }
            y = set.project(&(&y - problem.gradient(&y)? * step));
        }
        Ok(y)
    }
}

impl ShortTermSolver for GradientProjection {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        Some(self.unroll(problem))
    }

    fn uses_gradients(&self) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile {
            is_continuous: !self.automatic,
            needs_sizes: self.automatic,
            ..Profile::default()
        }
    }

    fn parameter_scale(&self) -> f64 {
        0.2
    }
}
