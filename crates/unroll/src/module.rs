use crate::engines::Output;
use crate::engines::operation::Operation;
use crate::problem::means::apply;
use crate::{Backend, Error, Policy};
use burn::module::Param;
use burn::prelude::*;

/// A policy as a Burn module, differentiable in its samples and its parameters. Made by [`Policy::module`].
///
/// A part that the problem does not have is `None`. Nothing holds a part within its bounds.
///
/// ```
/// # use pdd_ssca_unroll::*;
/// # struct Nearest;
/// # impl Problem for Nearest {
/// #     fn definition(&self) -> Definition { Definition::minimise("distance").sample_width(1).decisions(1) }
/// #     fn functions(&self, _: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> { vec![(y - sample).square()] }
/// #     fn feasible_set(&self, _: &Expr) -> Set { Set::orthant() }
/// # }
/// # let policy = Policy::new(Network::new(Nearest, GradientProjection::fixed(1, 0.5))?, Point::default())?;
/// let backend = Backend::new(BackendKind::default())?;
/// let samples = backend.tensor(vec![2.0, -3.0], [2, 1])?.autodiff().require_grad();
/// let gradients = policy.module(&backend)?.forward(samples.clone())?.sum().backward();
/// assert_eq!(samples.grad(&gradients).map(Backend::read).transpose()?, Some(vec![1.0, 0.0]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Module, Debug)]
pub struct PolicyModule {
    /// The long-term variables.
    pub x: Option<Param<Tensor<1>>>,
    /// A multiplier for each constraint.
    pub multipliers: Option<Param<Tensor<1>>>,
    /// The solver's learned parameters.
    pub parameters: Option<Param<Tensor<1>>>,
    #[module(skip)]
    operation: Operation,
}

impl Policy {
    /// The policy as a module on a backend. Call `train()` on it for its parameters' gradients.
    ///
    /// It needs an unrolled solver that can be compiled, as that of any policy opened from a file can.
    pub fn module(&self, backend: &Backend) -> Result<PolicyModule, Error> {
        let (network, point) = (self.network(), self.point());
        Error::unless(!network.is_automatic() && network.definition().decisions > 0, || {
            "a module needs decisions from an unrolled solver; train with `Unrolled`, \
             `GradientProjection` or `Majorization`"
                .into()
        })?;
        let recorded = network.recorded().map_err(|cause| {
            Error::Invalid(format!("a module needs a compiled network, but {cause}"))
        })?;
        let decisions = recorded.routine(Output::Decisions).tapes.function().clone();
        let widths = [point.size().max(1), network.definition().sample_width];
        let part = |values: &[f64]| {
            let tensor = || backend.tensor(values.into(), [values.len()]).map(Param::from_tensor);
            (!values.is_empty()).then(tensor).transpose()
        };
        Ok(PolicyModule {
            x: part(&point.x)?,
            multipliers: part(&point.multipliers)?,
            parameters: part(&point.parameters)?,
            operation: Operation::new(widths, move |entries, sample| {
                apply(&decisions, &[entries, sample]).remove(0)
            }),
        })
    }
}

impl PolicyModule {
    /// The decisions `[batch, decisions]` for samples `[batch, sample_width]`, in their float type.
    pub fn forward(&self, samples: Tensor<2>) -> Result<Tensor<2>, Error> {
        let parts = [&self.x, &self.multipliers, &self.parameters].into_iter().flatten();
        let mut parts: Vec<Tensor<1>> = parts.map(Param::val).collect();
        if parts.is_empty() {
            parts.push(Tensor::zeros([1], (&samples.device(), samples.dtype())));
        }
        self.operation.apply(Tensor::cat(parts, 0).unsqueeze(), samples)
    }

    /// The same, as many small operations through which Burn itself backpropagates. This is the slow reference.
    #[must_use]
    pub fn unfused(self) -> Self {
        Self { operation: self.operation.unfused(), ..self }
    }
}
