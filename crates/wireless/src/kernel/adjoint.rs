//! The layers in reverse, for one row of the Jacobian. A bar marks the row's derivative in a
//! quantity: `dg = Re Σ conj(x̄)·dx`.

use super::lanes::{Complexes, Reals, inverse_or_zero};
use super::layers::{Tape, User, cost};
use super::selection::Selection;
use crate::hybrid::Shape;
use fearless_simd::prelude::*;

/// The derivatives in one user's quantities.
#[derive(Clone, Copy)]
struct Bars<S: Simd> {
    signal: Reals<S>,
    interference: Reals<S>,
    cost: Reals<S>,
    weight: Reals<S>,
    gain: Reals<S>,
}

pub(super) struct Adjoint<S: Simd> {
    users: Vec<Bars<S>>,
    /// `Ȳ`, and then `Ȳ(I − YD)`.
    response: Vec<Complexes<S>>,
    product: Vec<Complexes<S>>,
    /// `R̄`.
    gram: Vec<Complexes<S>>,
    /// `Ē`, `[K, S]`: the result, with `multipliers`.
    pub(super) channel: Vec<Complexes<S>>,
    pub(super) multipliers: Vec<Reals<S>>,
}

impl<S: Simd> Bars<S> {
    #[inline(always)]
    fn of_link(signal: Reals<S>, interference: Reals<S>) -> Self {
        let zero = Reals::splat(signal.simd, 0.0);
        Self { signal, interference, cost: zero, weight: zero, gain: zero }
    }

    /// The derivative in the power that this user receives from one stream.
    #[inline(always)]
    fn received(&self, own_stream: bool) -> Reals<S> {
        if own_stream { self.signal } else { self.interference }
    }
}

impl<S: Simd> Adjoint<S> {
    pub(super) fn new(simd: S, shape: Shape) -> Self {
        let (k, zero) = (shape.users, Complexes::zero(simd));
        Self {
            users: vec![Bars::of_link(zero.re, zero.re); k],
            response: vec![zero; k * k],
            product: vec![zero; k * k],
            gram: vec![zero; k * k],
            channel: vec![zero; k * shape.rf_chains],
            multipliers: vec![zero.re; k],
        }
    }

    /// Row 0 is the power, and row `k + 1` is user k's rate.
    #[inline(always)]
    pub(super) fn run<const USERS: usize>(
        &mut self,
        tape: &Tape<S, USERS>,
        prices: &[f64],
        row: usize,
    ) {
        let (k, zero) = (tape.user_count(), Complexes::zero(tape.simd));
        let (bars, gram, multipliers) =
            (&mut self.users[..k], &mut self.gram[..k * k], &mut self.multipliers[..k]);
        let (response, product, prices) =
            (&mut self.response[..k * k], &mut self.product[..k * k], &prices[..k]);
        gram.fill(zero);
        multipliers.fill(zero.re);
        seed(tape.layer(tape.shape.layers), row, bars);

        for layer in (0..=tape.shape.layers).rev() {
            if tape.selects(layer) {
                let is_power = row == 0 && tape.shape.layers == 0;
                through_selection(&tape.selection, is_power, bars, multipliers, gram);
                break;
            }
            let (y, users) = tape.layer(layer);
            through_links(y, users, bars);
            if layer == 0 {
                // |c|² = λ/n
                for a in 0..k {
                    let per_cost = bars[a].gain * inverse_or_zero(cost(y, users, a));
                    multipliers[a] += per_cost;
                    bars[a].cost -= per_cost * users[a].gain;
                }
            }
            into_response(y, users, bars, response);
            through_inverse(y, users, bars, response, product, gram);
            for a in 0..k {
                match layer {
                    0 => multipliers[a] += bars[a].weight,
                    _ => {
                        bars[a] = through_weights(
                            &users[a],
                            &tape.layer(layer - 1).1[a],
                            &bars[a],
                            prices[a],
                            &mut multipliers[a],
                        )
                    }
                }
            }
        }

        // Ē = 2 R̄ Ẽ, from the upper triangle of R̄.
        let chains = tape.shape.rf_chains;
        for a in 0..k {
            for s in 0..chains {
                let mut sum = zero;
                for b in 0..k {
                    let entry = if a <= b { gram[a * k + b] } else { gram[b * k + a].conj() };
                    sum = sum.plus(entry, tape.channel[b * chains + s]);
                }
                self.channel[a * chains + s] = sum + sum;
            }
        }
    }
}

/// Power is `Σ |c|² n`, and a rate is `ln(total) − ln(interference)`.
#[inline(always)]
fn seed<S: Simd>((y, users): (&[Complexes<S>], &[User<S>]), row: usize, bars: &mut [Bars<S>]) {
    for (a, (bars, User { gain, link, .. })) in bars.iter_mut().zip(users).enumerate() {
        let zero = Reals::splat(gain.simd, 0.0);
        *bars = Bars::of_link(zero, zero);
        if row == 0 {
            (bars.cost, bars.gain) = (*gain, cost(y, users, a));
        } else if row == a + 1 {
            *bars = Bars::of_link(
                link.per_total,
                -link.signal * link.per_total * link.per_interference,
            );
        }
    }
}

/// A served user has the signal `σ = λ/W_aa − 1` for the power `σ W_aa`, and `dW = −W·dR·W`.
/// The set is constant between its jumps.
#[inline(always)]
fn through_selection<S: Simd>(
    selection: &Selection<S>,
    is_power: bool,
    bars: &[Bars<S>],
    multipliers: &mut [Reals<S>],
    gram: &mut [Complexes<S>],
) {
    let k = bars.len();
    let inverse = &selection.inverse[..k * k];
    for (a, user) in selection.users[..k].iter().enumerate() {
        let zero = Reals::splat(user.cost.simd, 0.0);
        let (signal, cost) =
            if is_power { (user.cost, user.signal) } else { (bars[a].signal, zero) };
        let by_price = user.signal.simd_gt(0.0).select(signal / user.cost, zero);
        multipliers[a] += by_price;
        let weight = by_price.mul_sub(user.signal + 1.0, cost);
        for i in 0..k {
            let left = inverse[i * k + a] * weight;
            for j in i..k {
                gram[i * k + j] = gram[i * k + j].plus(left, inverse[a * k + j]);
            }
        }
    }
}

/// User a receives `|Y_ab|² |c_b|²` from stream b.
#[inline(always)]
fn through_links<S: Simd>(y: &[Complexes<S>], users: &[User<S>], bars: &mut [Bars<S>]) {
    let k = users.len();
    for a in 0..k {
        for b in 0..k {
            bars[b].gain = bars[a].received(a == b).mul_add(y[a * k + b].norm_sqr(), bars[b].gain);
        }
    }
}

/// `Ȳ`, from the received powers and from `n`.
#[inline(always)]
fn into_response<S: Simd>(
    y: &[Complexes<S>],
    users: &[User<S>],
    bars: &mut [Bars<S>],
    response: &mut [Complexes<S>],
) {
    let k = users.len();
    for a in 0..k {
        for b in 0..k {
            let forward =
                bars[a].received(a == b).mul_sub(users[b].gain, bars[a].cost * users[b].weight);
            let mirrored =
                bars[b].received(a == b).mul_sub(users[a].gain, bars[b].cost * users[a].weight);
            response[a * k + b] = y[a * k + b] * (forward + mirrored);
            bars[b].weight = (-bars[a].cost).mul_add(y[a * k + b].norm_sqr(), bars[b].weight);
        }
        response[a * k + a].re += bars[a].cost;
    }
}

/// `dY = Z·dR·Zᴴ − Y·dD·Y` with `Z = I − YD`, so `R̄ += ZᴴȲZ` and `d̄ −= diag(YȲY)`.
#[inline(always)]
fn through_inverse<S: Simd>(
    y: &[Complexes<S>],
    users: &[User<S>],
    bars: &mut [Bars<S>],
    response: &mut [Complexes<S>],
    product: &mut [Complexes<S>],
    gram: &mut [Complexes<S>],
) {
    let k = users.len();
    // Both matrices are held conjugate-transposed from here on, so every product is row by row.
    for a in 0..k {
        for b in 0..k {
            product[a * k + b] = inner(&y[a * k..][..k], &response[b * k..][..k]);
        }
    }
    for a in 0..k {
        bars[a].weight -= inner(&product[a * k..][..k], &y[a * k..][..k]).re;
        for b in 0..k {
            response[a * k + b] =
                response[a * k + b].plus_scaled(product[a * k + b], -users[a].weight);
        }
    }
    for a in 0..k {
        for b in a..k {
            let mixed = inner(&response[a * k..][..k], &y[b * k..][..k]);
            gram[a * k + b] =
                gram[a * k + b] + response[a * k + b].plus_scaled(mixed, -users[b].weight);
        }
    }
}

/// `Σ left·conj(right)`.
#[inline(always)]
fn inner<S: Simd>(left: &[Complexes<S>], right: &[Complexes<S>]) -> Complexes<S> {
    // Separate sums for each part of `right` halve the chains of dependent multiply-adds.
    let (mut by_re, mut by_im) = (left[0] * right[0].re, left[0] * right[0].im);
    for (&left, right) in left[1..].iter().zip(&right[1..]) {
        (by_re, by_im) = (by_re.plus_scaled(left, right.re), by_im.plus_scaled(left, right.im));
    }
    Complexes { re: by_re.re + by_im.im, im: by_re.im - by_im.re }
}

/// `d = λσ/(tι)` and `|c|² = λ²σ/ι²`, for the earlier layer's signal σ, interference ι and total t.
#[inline(always)]
fn through_weights<S: Simd>(
    user: &User<S>,
    before: &User<S>,
    bars: &Bars<S>,
    price: f64,
    multiplier: &mut Reals<S>,
) -> Bars<S> {
    let (link, priced) = (&before.link, before.link.per_interference * price);
    let sinr = link.signal * link.per_interference;
    *multiplier += sinr * bars.weight.mul_add(link.per_total, bars.gain * priced * 2.0);
    let signal =
        (bars.weight * link.per_total * link.per_total).mul_add(price, bars.gain * priced * priced);
    let from_weight = bars.weight * user.weight * (link.per_total + link.per_interference);
    Bars::of_link(
        signal,
        -(bars.gain * user.gain * link.per_interference).mul_add(2.0, from_weight),
    )
}
