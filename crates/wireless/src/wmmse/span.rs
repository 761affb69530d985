use unroll::{ComplexExpr, Expr};

/// `C⁻ᴴ`, where `gram = C·Cᴴ`. A ridge lets its vectors be dependent.
pub(super) fn whitener(gram: &ComplexExpr) -> ComplexExpr {
    let ridge = gram.diagonal().re() * Expr::for_precision(1e-12, 1e-6) + Expr::tiny();
    (gram + Expr::identity(ridge.width()) * ridge).inverse_cholesky().adjoint()
}

/// A channel in an orthonormal basis of its rows. The best precoder lies in their span, so the layers
/// need only K dimensions.
pub(super) struct Span {
    pub(super) channel: ComplexExpr,
    /// The rows and their whitener, if they are fewer than the antennas.
    basis: Option<[ComplexExpr; 2]>,
}

impl Span {
    pub(super) fn of(rows: ComplexExpr) -> Self {
        if rows.shape().first() >= rows.shape().last() {
            return Self { channel: rows, basis: None };
        }
        let gram = rows.matmul(rows.adjoint());
        let whitener = whitener(&gram);
        Self { channel: gram.matmul(&whitener), basis: Some([rows, whitener]) }
    }

    pub(super) fn enter(&self, precoder: ComplexExpr) -> ComplexExpr {
        self.basis.as_ref().map_or(precoder.clone(), |[rows, whitener]| {
            whitener.adjoint().matmul(rows.matmul(precoder))
        })
    }

    pub(super) fn leave(&self, precoder: ComplexExpr) -> ComplexExpr {
        self.basis.as_ref().map_or(precoder.clone(), |[rows, whitener]| {
            rows.adjoint().matmul(whitener.matmul(precoder))
        })
    }
}
