//! Layer 0 with user selection.
//!
//! Zero forcing on a set A gives user k the gain `g_k = 1 / [R_A⁻¹]_kk`, where `R = ẼẼᴴ`.
//! Water-filling gives it `1 + SNR = x_k = max(λ_k g_k, 1)`, so the set has the utility
//! `Σ λ_k (ln x_k − 1 + 1/x_k)`. The best user is added while that utility grows.

use super::slot::Slot;

use crate::links::{column, inverse_root, positive_root};
use unroll::{ComplexExpr, Expr};

/// User selection varies each λ by up to this share from sample to sample. Stored models rely on it.
pub(crate) const DITHER: f64 = 0.01;

/// A user is selected only if this share of its gain lies outside the others' span. Less is
/// rounding error.
pub(crate) const LEAST_NEW_SHARE: f64 = 1e-12;
/// δ. At 1, each user would count on interference as if the others sent at their water levels.
const REGULARISATION: f64 = 1.5;
/// It stands in for a price of 0 in a division.
const LEAST_PRICE: f64 = 1e-30;

/// `G̃`, `[S, K]`.
pub(crate) fn precoder(Slot { channel, multipliers }: &Slot, users: usize) -> ComplexExpr {
    let gram = channel.matmul(channel.adjoint());
    let chosen =
        choose(gram.detach(), &dithered(&channel.detach(), &multipliers.detach(), users), users);
    // As a difference, this would join a sum with the gains, and swallow small ones.
    let left_out = chosen.equal(0.0);

    // The users left out get rows of the identity in R_A, and zero rows in the result.
    let restricted = gram * (column(&chosen) * &chosen) + Expr::identity(users) * &left_out;
    let directions = restricted.solve(channel * column(&chosen));
    let signal = (multipliers / (directions.norm_sqr().sum_axis(1) + left_out) - 1.0) * chosen;
    directions.adjoint() * positive_root(signal)
}

/// `G̃` from the other end: regularised zero forcing, from which users are dropped while that pays.
/// It wins at a low SNR, where zero forcing would serve too few.
///
/// With `B = (R_A + diag(δ/λ))⁻¹`, user k has `x_k = λ_k / B_kk − δ`.
pub(crate) fn pruned(Slot { channel, multipliers }: &Slot, users: usize) -> ComplexExpr {
    let (identity, multipliers) = (Expr::identity(users), multipliers.max(LEAST_PRICE));
    let gram = channel.matmul(channel.adjoint());
    let ridge =
        (REGULARISATION / &multipliers).max(gram.diagonal().re() * Expr::for_precision(1e-9, 1e-4));
    let gram = gram + &identity * &ridge;
    let prices = dithered(&channel.detach(), &multipliers.detach(), users);
    // Column c of `costs` holds B_kk for the users that column c of `members` marks.
    let utilities_of = |costs: Expr, members: Expr| {
        let gains = members.select(costs, 1.0).recip() - column(&ridge.detach());
        utilities(&prices, &members.select((gains * column(&prices)).max(1.0).recip(), 1.0))
    };
    let mut table = gram.detach().solve(ComplexExpr::from(&identity));
    let mut chosen = Expr::of(vec![1.0; users]);
    let mut total = utilities_of(column(&table.diagonal().re()), column(&chosen));
    for _ in 1..users {
        let costs = table.diagonal().re();
        let own_gain = chosen.select(&costs, 1.0).recip();
        let lowered = column(&costs) - table.norm_sqr() * &own_gain;
        let utilities = utilities_of(lowered, column(&chosen) * (1.0 - &identity)) * &chosen;
        let pivot;
        (pivot, total) = first_best(&utilities, &total);
        let row = ComplexExpr::from(&pivot * own_gain).matmul(&table);
        table = &table - table.matmul(&pivot).reshape([users, 1]) * row;
        chosen = chosen - pivot;
    }

    let restricted = gram * (column(&chosen) * &chosen) + &identity * chosen.equal(0.0);
    let inverse = restricted.solve(ComplexExpr::from(&identity));
    let gains = (inverse.diagonal().re().recip() - ridge).max(multipliers.recip());
    let directions = channel.adjoint().matmul(inverse);
    let amplitudes = positive_root((multipliers - gains.recip()) * chosen);
    &directions * (amplitudes * inverse_root(&directions.norm_sqr().sum_axis(0)))
}

/// The utility of each set, from a column of its users' `1/x_k`.
fn utilities(prices: &Expr, per_level: &Expr) -> Expr {
    prices.matmul(per_level - 1.0 - per_level.ln())
}

/// A 1 for the first of the best sets if that beats `total`, and the better utility of the two.
fn first_best(utilities: &Expr, total: &Expr) -> (Expr, Expr) {
    let (sets, best) = (utilities.width(), utilities.largest().max(total));
    let before = (0..sets * sets).map(|k| f64::from(k % sets < k / sets));
    let winners = utilities.equal(&best) * utilities.greater(total);
    let earlier = Expr::constant([sets, sets], before.collect::<Vec<_>>()).matmul(&winners);
    (winners * earlier.equal(0.0), best)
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
        let per_level = members.select((&raised / column(&prices.max(LEAST_PRICE))).min(1.0), 1.0);
        let (pivot, best) = first_best(&(eligible * utilities(prices, &per_level)), &total);

        let row = ComplexExpr::from(&pivot * own_cost).matmul(&table);
        let swept = &table - table.matmul(&pivot).reshape([users, 1]) * &row;
        table = swept * column(&(1.0 - &pivot)) + row * column(&pivot);
        costs = pivot.sum().select(raised.matmul(&pivot), costs);
        (chosen, total) = (chosen + pivot, best);
    }
    chosen
}
