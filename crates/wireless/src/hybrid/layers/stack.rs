//! The unrolled WMMSE network, as a Burn module.

use super::analog::Analog;
use super::general::General;
use super::iaidnn;
use crate::hybrid::radio::Radio;
use crate::hybrid::{FirstLayer, LayerKind, Shape};
use crate::kernel::FusedKernel;
use crate::wmmse::selection;
use crate::wmmse::slot::Slot;
use burn::module::Param;
use burn::prelude::*;
use std::sync::Arc;
use unroll::internal::{Advice, Profile, Reference};
use unroll::{Backend, ComplexExpr, Error, Expr, Network, ShortTermProblem, ShortTermSolver};

/// The depth of the networks against which a trained one is audited.
const REFERENCE_LAYERS: usize = 50;
const GENERAL_REFERENCE_LAYERS: usize = 30;

/// Layer 0, then the learned layers, then the exact ones: J in all after layer 0.
#[derive(Module, Debug)]
pub(crate) struct Stack {
    #[module(skip)]
    pub(crate) shape: Shape,
    #[module(skip)]
    pub(crate) radio: Radio,
    /// A row for each learned layer.
    pub(crate) learned: Option<Param<Tensor<2>>>,
}

impl Stack {
    pub(crate) fn new(
        shape: Shape,
        radio: &Radio,
        parameters: &[f64],
        backend: &Backend,
    ) -> Result<Self, Error> {
        let tensor = || {
            backend.tensor(parameters.to_vec(), [shape.learned_layers(), shape.layer_parameters()])
        };
        let learned = (!parameters.is_empty()).then(tensor).transpose()?;
        Ok(Self { shape, radio: radio.clone(), learned: learned.map(Param::from_tensor) })
    }

    /// `G̃`. `parameter` gives the learned layers' rows as an expression.
    pub(crate) fn forward(
        &self,
        analog: &Analog,
        slot: &Slot,
        parameter: impl FnOnce(&Param<Tensor<2>>) -> Expr,
    ) -> ComplexExpr {
        let first_layer = |slot: &Slot| match self.shape.first_layer {
            FirstLayer::Selected => selection::precoder(slot, self.shape.all_streams()),
            FirstLayer::Everyone => slot.serve_everyone(),
        };
        if let Some(general) = self.general() {
            return general.precoder(analog, slot, first_layer);
        }
        let mut precoder = first_layer(slot);
        if let Some(rows) = self.learned.as_ref().map(parameter) {
            for layer in 0..self.shape.learned_layers() {
                precoder = iaidnn::layer(slot, &precoder, &rows.index(0, layer), self.shape);
            }
        }
        for _ in self.shape.learned_layers()..self.shape.layers {
            let (matrix, right) = slot.normal_equations(&precoder);
            precoder = matrix.solve(right);
        }
        precoder
    }

    fn general(&self) -> Option<General<'_>> {
        self.radio
            .beyond_the_kernel(self.shape)
            .map(|_| General { shape: self.shape, radio: &self.radio })
    }

    /// The analog stage, the slot and `G̃`.
    pub(crate) fn run(&self, problem: &ShortTermProblem) -> (Analog, Slot, ComplexExpr) {
        let analog = Analog::new(&problem.x(), self.shape, &self.radio);
        let slot = Slot {
            channel: analog
                .whitened_channel(&problem.samples().columns(0..self.shape.channel_width())),
            multipliers: problem.multipliers(),
        };
        let precoder = self.forward(&analog, &slot, |rows| problem.parameter(rows));
        (analog, slot, precoder)
    }
}

/// With the fused kernel, if that serves this radio.
pub(crate) fn fused(network: Network, shape: Shape, radio: &Radio) -> Network {
    match radio.beyond_the_kernel(shape) {
        None => network.with_kernel(FusedKernel::new(shape, radio.magnitudes(shape))),
        Some(_) => network,
    }
}

/// The audit's reference: many exact layers, from each first layer.
fn deeper(network: &Network, shape: Shape, radio: &Radio) -> Result<Vec<Network>, Error> {
    let layers =
        radio.beyond_the_kernel(shape).map_or(REFERENCE_LAYERS, |_| GENERAL_REFERENCE_LAYERS);
    let deep = |first_layer| Shape { first_layer, layers, layer_kind: LayerKind::Wmmse, ..shape };
    let shapes = [FirstLayer::Selected, FirstLayer::Everyone].map(deep);
    let solved = |shape: Shape| {
        let stack = Stack { shape, radio: radio.clone(), learned: None };
        Ok(fused(network.with_solver(stack)?, shape, radio))
    };
    // On estimates, another start would differ by luck more than by merit.
    let starts = if shape.has_estimates { 1 } else { 2 };
    shapes.into_iter().take(starts).filter(|shape| shape.validate().is_ok()).map(solved).collect()
}

/// The end of a sample, which follows any estimate.
pub(crate) fn true_channel(sample: &Expr, shape: Shape) -> Expr {
    sample.columns(shape.sample_width() - shape.channel_width()..shape.sample_width())
}

impl ShortTermSolver for Stack {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (analog, _, precoder) = self.run(problem);
        Some(Ok(analog.decisions(&precoder)))
    }

    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (analog, slot, precoder) = self.run(problem);
        let Some(general) = self.general() else { return Some(Ok(slot.values(&precoder))) };
        let channel = analog.whitened_channel(&true_channel(&problem.samples(), self.shape));
        Some(Ok(general.values(channel, &precoder, &precoder.norm_sqr().sum())))
    }

    fn profile(&self) -> Profile {
        let (shape, radio) = (self.shape, self.radio.clone());
        let advice = Advice {
            short_term: "Give more `layers`, or another `first_layer`",
            long_term: "Leave the number of steps open, or try another seed",
        };
        Profile {
            reference: Reference::Own(Arc::new(move |network| deeper(network, shape, &radio))),
            has_hidden_samples: shape.has_estimates,
            advice,
            ..Profile::default()
        }
    }

    fn parameter_scale(&self) -> f64 {
        0.01
    }
}
