//! WMMSE as Burn modules, on the whitened channel `Ẽ` and precoder `G̃`, with noise power 1.

use super::analog::Analog;
use super::iaidnn::IaidnnLayer;
use super::{FirstLayer, Shape, selection};
use burn::prelude::*;
use burn::tensor::DType;
use unroll::{Backend, ComplexMatrices, Error, ShortTermProblem, ShortTermSolver};

/// What every layer of a batch works on. N is the number of rows.
pub(super) struct Slot {
    /// `Ẽ`, `[K, S, N]`.
    channel: ComplexMatrices,
    /// `Ẽᴴ`, `[S, K, N]`.
    adjoint: ComplexMatrices,
    /// `ẽ_kᴴ ẽ_k` for each user, `[K, S·S, N]`.
    outer_products: ComplexMatrices,
    /// `λ`, `[K, 1, N]`.
    pub(super) multipliers: Tensor<3>,
}

/// What each user receives, each `[K, 1, N]`.
pub(super) struct Reception {
    amplitude: ComplexMatrices,
    signal: Tensor<3>,
    /// With the noise.
    interference: Tensor<3>,
}

impl Reception {
    /// From `T[k, i]`, the amplitude of stream i at user k.
    pub(super) fn new(received: &ComplexMatrices) -> Self {
        let others: Tensor<3> = 1.0 - received.identity(received.dims()[0]);
        let amplitude = received.diagonal();
        Self {
            signal: amplitude.norm_sqr(),
            amplitude,
            interference: (received.norm_sqr() * others).sum_dim(1) + 1.0,
        }
    }

    /// Each row's power, given as `[1, 1, N]`, and then its rates in nats: `[N, K + 1]`.
    pub(super) fn values(self, power: Tensor<3>) -> Tensor<2> {
        Tensor::<3>::cat(vec![power, (self.signal / self.interference).log1p()], 0)
            .squeeze_dim::<2>(1)
            .transpose()
    }
}

impl Slot {
    /// `multipliers` is `[N, K]`.
    pub(super) fn new(channel: ComplexMatrices, multipliers: Tensor<2>) -> Self {
        let [users, chains, rows] = channel.dims();
        let spread = |shape: [usize; 4]| {
            channel.map(|part| {
                part.reshape(shape).expand([users, chains, chains, rows]).reshape([
                    users,
                    chains * chains,
                    rows,
                ])
            })
        };
        let outer_products =
            spread([users, chains, 1, rows]).conj() * spread([users, 1, chains, rows]);
        Self {
            adjoint: channel.adjoint(),
            channel,
            outer_products,
            multipliers: multipliers.transpose().reshape([users, 1, rows]),
        }
    }

    /// `I + Ẽᴴ diag(weights) Ẽ`.
    fn covariance(&self, weights: Tensor<3>) -> ComplexMatrices {
        let [_, chains, rows] = self.channel.dims();
        (self.outer_products.clone() * weights)
            .map(|part| part.sum_dim(0).reshape([chains, chains, rows]))
            .plus_identity(1.0)
    }

    /// The first two WMMSE updates, and the system `A·G̃ = B` that the third solves.
    pub(super) fn normal_equations(
        &self,
        precoder: &ComplexMatrices,
    ) -> (ComplexMatrices, ComplexMatrices) {
        let Reception { amplitude, signal, interference } =
            Reception::new(&self.channel.matmul(precoder));
        let total = signal + interference.clone();
        let u = amplitude / total.clone();
        let w = total / interference;
        let priced = self.multipliers.clone() * w;
        let matrix = self.covariance(priced.clone() * u.norm_sqr());
        (matrix, self.adjoint.clone() * (u * priced).map(|part| part.swap_dims(0, 1)))
    }

    /// Regularised zero forcing, with power `λ_k` for user k.
    fn serve_everyone(&self) -> ComplexMatrices {
        let directions = self.covariance(self.multipliers.clone()).solve(&self.adjoint);
        let powers = directions.norm_sqr().sum_dim(0);
        directions * (self.multipliers.clone().swap_dims(0, 1).sqrt() * inverse_root(powers))
    }

    pub(super) fn values(&self, precoder: &ComplexMatrices) -> Tensor<2> {
        Reception::new(&self.channel.matmul(precoder)).values(precoder.norm_sqr().sum_dims(&[0, 1]))
    }
}

/// `1/√power`, or 1 for a zero vector. The operand is made safe, since a masked-out infinity
/// would still give NaN gradients.
pub(crate) fn inverse_root(power: Tensor<3>) -> Tensor<3> {
    let least = if power.dtype() == DType::F64 { 1e-150 } else { 1e-30 };
    power.clone().mask_fill(power.lower_elem(least), 1.0).sqrt().recip()
}

/// One exact WMMSE iteration.
#[derive(Module, Debug)]
struct WmmseLayer {}

impl WmmseLayer {
    fn forward(&self, slot: &Slot, precoder: &ComplexMatrices) -> ComplexMatrices {
        let (matrix, right) = slot.normal_equations(precoder);
        matrix.solve(&right)
    }
}

/// Layer 0, then the learned layers, then the exact ones: J in all after layer 0.
#[derive(Module, Debug)]
pub(super) struct Stack {
    #[module(skip)]
    pub(super) shape: Shape,
    learned: Vec<IaidnnLayer>,
    exact: Vec<WmmseLayer>,
}

impl Stack {
    pub(super) fn new(shape: Shape, parameters: &[f64], backend: &Backend) -> Result<Self, Error> {
        let learned = parameters
            .chunks(shape.layer_parameters())
            .map(|values| IaidnnLayer::new(shape, values, backend));
        let exact = vec![WmmseLayer {}; shape.layers - shape.learned_layers()];
        Ok(Self { shape, learned: learned.collect::<Result<_, _>>()?, exact })
    }

    pub(super) fn forward(&self, slot: &Slot) -> ComplexMatrices {
        let first = match self.shape.first_layer {
            FirstLayer::Selected => selection::precoder(&slot.channel, slot.multipliers.clone()),
            FirstLayer::Everyone => slot.serve_everyone(),
        };
        let learned =
            self.learned.iter().fold(first, |precoder, layer| layer.forward(slot, precoder));
        self.exact.iter().fold(learned, |precoder, layer| layer.forward(slot, &precoder))
    }

    pub(super) fn slot(&self, problem: &ShortTermProblem) -> (Analog, Slot) {
        let [phases, _, samples] = problem.factors();
        let analog = Analog::new(phases, self.shape);
        let slot = Slot::new(analog.whitened_channel(samples), problem.multipliers().tensor());
        (analog, slot)
    }
}

impl ShortTermSolver for Stack {
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let (analog, slot) = self.slot(problem);
        Ok(analog.decisions(&self.forward(&slot)))
    }

    fn solve_and_evaluate(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let (_, slot) = self.slot(problem);
        Ok(slot.values(&self.forward(&slot)))
    }

    fn parameter_scale(&self) -> f64 {
        0.01
    }
}
