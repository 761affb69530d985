//! WMMSE for any channel that the user forms, in the user's units.

use super::channel::Channel;
use super::layers::{Layers, below_rounding, iterate};
use super::selection;
use super::span::{Span, whitener};
use crate::links::{column, inverse_root, signal_and_interference};
use std::f64::consts::LOG2_E;
use unroll::{ComplexExpr, Expr, Operand};

pub(super) const MOST_LAYERS: usize = 1000;
/// A group's price follows its load to this power. A whole step would swing.
const PRICE_STEP: f64 = 0.7;
const LEAST_SHARE: f64 = 1e-6;
/// The updates of those prices on regularised zero forcing, before layer 0.
const PRICE_ROUNDS: usize = 3;

/// A downlink to single-antenna users, whose [`wmmse`](Self::wmmse) precoder W seeks the most
/// `Σ weight_k · log2(1 + SINR_k) − price · ‖W‖²` within a power limit.
///
/// The channel H is `[..., K, M]`, and user k receives `H[k] · W[:, j]` of stream j. Each matrix along the
/// leading axes, such as subcarriers, is a downlink of its own. The settings are numbers or expressions, and
/// broadcast over those axes. Give a power or a price, or both.
///
/// ```
/// use pdd_ssca_wireless::Downlink;
/// use unroll::{ComplexExpr, Parameter, Unrolled};
///
/// let layers = Unrolled::new([Parameter::new([4], 0.0)], |problem, parameters| {
///     let channel = ComplexExpr::from_pairs(&problem.samples(), [2, 3]);
///     Ok(Downlink::new(&channel).power(10.0).momentum(&parameters[0]).wmmse(4).to_pairs())
/// })?;
/// # Ok::<(), unroll::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Downlink {
    channel: ComplexExpr,
    power: Option<Expr>,
    price: Option<Expr>,
    weights: Expr,
    noise: Expr,
    groups: Vec<usize>,
    analog: Option<ComplexExpr>,
    momentum: Expr,
}

impl Downlink {
    /// With weights and noise powers of 1.
    pub fn new(channel: &ComplexExpr) -> Self {
        let (channel, [weights, noise, momentum]) =
            (channel.clone(), [1.0, 1.0, 0.0].map(Expr::of));
        Self {
            channel,
            power: None,
            price: None,
            weights,
            noise,
            groups: Vec::new(),
            analog: None,
            momentum,
        }
    }

    /// Limits `‖W‖²`, or with [`groups`](Self::groups) the power of each, `[..., groups]`.
    pub fn power(self, power: impl Into<Operand>) -> Self {
        Self { power: Some(Expr::of(power)), ..self }
    }

    /// Sets what a unit of power costs, in weighted bits.
    pub fn price(self, price: impl Into<Operand>) -> Self {
        Self { price: Some(Expr::of(price)), ..self }
    }

    /// Sets each user's weight, `[..., K]`. One below 0 counts as 0.
    pub fn weights(self, weights: impl Into<Operand>) -> Self {
        Self { weights: Expr::of(weights), ..self }
    }

    /// Sets each user's noise power, `[..., K]`.
    pub fn noise(self, noise: impl Into<Operand>) -> Self {
        Self { noise: Expr::of(noise), ..self }
    }

    /// Gives each antenna's group, counted from 0, such as its access point. Each group has a power limit
    /// of its own. It takes no price and no analog stage.
    pub fn groups(self, groups: impl IntoIterator<Item = usize>) -> Self {
        Self { groups: groups.into_iter().collect(), ..self }
    }

    /// Sends through an analog stage F, `[M, S]`. The result is then the digital G, `[..., S, K]`, with `W = F·G`.
    pub fn analog(self, analog: &ComplexExpr) -> Self {
        Self { analog: Some(analog.clone()), ..self }
    }

    /// Sets by how much of its change the precoder moves on after each layer. It is 0 by default.
    pub fn momentum(self, momentum: impl Into<Operand>) -> Self {
        Self { momentum: Expr::of(momentum), ..self }
    }

    /// The precoder `[..., M, K]` after this many layers. They start from regularised zero forcing on the users
    /// who pay, and give the others a little power, which they may raise.
    pub fn wmmse(&self, layers: usize) -> ComplexExpr {
        let momentum =
            || (0..layers).map(|layer| self.momentum.broadcast_to([layers]).column(layer));
        if self.power.is_none() && self.price.is_none() {
            return mistake("needs a `power` or a `price`");
        } else if layers > MOST_LAYERS {
            return mistake(&format!("got {layers} layers; give at most {MOST_LAYERS}"));
        }
        self.each(|one, _| one.precoder(&momentum().collect::<Vec<_>>()))
    }

    /// Each user's rate in bits, `[..., K]`, under any precoder of the shape that [`wmmse`](Self::wmmse) gives.
    pub fn rates(&self, precoder: &ComplexExpr) -> Expr {
        let rates = |one: &Self, k| {
            let heard = one.channel.matmul(self.sent(precoder, k)).norm_sqr();
            let (signal, interference) = signal_and_interference(&heard);
            ((signal / (interference + &one.noise)).ln_1p() * LOG2_E).into()
        };
        self.each(rates).re()
    }

    /// The power `‖W‖²` that each matrix of such a precoder sends, `[...]`.
    pub fn powers(&self, precoder: &ComplexExpr) -> Expr {
        self.each(|_, k| self.sent(precoder, k).norm_sqr().sum().into()).re()
    }

    /// Matrix k of a precoder, at the antennas.
    fn sent(&self, precoder: &ComplexExpr, k: usize) -> ComplexExpr {
        match (precoder.shape().split_last_chunk(), self.channel.shape().split_last_chunk()) {
            (Some((leading, &[rows, users])), Some((same, &[heard, _])))
                if (leading, users) == (same, heard) =>
            {
                let matrix = precoder.reshape([leading.iter().product(), rows, users]).index(0, k);
                self.analog.as_ref().map_or(matrix.clone(), |analog| analog.matmul(matrix))
            }
            _ => mistake(&format!(
                "got a precoder of shape {:?}; give [..., antennas, users]",
                precoder.shape()
            )),
        }
    }

    /// What `find` gives for each matrix, with its own settings, stacked along the leading axes.
    fn each(&self, find: impl Fn(&Self, usize) -> ComplexExpr) -> ComplexExpr {
        let Some((leading, &[users, antennas])) = self.channel.shape().split_last_chunk() else {
            return mistake(&format!(
                "got a channel of shape {:?}; give [..., users, antennas]",
                self.channel.shape()
            ));
        };
        let groups = self.groups.iter().max().map(|last| last.saturating_add(1));
        if groups.is_some_and(|groups| self.groups.len() != antennas || groups > antennas) {
            return mistake(&format!(
                "needs a group for each of the {antennas} antennas, counted from 0"
            ));
        } else if groups.is_some() && (self.price.is_some() || self.analog.is_some()) {
            return mistake(
                "takes no price and no analog stage beside groups; give each group's `power`",
            );
        }
        let count = leading.iter().product();
        let row = |setting: &Expr, width: Option<usize>, k: usize| {
            setting
                .broadcast_to([leading, width.as_slice()].concat())
                .reshape([count, width.unwrap_or(1)])
                .index(0, k)
        };
        let one = |k: usize| Self {
            channel: self.channel.reshape([count, users, antennas]).index(0, k),
            power: self.power.as_ref().map(|power| row(power, groups, k)),
            price: self.price.as_ref().map(|price| row(price, None, k).max(Expr::tiny())),
            weights: row(&self.weights, Some(users), k).max(Expr::tiny()),
            noise: row(&self.noise, Some(users), k),
            ..self.clone()
        };
        let found: Vec<_> = (0..count).map(|k| find(&one(k), k)).collect();
        let shape = [leading, found.first().map_or(&[], ComplexExpr::shape)].concat();
        ComplexExpr::stack(0, &found).reshape(shape)
    }

    /// For one matrix. The layers work in units of the noise, and of the limit or else of the inverse price.
    fn precoder(&self, momentum: &[Expr]) -> ComplexExpr {
        let unit =
            self.power.clone().or(self.price.as_ref().map(Expr::recip)).unwrap_or(Expr::of(1.0));
        let weights = match &self.price {
            Some(price) => &self.weights * LOG2_E / (price * &unit).max(Expr::tiny()),
            None => &self.weights / self.weights.sum(),
        };
        let layers = |span: &Span| Layers {
            channel: Channel::plain(span.channel.clone()),
            weights: weights.clone(),
            is_priced: self.price.is_some(),
            limit: self.power.as_ref().map(|_| 1.0),
        };
        let (mut channel, mut amplitudes) =
            (&self.channel * column(&self.noise.sqrt().recip()), unit.sqrt());
        if !self.groups.is_empty() {
            amplitudes = amplitudes.take(0, self.groups.iter().copied());
            return self.grouped(&(channel * &amplitudes), layers, momentum) * column(&amplitudes);
        }
        let analog =
            self.analog.as_ref().map(|analog| (analog, whitener(&analog.adjoint().matmul(analog))));
        if let Some((analog, whitener)) = &analog {
            channel = channel.matmul(analog.matmul(whitener));
        }
        let span = Span::of(channel * &amplitudes);
        let layers = layers(&span);
        let first = start(&layers, momentum.len());
        let found =
            iterate(layers.revived(first.clone()), momentum, |precoder| layers.layer(precoder));
        let found = no_worse(&layers, layers.within_limit(found), &first[1]);
        let found = layers.within_limit(span.leave(found)) * amplitudes;
        analog.map_or(found.clone(), |(_, whitener)| whitener.matmul(found))
    }

    /// Each group has a limit of 1. The layers keep to the one limit `Σ share_l · load_l ≤ 1`, and the shares
    /// follow the loads until each group keeps to its own.
    fn grouped(
        &self,
        channel: &ComplexExpr,
        layers: impl Fn(&Span) -> Layers,
        momentum: &[Expr],
    ) -> ComplexExpr {
        let (count, groups) =
            (self.power.as_ref().map_or(1, Expr::width), || self.groups.iter().copied());
        let members = Expr::identity(count).take(1, groups());
        let loads = |precoder: &ComplexExpr| members.matmul(precoder.norm_sqr().sum_axis(1));
        let weighed = |shares: &Expr| {
            let gains = shares.take(0, groups()).sqrt().recip();
            (Span::of(channel * &gains), column(&gains))
        };
        let following = |shares: &Expr, precoder: &ComplexExpr| {
            let next =
                (shares * loads(precoder).max(LEAST_SHARE).powf(PRICE_STEP)).max(LEAST_SHARE);
            &next / next.sum()
        };
        let mut shares = Expr::of(vec![1.0 / count as f64; count]);
        for _ in 0..PRICE_ROUNDS {
            let (span, gains) = weighed(&shares);
            let everyone =
                layers(&span).within_limit(layers(&span).virtual_users().serve_everyone());
            shares = following(&shares, &(span.leave(everyone) * gains));
        }
        let (span, gains) = weighed(&shares);
        let first = start(&layers(&span), momentum.len());
        let unrevived = span.leave(first[1].clone()) * &gains;
        let first = layers(&span).revived(first).map(|precoder| span.leave(precoder) * &gains);
        let mut latest = first[1].clone();
        let found = iterate(first, momentum, |precoder| {
            shares = following(&shares, &latest);
            let (span, gains) = weighed(&shares);
            latest = span.leave(layers(&span).layer(&span.enter(precoder / &gains))) * gains;
            latest.clone()
        });
        let cut = |precoder: ComplexExpr| {
            let cuts = inverse_root(&loads(&precoder).max(1.0)) * below_rounding();
            precoder * column(&cuts.take(0, groups()))
        };
        let judge = Layers { channel: Channel::plain(channel.clone()), ..layers(&span) };
        no_worse(&judge, cut(found), &cut(unrevived))
    }
}

/// What the layers found, unless reviving streams has left it behind their first result.
fn no_worse(layers: &Layers, found: ComplexExpr, first: &ComplexExpr) -> ComplexExpr {
    let has_lost = layers.beats(first, &found);
    found * has_lost.equal(0.0) + first * has_lost
}

fn mistake(complaint: &str) -> ComplexExpr {
    Expr::faulty(format!("the downlink {complaint}")).into()
}

/// Dropping users suffices while the antennas could serve them all. Beyond that, adding them is tried too.
fn start(layers: &Layers, depth: usize) -> [ComplexExpr; 2] {
    let users = layers.channel.users();
    match users > layers.channel.inputs() {
        true => layers.start(|slot| selection::precoder(slot, users), true, depth),
        false => layers.start(|slot| selection::pruned(slot, users), false, depth),
    }
}
