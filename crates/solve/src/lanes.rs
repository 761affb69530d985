//! Eight jobs side by side. No lane's result depends on another's.

use fearless_simd::{SimdInto, f64x8, mask64x8, prelude::*};

/// Compiles a block for the instruction set of a token. What it calls must be inlined, or do the same.
macro_rules! vectorized {
    ($simd:expr, $body:block) => {
        $simd.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

pub(crate) const LANES: usize = 8;
pub(crate) type Lanes<S> = f64x8<S>;
pub(crate) type Mask<S> = mask64x8<S>;

#[inline(always)]
pub(crate) fn all<S: Simd>(simd: S, value: f64) -> Lanes<S> {
    Lanes::splat(simd, value)
}

pub(crate) fn zeros<S: Simd>(simd: S, count: usize) -> Vec<Lanes<S>> {
    vec![all(simd, 0.0); count]
}

pub(crate) trait Choose<S: Simd> {
    fn choose(
        self,
        then: impl SimdInto<Lanes<S>, S>,
        otherwise: impl SimdInto<Lanes<S>, S>,
    ) -> Lanes<S>;

    /// Overwrites the lanes in which it holds.
    fn copy(self, from: &[Lanes<S>], to: &mut [Lanes<S>]);
}

impl<S: Simd> Choose<S> for Mask<S> {
    #[inline(always)]
    fn choose(
        self,
        then: impl SimdInto<Lanes<S>, S>,
        otherwise: impl SimdInto<Lanes<S>, S>,
    ) -> Lanes<S> {
        self.select(then.simd_into(self.token()), otherwise.simd_into(self.token()))
    }

    #[inline(always)]
    fn copy(self, from: &[Lanes<S>], to: &mut [Lanes<S>]) {
        for (to, &from) in to.iter_mut().zip(from) {
            *to = self.select(from, *to);
        }
    }
}

/// With two sums, so that neither waits for its last addition.
pub(crate) fn dot<S: Simd>(simd: S, a: &[Lanes<S>], b: &[Lanes<S>]) -> Lanes<S> {
    vectorized!(simd, {
        let ((a, a_rest), (b, b_rest), mut sums) =
            (a.as_chunks::<2>(), b.as_chunks::<2>(), [all(simd, 0.0); 2]);
        for (a, b) in a.iter().zip(b) {
            sums = [a[0].mul_add(b[0], sums[0]), a[1].mul_add(b[1], sums[1])];
        }
        for (a, &b) in a_rest.iter().zip(b_rest) {
            sums[0] = a.mul_add(b, sums[0]);
        }
        sums[0] + sums[1]
    })
}

/// `to += factor · from`.
pub(crate) fn add_scaled<S: Simd>(factor: Lanes<S>, from: &[Lanes<S>], to: &mut [Lanes<S>]) {
    vectorized!(factor.token(), {
        for (to, from) in to.iter_mut().zip(from) {
            *to = from.mul_add(factor, *to);
        }
    })
}

/// The geometric mean of the numbers that are positive and finite.
#[derive(Clone, Copy)]
pub(crate) struct GeometricMean<S: Simd> {
    logs: Lanes<S>,
    count: Lanes<S>,
}

impl<S: Simd> GeometricMean<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        Self { logs: all(simd, 0.0), count: all(simd, 0.0) }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, value: Lanes<S>) {
        let counts = value.simd_gt(crate::TINY) & value.is_finite();
        self.logs += graph::engine::ln(counts.choose(value, 1.0));
        self.count += counts.choose(1.0, 0.0);
    }

    #[inline(always)]
    pub(crate) fn or(self, otherwise: Lanes<S>) -> Lanes<S> {
        let mean = self.logs / self.count;
        self.count
            .simd_gt(0.0)
            .choose(Lanes::from_fn(mean.token(), |lane| mean[lane].exp()), otherwise)
    }
}
