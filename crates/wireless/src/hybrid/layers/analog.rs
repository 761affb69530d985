use crate::hybrid::radio::Radio;
use crate::hybrid::{RIDGE, Shape};
use crate::links::channel;
use unroll::{ComplexExpr, Expr};

/// The analog precoder `F = exp(jθ)`.
///
/// With `FᴴF = LLᴴ`, the layers work on `G̃ = LᴴG`, whose power is plainly `‖G̃‖²`.
pub(crate) struct Analog {
    /// `[M, S]`.
    matrix: ComplexExpr,
    /// `L⁻ᴴ`, `[S, S]`.
    whitener: ComplexExpr,
    rows: usize,
}

impl Analog {
    pub(crate) fn new(x: &Expr, shape: Shape, radio: &Radio) -> Self {
        let matrix = matrix(x, shape, radio);
        let ridge = Expr::for_precision(RIDGE, 1e-6) * shape.antennas as f64;
        let gram = matrix.adjoint().matmul(&matrix) + Expr::identity(shape.rf_chains) * ridge;
        Self { whitener: gram.inverse_cholesky().adjoint(), matrix, rows: shape.rows() }
    }

    /// `Ẽ = H·F·L⁻ᴴ`, `[K, S]`, from a sample.
    pub(crate) fn whitened_channel(&self, sample: &Expr) -> ComplexExpr {
        self.through(&channel(sample, self.rows))
    }

    /// The same for any rows over the antennas.
    pub(crate) fn through(&self, rows: &ComplexExpr) -> ComplexExpr {
        rows.matmul(self.matrix.matmul(&self.whitener))
    }

    /// `Ẽ` from the effective channel HF.
    pub(crate) fn whiten(&self, effective: &Expr) -> ComplexExpr {
        channel(effective, self.rows).matmul(&self.whitener)
    }

    /// `G = L⁻ᴴ·G̃`, with its parts interleaved.
    pub(crate) fn decisions(&self, whitened: &ComplexExpr) -> Expr {
        self.whitener.matmul(whitened).to_pairs()
    }
}

/// `F` as `[M, S]`, from the leading entries of `x`.
pub(crate) fn matrix(x: &Expr, shape: Shape, radio: &Radio) -> ComplexExpr {
    let mut entries = ComplexExpr::cis(&x.columns(0..shape.phases()));
    if !radio.wiring.is_empty() {
        entries = entries * Expr::of(radio.magnitudes(shape));
    }
    entries.reshape([shape.antennas, shape.rf_chains])
}
