//! Solves with a symmetric matrix that need not be definite, by `L·|D|·Lᵀ`.

use crate::Expr;

/// What rounding leaves of a pivot that should be 0, relative to its diagonal entry.
const ROUNDING: f64 = 4e-15;

/// `adjust(k, pivot, entry)` may change each entry of `|D|⁻¹·L⁻¹·right`. No pivot counts as less
/// than its entry of `least`.
pub(super) fn solve(
    matrix: &Expr,
    right: &Expr,
    least: &Expr,
    mut adjust: impl FnMut(usize, &Expr, Expr) -> Expr,
) -> Expr {
    let (size, least) = (right.width(), least + matrix.diagonal().abs() * ROUNDING);
    let (mut rest, mut right, mut stages) = (matrix.clone(), right.clone(), Vec::new());
    for k in 0..size {
        let (pivot, first, left) = (rest.column(0), right.column(0), size - k - 1);
        let inverse = pivot.abs().max(least.column(k)).recip();
        let mut column = None;
        if left > 0 {
            let below = rest.slice(0, 1..left + 1);
            let edge = below.slice(1, 0..1);
            let ratios = column.insert(edge.flatten() * &inverse);
            rest = below.slice(1, 1..left + 1) - edge * &*ratios;
            right = right.columns(1..left + 1) - &*ratios * &first;
        }
        stages.push((adjust(k, &pivot, first * inverse), column));
    }
    let substitute = |below: Expr, (entry, column): (Expr, Option<Expr>)| match column {
        Some(column) => (entry - column.dot(&below)).join(below),
        None => entry,
    };
    stages.into_iter().rev().fold(right, substitute)
}
