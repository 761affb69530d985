//! Layer 0 with user selection, as Burn operations.
//!
//! Zero forcing on a set A gives user k the gain `g_k = 1 / [R_A⁻¹]_kk`, where `R = ẼẼᴴ`.
//! Water-filling gives it `1 + SNR = x_k = max(λ_k g_k, 1)`, so the set is worth
//! `Σ λ_k (ln x_k − 1 + 1/x_k)`. The best user is added while that worth grows.

use super::shape::{DITHER, LEAST_NEW_SHARE};
use burn::prelude::*;
use burn::tensor::DType;
use unroll::ComplexMatrices;

/// `G̃`, `[S, K, N]`, from `Ẽ`, `[K, S, N]`, and `λ`, `[K, 1, N]`.
pub(super) fn precoder(channel: &ComplexMatrices, multipliers: Tensor<3>) -> ComplexMatrices {
    let (gram, identity) =
        (channel.matmul(&channel.adjoint()), channel.identity(channel.dims()[0]));
    let prices = dithered(&channel.map(Tensor::detach), multipliers.clone().detach());
    let chosen = choose(gram.map(Tensor::detach), prices);

    // The users left out get rows of the identity in R_A, and zero rows in the result.
    let mut restricted = gram * (chosen.clone() * chosen.clone().swap_dims(0, 1));
    restricted.re = restricted.re + identity * (1.0 - chosen.clone());
    let directions = restricted.solve(&(channel.clone() * chosen.clone()));
    let cost: Tensor<3> = directions.norm_sqr().sum_dim(1) + (1.0 - chosen.clone());
    let signal: Tensor<3> = (multipliers / cost - 1.0) * chosen;
    let silent = signal.clone().lower_equal_elem(0.0);
    (directions * signal.mask_fill(silent.clone(), 1.0).sqrt().mask_fill(silent, 0.0)).adjoint()
}

/// User k's price follows a triangle wave of k + 1 cycles for each unit of a weighted sum of `Ẽ`.
/// Users who tie then take turns, in a way that depends on nothing but HF.
fn dithered(channel: &ComplexMatrices, multipliers: Tensor<3>) -> Tensor<3> {
    let ordinals = channel.identity(channel.dims()[0]).sum_dim(1).cumsum(0);
    let clock = ((channel.re.clone() + channel.im.clone()) * ordinals.clone()).sum_dims(&[0, 1]);
    let cycles = clock * ordinals;
    let wave = (cycles.clone() - cycles.round()).abs();
    (wave * (4.0 * DITHER) + (1.0 - DITHER)) * multipliers
}

/// 1 for each user in the set, and 0 for the others: `[K, 1, N]`.
///
/// `table` is R, swept on each chosen user in turn. Entry (a, c) is then `[R_A⁻¹ R]_ac` in the
/// rows of A, and the Schur complement of `R_A` in the others.
fn choose(mut table: ComplexMatrices, prices: Tensor<3>) -> Tensor<3> {
    let ([users, _, rows], identity) = (table.dims(), table.identity(table.dims()[0]));
    let least_share = if prices.dtype() == DType::F64 { LEAST_NEW_SHARE } else { 1e-5 };
    let least_gain = prices.clone().recip().max_pair(table.diagonal().re * least_share);
    let indicator = |mask| prices.zeros_like().mask_fill(mask, 1.0);
    let (mut chosen, mut costs) = (prices.zeros_like(), prices.zeros_like());
    let mut total = prices.zeros_like().narrow(0, 0, 1);

    for _ in 0..users {
        let gains = table.diagonal().re;
        let eligible: Tensor<3> =
            indicator(gains.clone().greater(least_gain.clone())) * (1.0 - chosen.clone());
        let own_cost = gains.mask_fill(eligible.clone().equal_elem(0.0), 1.0).recip();
        // Column c holds each user's cost in the set with user c added.
        let members: Tensor<3> = chosen.clone() + identity.clone() * (1.0 - chosen.clone());
        let shares = table.norm_sqr() * chosen.clone() + identity.clone();
        let raised = costs.clone() + shares * own_cost.clone().swap_dims(0, 1);
        let per_level = (raised.clone() / prices.clone().clamp_min(1e-30))
            .clamp_max(1.0)
            .mask_fill(members.clone().equal_elem(0.0), 1.0);
        let worths = (per_level.clone() - 1.0 - per_level.log()) * prices.clone();
        let worths = worths.sum_dim(0).swap_dims(0, 1) * eligible;

        let best = worths.clone().max_dim(0).max_pair(total.clone());
        let [level, before] = [&best, &total].map(|worth| worth.clone().expand([users, 1, rows]));
        let winners = indicator(worths.clone().equal(level)) * indicator(worths.greater(before));
        let pivot = winners.clone() * indicator(winners.cumsum(0).equal_elem(1.0));
        let across = pivot.clone().swap_dims(0, 1);

        let row = (table.clone() * (pivot.clone() * own_cost)).map(|part| part.sum_dim(0));
        let column = (table.clone() * across.clone()).map(|part| part.sum_dim(1));
        table = (table - column * row.clone()) * (1.0 - pivot.clone()) + row * pivot.clone();
        costs = costs * (1.0 - pivot.clone().sum_dim(0)) + (raised * across).sum_dim(1);
        (chosen, total) = (chosen + pivot, best);
    }
    chosen
}
