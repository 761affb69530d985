use super::Shape;
use super::wmmse::Slot;
use burn::module::Param;
use burn::prelude::*;
use unroll::{Backend, ComplexMatrices, Error};

/// A WMMSE iteration with a trainable approximate inverse: `G̃ ← G̃ + Â⁻¹(B − A·G̃) + O·diag(√λ)`,
/// where `Â⁻¹ = A⁺X + Z / tr A` and `A⁺ = diag(1/A_ii)`.
///
/// Acting on the residual, an imperfect inverse keeps the interference nulls of earlier layers.
/// Each parameter is `[1, rows, columns, 2]`.
#[derive(Module, Debug)]
pub(super) struct IaidnnLayer {
    x: Param<Tensor<4>>,
    z: Param<Tensor<4>>,
    offset: Param<Tensor<4>>,
}

impl IaidnnLayer {
    pub(super) fn new(
        Shape { rf_chains, users, .. }: Shape,
        values: &[f64],
        backend: &Backend,
    ) -> Result<Self, Error> {
        let (x, rest) = values.split_at(2 * rf_chains * rf_chains);
        let (z, offset) = rest.split_at(x.len());
        let param = |values: &[f64], columns| {
            backend.tensor(values.to_vec(), [1, rf_chains, columns, 2]).map(Param::from_tensor)
        };
        Ok(Self { x: param(x, rf_chains)?, z: param(z, rf_chains)?, offset: param(offset, users)? })
    }

    pub(super) fn forward(&self, slot: &Slot, precoder: ComplexMatrices) -> ComplexMatrices {
        let [x, z, offset] = [&self.x, &self.z, &self.offset]
            .map(|param| ComplexMatrices::from_batch_first(param.val()));
        let (matrix, right) = slot.normal_equations(&precoder);
        let diagonal = matrix.diagonal().re;
        let inverse = x / diagonal.clone() + z / diagonal.sum_dim(0);
        let correction = inverse.matmul(&(right - matrix.matmul(&precoder)));
        precoder + correction + offset * slot.multipliers.clone().swap_dims(0, 1).sqrt()
    }
}

/// `X = I/S` and nothing else: a damped Jacobi step, which never raises the WMMSE objective.
pub(super) fn untrained_parameters(shape: Shape) -> Vec<f64> {
    let mut layer = vec![0.0; shape.layer_parameters()];
    (0..shape.rf_chains)
        .for_each(|s| layer[2 * s * (shape.rf_chains + 1)] = 1.0 / shape.rf_chains as f64);
    layer.repeat(shape.learned_layers())
}
