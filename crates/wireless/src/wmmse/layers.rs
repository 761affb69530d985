//! The start and the layers of WMMSE, for the most `Σ a_k rate_k` under a price of 1 on the power, a limit
//! on it, or both.

use super::channel::{Channel, System};
use super::selection::{self, DITHER};
use super::slot::Slot;
use crate::links::inverse_root;
use unroll::{ComplexExpr, Expr};

/// A matrix is squared this often to find its dominant eigenvector.
const SQUARINGS: usize = 5;
/// Under a limit, layer 0 takes a water level this much above that of serving every stream.
const SPARE_LEVEL: f64 = 2.0;
/// The best stream is served even where selection lowers its price.
const ABOVE_DITHER: f64 = 1.0 + 2.0 * DITHER;
/// The second start must be worth this share more. Rounding then decides no tie.
const CLEAR_WIN: f64 = 1e-4;
/// A silent stream starts anew at this share of its amplitude.
const REVIVAL: f64 = 0.3;

pub(crate) struct Layers {
    pub(crate) channel: Channel,
    /// a, for each nat.
    pub(crate) weights: Expr,
    pub(crate) is_priced: bool,
    pub(crate) limit: Option<f64>,
}

impl Layers {
    /// One update. At full power the noise is `‖G̃‖² / P`, which prices the power.
    pub(crate) fn layer(&self, precoder: &ComplexExpr) -> ComplexExpr {
        let System { matrix, right, exposure } = self.channel.system(precoder, &self.weights);
        let price = match self.limit.map(|limit| (exposure + Expr::tiny()) / limit) {
            Some(of_limit) if self.is_priced => of_limit.max(1.0),
            of_limit => of_limit.unwrap_or(Expr::of(1.0)),
        };
        self.within_limit((matrix + Expr::identity(self.channel.inputs()) * price).solve(right))
    }

    /// Power that has no price is used in full.
    pub(crate) fn within_limit(&self, precoder: ComplexExpr) -> ComplexExpr {
        let Some(limit) = self.limit else { return precoder };
        let factor = inverse_root(&precoder.norm_sqr().sum()) * limit.sqrt() * below_rounding();
        precoder * if self.is_priced { factor.min(1.0) } else { factor }
    }

    /// Layer 0, and the first of `depth` layers. `first` makes layer 0 for one virtual user for each stream. If
    /// it `tries_pruning`, that makes another, and the better after one layer goes on.
    pub(crate) fn start(
        &self,
        first: impl Fn(&Slot) -> ComplexExpr,
        tries_pruning: bool,
        depth: usize,
    ) -> [ComplexExpr; 2] {
        let by_streams = self.virtual_users();
        let start = |precoder: ComplexExpr| {
            let before = self.within_limit(precoder);
            let after = if depth > 0 { self.layer(&before) } else { before.clone() };
            [before, after]
        };
        let chosen = start(first(&by_streams));
        if !tries_pruning {
            return chosen;
        }
        let other = start(selection::pruned(&by_streams, by_streams.multipliers.width()));
        let wins = self.beats(&other[1], &chosen[1]);
        [0, 1].map(|k| &other[k] * &wins + &chosen[k] * (1.0 - &wins))
    }

    /// 1 if the first precoder is clearly better than the second, and otherwise 0.
    pub(crate) fn beats(&self, first: &ComplexExpr, second: &ComplexExpr) -> Expr {
        let utility = |precoder: &ComplexExpr| {
            let cost = precoder.norm_sqr().sum() * f64::from(self.is_priced);
            (self.channel.rates(precoder).dot(&self.weights) - cost).detach()
        };
        utility(first).greater(utility(second) * (1.0 + CLEAR_WIN))
    }

    /// WMMSE never revives a silent stream, though layer 0 may have misjudged it.
    pub(crate) fn revived(&self, [before, after]: [ComplexExpr; 2]) -> [ComplexExpr; 2] {
        let is_silent = after.norm_sqr().sum_axis(0).equal(0.0).detach();
        let revival = self.virtual_users().serve_everyone() * is_silent * REVIVAL;
        [before + &revival, after + revival]
    }

    /// A single-antenna user for each stream, with its water level.
    pub(crate) fn virtual_users(&self) -> Slot {
        let (users, streams) = (self.channel.users(), self.channel.streams);
        let rows: Vec<_> =
            (0..users).map(|user| stream_rows(&self.channel.likeliest(user), streams)).collect();
        let channel = ComplexExpr::concatenate(0, &rows);
        let multipliers = self.channel.repeated(&self.weights, streams);
        let Some(limit) = self.limit else { return Slot { channel, multipliers } };
        // Just enough to serve the best stream, and then the power shared among all.
        let best = (channel.norm_sqr().sum_axis(1) * &multipliers).largest();
        let best = best.max(Expr::for_precision(1e-30, 1e-12));
        let served = (self.channel.inputs() as f64 / (users * streams) as f64).min(1.0);
        let level =
            best.recip() * ABOVE_DITHER + SPARE_LEVEL * limit / (served * multipliers.sum());
        Slot {
            channel,
            multipliers: multipliers * if self.is_priced { level.min(1.0) } else { level },
        }
    }
}

/// A factor that keeps a power within its limit in spite of rounding.
pub(crate) fn below_rounding() -> Expr {
    Expr::for_precision(1.0 - 1e-10, 1.0 - 1e-5)
}

/// Goes on from the [start](Layers::start). After layer j, the precoder moves on by `momentum[j]` times what
/// that layer changed.
pub(crate) fn iterate(
    [mut before, mut now]: [ComplexExpr; 2],
    momentum: &[Expr],
    mut layer: impl FnMut(&ComplexExpr) -> ComplexExpr,
) -> ComplexExpr {
    let Some((last, earlier)) = momentum.split_last() else { return now };
    for share in earlier {
        let ahead = &now + (&now - before) * share;
        before = std::mem::replace(&mut now, layer(&ahead));
    }
    &now + (&now - before) * last
}

/// A user's channel along its strongest receive directions, one row for each stream.
fn stream_rows(channel: &ComplexExpr, streams: usize) -> ComplexExpr {
    let antennas = channel.shape().first().copied().unwrap_or(1);
    if antennas == 1 {
        return channel.clone();
    }
    let seed: Vec<f64> = (1..=2 * antennas).map(|k| (k as f64).sqrt().sin() + 1.5).collect();
    let (mut rest, mut rows) = (channel.clone(), Vec::new());
    for _ in 0..streams {
        let mut gram = rest.matmul(rest.adjoint());
        for _ in 0..SQUARINGS {
            let scaled = &gram * inverse_root(&gram.norm_sqr().sum());
            gram = scaled.matmul(&scaled);
        }
        let direction = gram.matmul(ComplexExpr::from_pairs(&Expr::of(&seed), [antennas, 1]));
        let direction = &direction * inverse_root(&direction.norm_sqr().sum());
        let row = direction.adjoint().matmul(&rest);
        rest = rest - direction.matmul(&row);
        rows.push(row);
    }
    ComplexExpr::concatenate(0, &rows)
}
