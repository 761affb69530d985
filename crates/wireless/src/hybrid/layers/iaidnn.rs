use crate::hybrid::Shape;
use crate::links::column;
use crate::wmmse::slot::Slot;
use unroll::{ComplexExpr, Expr};

/// A WMMSE iteration with a trainable approximate inverse: `G̃ ← G̃ + Â⁻¹(B − A·G̃) + O·diag(√λ)`,
/// where `Â⁻¹ = A⁺X + Z / tr A` and `A⁺ = diag(1/A_ii)`. `parameters` holds X, Z and O.
///
/// Acting on the residual, an imperfect inverse keeps the interference nulls of earlier layers.
pub(crate) fn layer(
    slot: &Slot,
    precoder: &ComplexExpr,
    parameters: &Expr,
    shape: Shape,
) -> ComplexExpr {
    let chains = shape.rf_chains;
    let [x, z, offset] = [(0, chains), (1, chains), (2, shape.users)].map(|(place, columns)| {
        let start = place * 2 * chains * chains;
        ComplexExpr::from_pairs(
            &parameters.columns(start..start + 2 * chains * columns),
            [chains, columns],
        )
    });
    let (matrix, right) = slot.normal_equations(precoder);
    let diagonal = matrix.diagonal().re();
    let inverse = x / column(&diagonal) + z / diagonal.sum();
    precoder + inverse.matmul(right - matrix.matmul(precoder)) + offset * slot.multipliers.sqrt()
}

/// `X = I/S` and nothing else: a damped Jacobi step, which never raises the WMMSE objective.
pub(crate) fn untrained_parameters(shape: Shape) -> Vec<f64> {
    let mut layer = vec![0.0; shape.layer_parameters()];
    (0..shape.rf_chains)
        .for_each(|s| layer[2 * s * (shape.rf_chains + 1)] = 1.0 / shape.rf_chains as f64);
    layer.repeat(shape.learned_layers())
}
