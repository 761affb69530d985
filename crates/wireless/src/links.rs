//! What the downlink and the uplink networks share.

use unroll::{ComplexExpr, Expr};

/// A matrix with a row for each user, from its interleaved parts.
pub(crate) fn channel(pairs: &Expr, users: usize) -> ComplexExpr {
    ComplexExpr::from_pairs(pairs, [users, pairs.width() / (2 * users)])
}

/// A vector as a column, which scales the rows of a matrix.
pub(crate) fn column(vector: &Expr) -> Expr {
    vector.reshape([vector.width(), 1])
}

/// `1/√power`, or 1 for a zero vector. The operand is made safe, since a masked-out infinity
/// would still give NaN gradients.
pub(crate) fn inverse_root(power: &Expr) -> Expr {
    power.less(Expr::for_precision(1e-150, 1e-30)).select(1.0, power).sqrt().recip()
}

/// The root where it is real, and 0 elsewhere, with a finite slope.
pub(crate) fn positive_root(power: Expr) -> Expr {
    let silent = power.less_or_equal(0.0);
    silent.select(0.0, silent.select(1.0, power).sqrt())
}

/// Each user's signal and interference, from the power that user k receives of stream i.
pub(crate) fn signal_and_interference(received: &Expr) -> (Expr, Expr) {
    let others = 1.0 - Expr::identity(received.width().isqrt());
    (received.diagonal(), (received * others).sum_axis(1))
}
