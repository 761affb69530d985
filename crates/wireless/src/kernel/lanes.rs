//! Four real or complex numbers side by side.

use fearless_simd::{f64x4, mask64x4, prelude::*};
use num_complex::Complex64;
use std::ops::{Add, Mul, Neg, Sub};

pub(super) const LANES: usize = 4;

pub(super) type Reals<S> = f64x4<S>;
pub(super) type Mask<S> = mask64x4<S>;

#[derive(Clone, Copy)]
pub(super) struct Complexes<S: Simd> {
    pub(super) re: Reals<S>,
    pub(super) im: Reals<S>,
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub(super) fn zero(simd: S) -> Self {
        Self::splat(simd, Complex64::ZERO)
    }

    #[inline(always)]
    pub(super) fn splat(simd: S, value: Complex64) -> Self {
        Self { re: Reals::splat(simd, value.re), im: Reals::splat(simd, value.im) }
    }

    #[inline(always)]
    pub(super) fn real(re: Reals<S>) -> Self {
        Self { re, im: Reals::splat(re.simd, 0.0) }
    }

    #[inline(always)]
    pub(super) fn lane(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub(super) fn set_lane(&mut self, lane: usize, value: Complex64) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    pub(super) fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub(super) fn norm_sqr(self) -> Reals<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    /// `self + a·b`. The compiler folds each negation into its multiply-add.
    #[inline(always)]
    pub(super) fn plus(self, a: Self, b: Self) -> Self {
        Self {
            re: (-a.im).mul_add(b.im, a.re.mul_add(b.re, self.re)),
            im: a.im.mul_add(b.re, a.re.mul_add(b.im, self.im)),
        }
    }

    /// `self + a·b` for real `b`.
    #[inline(always)]
    pub(super) fn plus_scaled(self, a: Self, b: Reals<S>) -> Self {
        Self { re: a.re.mul_add(b, self.re), im: a.im.mul_add(b, self.im) }
    }

    /// `self` where `mask` holds, and `other` elsewhere.
    #[inline(always)]
    pub(super) fn or_else(self, mask: Mask<S>, other: Self) -> Self {
        Self { re: mask.select(self.re, other.re), im: mask.select(self.im, other.im) }
    }

    /// Swaps the roles of position and lane.
    #[inline(always)]
    pub(super) fn transpose([a, b, c, d]: [Self; LANES]) -> [Self; LANES] {
        let (re, im) = (transpose([a.re, b.re, c.re, d.re]), transpose([a.im, b.im, c.im, d.im]));
        [
            Self { re: re[0], im: im[0] },
            Self { re: re[1], im: im[1] },
            Self { re: re[2], im: im[2] },
            Self { re: re[3], im: im[3] },
        ]
    }
}

#[inline(always)]
fn transpose<S: Simd>([a, b, c, d]: [Reals<S>; LANES]) -> [Reals<S>; LANES] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    let ((first, second), (third, fourth)) =
        (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
    [first, second, third, fourth]
}

/// `1/x`, or 0 where `x` is all but zero. A NaN stays one.
#[inline(always)]
pub(super) fn inverse_or_zero<S: Simd>(x: Reals<S>) -> Reals<S> {
    x.simd_lt(1e-150).select(Reals::splat(x.simd, 0.0), x.recip())
}

impl<S: Simd> Neg for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl<S: Simd> Add for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul<Reals<S>> for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Reals<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }
}
