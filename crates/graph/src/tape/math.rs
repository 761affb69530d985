//! The entry-wise operations on SIMD vectors. No lane's result depends on another's.

use crate::op::{Binary, Unary};
use fearless_simd::prelude::*;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

pub(super) trait Vector<S: Simd>: SimdFloat<S, Element = f64> {}

impl<S: Simd, V: SimdFloat<S, Element = f64>> Vector<S> for V {}

const MANTISSA_BITS: u32 = 52;
const TWO_TO_52: f64 = (1_u64 << MANTISSA_BITS) as f64;
/// ln 2 in two parts. The first has few enough bits for its multiples to be exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

/// `ln x` for positive normal numbers, as `e ln 2 + 2 atanh((m − 1)/(m + 1))` with `x = m·2^e`.
#[inline(always)]
pub fn ln<S: Simd, V: SimdFloat<S, Element = f64>>(x: V) -> V {
    let shifted = x.to_bits() + (1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent =
        V::from_bits((shifted >> MANTISSA_BITS) | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let mantissa = V::from_bits((shifted & ((1 << MANTISSA_BITS) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let (square, mut series) = (ratio * ratio, V::splat(x.token(), 2.0 / 19.0));
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(square, 2.0 / odd);
    }
    exponent.mul_add(LN_2, ratio * series)
}

/// `exp x` for |x| ≤ 700, as `2^k exp(x − k ln 2)` with Taylor's series.
#[inline(always)]
fn exp<S: Simd, V: Vector<S>>(x: V) -> V {
    let k = (x * LOG2_E).round_ties_even();
    let rest = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, x));
    let mut coefficient = 1.0 / 6_227_020_800.0;
    let mut series = V::splat(x.token(), coefficient);
    for order in (3..=13).rev() {
        coefficient *= f64::from(order);
        series = series.mul_add(rest, coefficient);
    }
    let power = V::from_bits((k + (TWO_TO_52 + 1023.0)).to_bits() << MANTISSA_BITS);
    series.mul_add(rest, 1.0).mul_add(rest, 1.0) * power
}

/// The standard library's result for each lane. Equal neighbours share one call.
#[inline(never)]
fn each_lane(op: Unary, values: &mut [f64]) {
    let mut last = None;
    for value in values {
        let result =
            last.filter(|&(from, _)| from == *value).map_or_else(|| op.of(*value), |(_, to)| to);
        (last, *value) = (Some((*value, result)), result);
    }
}

#[inline(always)]
fn slowly<S: Simd, V: Vector<S>>(op: Unary, mut x: V) -> V {
    each_lane(op, x.as_mut_slice());
    x
}

#[inline(always)]
pub(super) fn unary<S: Simd, V: Vector<S>>(op: Unary, x: V) -> V {
    let (usual, fast) = match op {
        Unary::Copy | Unary::Detach => return x,
        Unary::Negate => return -x,
        Unary::Recip => return x.recip(),
        Unary::Sqrt => return x.sqrt(),
        Unary::Abs => return x.abs(),
        Unary::Round => return x.round_ties_even(),
        Unary::Sin | Unary::Cos => return slowly(op, x),
        Unary::Exp => (x.abs().simd_le(700.0), exp(x)),
        Unary::Ln => (x.simd_ge(f64::MIN_POSITIVE) & x.simd_le(f64::MAX), ln(x)),
        Unary::Ln1p => {
            // The second term restores what rounding 1 + x has lost.
            let sum = x + 1.0;
            (x.simd_gt(-1.0) & x.simd_le(f64::MAX), ln(sum) + (x - (sum - 1.0)) / sum)
        }
        Unary::Tanh => {
            let (grown, square) = (exp(x.abs().min(20.0) * 2.0), x * x);
            let series =
                square.mul_add(square.mul_add(-17.0 / 315.0, 2.0 / 15.0), -1.0 / 3.0) * square;
            let quotient = ((grown - 1.0) / (grown + 1.0)).copysign(x);
            (x.is_finite(), square.simd_lt(4e-4).select(x.mul_add(series, x), quotient))
        }
    };
    if usual.all_true() { fast } else { usual.select(fast, slowly(op, x)) }
}

#[inline(always)]
pub(super) fn binary<S: Simd, V: Vector<S>>(op: Binary, mut a: V, b: V) -> V {
    let (one, zero) = (V::splat(a.token(), 1.0), V::splat(a.token(), 0.0));
    match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Max => a.simd_lt(b).select(b, a),
        Binary::Min => a.simd_gt(b).select(b, a),
        Binary::Less => a.simd_lt(b).select(one, zero),
        Binary::LessOrEqual => a.simd_le(b).select(one, zero),
        Binary::Equal => a.simd_eq(b).select(one, zero),
        Binary::Power => {
            for (base, &exponent) in a.as_mut_slice().iter_mut().zip(b.as_slice()) {
                *base = base.powf(exponent);
            }
            a
        }
    }
}
