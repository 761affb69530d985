//! Layer 0 with user selection.
//!
//! Zero forcing on a set A gives user k the gain `g_k = 1 / [R_A⁻¹]_kk`, where `R = ẼẼᴴ`.
//! Water-filling gives it `1 + SNR = x_k = max(λ_k g_k, 1)`, so the set is worth
//! `Σ λ_k (ln x_k − 1 + 1/x_k)`. The best user is added while that worth grows.

use super::shape::{DITHER, LEAST_NEW_SHARE};
use super::slot::Slot;
use crate::links::column;
use unroll::{ComplexExpr, Expr};

/// `G̃`, `[S, K]`.
pub(super) fn precoder(Slot { channel, multipliers }: &Slot, users: usize) -> ComplexExpr {
    let gram = channel.matmul(channel.adjoint());
    let chosen =
        choose(gram.detach(), &dithered(&channel.detach(), &multipliers.detach(), users), users);
    let left_out = 1.0 - &chosen;

    // The users left out get rows of the identity in R_A, and zero rows in the result.
    let restricted = gram * (column(&chosen) * &chosen) + Expr::identity(users) * &left_out;
    let directions = restricted.solve(channel * column(&chosen));
    let signal = (multipliers / (directions.norm_sqr().sum_axis(1) + left_out) - 1.0) * chosen;
    let silent = signal.less_or_equal(0.0);
    directions.adjoint() * silent.select(0.0, silent.select(1.0, signal).sqrt())
}

/// User k's price follows a triangle wave of k + 1 cycles for each unit of a weighted sum of `Ẽ`.
/// Users who tie then take turns, in a way that depends on nothing but HF.
fn dithered(channel: &ComplexExpr, multipliers: &Expr, users: usize) -> Expr {
    let ordinals: Vec<f64> = (1..=users).map(|user| user as f64).collect();
    let cycles = (channel.re() + channel.im()).sum_axis(1).dot(&ordinals) * ordinals;
    ((&cycles - cycles.round()).abs() * (4.0 * DITHER) + (1.0 - DITHER)) * multipliers
}

/// 1 for each user in the set, and 0 for the others.
///
/// `table` is R, swept on each chosen user in turn. Entry (a, c) is then `[R_A⁻¹ R]_ac` in the
/// rows of A, and the Schur complement of `R_A` in the others.
fn choose(mut table: ComplexExpr, prices: &Expr, users: usize) -> Expr {
    let least_share = Expr::for_precision(LEAST_NEW_SHARE, 1e-5);
    let least_gain = prices.recip().max(table.diagonal().re() * least_share);
    let before = (0..users * users).map(|k| f64::from(k % users < k / users));
    let before = Expr::constant([users, users], before.collect::<Vec<_>>());
    let (mut chosen, mut costs, mut total) =
        (Expr::of(vec![0.0; users]), Expr::of(vec![0.0; users]), Expr::of(0.0));

    for _ in 0..users {
        let gains = table.diagonal().re();
        let eligible = chosen.select(0.0, gains.greater(&least_gain));
        let own_cost = eligible.select(gains, 1.0).recip();
        // Column c holds each user's cost in the set with user c added.
        let shares = column(&chosen).select(table.norm_sqr(), Expr::identity(users));
        let raised = column(&costs) + shares * &own_cost;
        let members = column(&chosen).select(1.0, Expr::identity(users));
        let per_level = members.select((&raised / column(&prices.max(1e-30))).min(1.0), 1.0);
        let worths = eligible * prices.matmul(&per_level - 1.0 - per_level.ln());

        let best = worths.largest().max(&total);
        let winners = worths.equal(&best) * worths.greater(&total);
        let pivot = &winners * before.matmul(&winners).equal(0.0);

        let row = ComplexExpr::from(&pivot * own_cost).matmul(&table);
        let swept = &table - table.matmul(&pivot).reshape([users, 1]) * &row;
        table = swept * column(&(1.0 - &pivot)) + row * column(&pivot);
        costs = pivot.sum().select(raised.matmul(&pivot), costs);
        (chosen, total) = (chosen + pivot, best);
    }
    chosen
}
