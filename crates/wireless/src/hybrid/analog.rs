use super::{RIDGE, Shape};
use burn::prelude::*;
use burn::tensor::DType;
use unroll::ComplexMatrices;

/// The analog precoder `F = exp(jθ)` for each of R replicas of the phases.
///
/// With `FᴴF = LLᴴ`, the layers work on `G̃ = LᴴG`, whose power is plainly `‖G̃‖²`.
pub(super) struct Analog {
    /// `[M, S, R]`.
    matrix: ComplexMatrices,
    /// `L⁻ᴴ`, `[S, S, R]`.
    whitener: ComplexMatrices,
}

impl Analog {
    /// `phases` is `[R, M·S]`, or wider.
    pub(super) fn new(phases: Tensor<2>, shape: Shape) -> Self {
        let ridge = if phases.dtype() == DType::F64 { RIDGE } else { 1e-6 };
        let matrix = matrix(phases, shape);
        let gram = matrix.adjoint().matmul(&matrix).plus_identity(ridge * shape.antennas as f64);
        Self { whitener: gram.inverse_cholesky().adjoint(), matrix }
    }

    /// `Ẽ = H·F·L⁻ᴴ` from samples `[B, 2·K·M]`, as `[K, S, R·B]`.
    pub(super) fn whitened_channel(&self, samples: Tensor<2>) -> ComplexMatrices {
        times(samples, &self.matrix.matmul(&self.whitener))
    }

    /// `Ẽ` from effective channels HF, `[B, 2·K·S]`.
    pub(super) fn whiten(&self, effective: Tensor<2>) -> ComplexMatrices {
        times(effective, &self.whitener)
    }

    /// `G = L⁻ᴴ·G̃`, as `[R·B, 2·S·K]`.
    pub(super) fn decisions(&self, whitened: &ComplexMatrices) -> Tensor<2> {
        let rows = whitened.dims()[2];
        for_each_row(&self.whitener, rows).matmul(whitened).into_batch_first().flatten(1, 3)
    }
}

/// `F` as `[M, S, R]`, from the leading columns of `x`, `[R, M·S]` or wider.
pub(super) fn matrix(x: Tensor<2>, shape: Shape) -> ComplexMatrices {
    let replicas = x.dims()[0];
    let phases = x.narrow(1, 0, shape.phases()).transpose().reshape([
        shape.antennas,
        shape.rf_chains,
        replicas,
    ]);
    ComplexMatrices { re: phases.clone().cos(), im: phases.sin() }
}

/// Repeats each replica's matrix for its share of `rows`.
pub(super) fn for_each_row(matrices: &ComplexMatrices, rows: usize) -> ComplexMatrices {
    let [height, width, replicas] = matrices.dims();
    matrices.map(|part| {
        part.unsqueeze_dim::<4>(3)
            .expand([height, width, replicas, rows / replicas])
            .reshape([height, width, rows])
    })
}

/// Each sample's `[K, M]` matrix times each replica's `[M, S]` one, as a single real product.
pub(super) fn times(samples: Tensor<2>, right: &ComplexMatrices) -> ComplexMatrices {
    let ([batch, width], [inner, columns, replicas]) = (samples.dims(), right.dims());
    let users = width / (2 * inner);
    let (re, im) = (right.re.clone(), right.im.clone());
    // Rows alternate between the factors of an entry's real and imaginary part.
    let real_form = Tensor::cat(vec![re.clone(), im.clone(), -im, re], 1)
        .reshape([2 * inner, 2 * columns * replicas]);
    let product = samples.reshape([batch * users, 2 * inner]).matmul(real_form);
    let planes = product
        .reshape([batch, users, 2, columns, replicas])
        .permute([2, 1, 3, 4, 0])
        .reshape([2 * users, columns, replicas * batch]);
    ComplexMatrices { re: planes.clone().narrow(0, 0, users), im: planes.narrow(0, users, users) }
}
