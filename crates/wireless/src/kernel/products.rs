//! The two products with the channel, which hold most of the arithmetic.
//!
//! Here the lanes run over RF chains, four to a panel, so H is read in the order it is stored.

use super::lanes::Complexes;
use fearless_simd::Simd;
use num_complex::Complex64;

/// Rows at a time: their eight accumulators hide the latency of a multiply-add.
const BLOCK: usize = 4;

/// `out[r] = Σ_m rows[r, m] · panel[m]`.
#[inline(always)]
pub(super) fn multiply<S: Simd>(
    simd: S,
    rows: &[Complex64],
    panel: &[Complexes<S>],
    out: &mut [Complexes<S>],
) {
    let width = panel.len();
    let blocks = rows.chunks_exact(BLOCK * width);
    let (rest, done) = (blocks.remainder(), blocks.len() * BLOCK);
    for (block, out) in blocks.zip(out.as_chunks_mut::<BLOCK>().0) {
        let lines = [
            &block[..width],
            &block[width..][..width],
            &block[2 * width..][..width],
            &block[3 * width..][..width],
        ];
        let mut sums = [Complexes::zero(simd); BLOCK];
        for (m, &factor) in panel.iter().enumerate() {
            for (sum, line) in sums.iter_mut().zip(lines) {
                *sum = sum.plus(Complexes::splat(simd, line[m]), factor);
            }
        }
        *out = sums;
    }
    for (row, out) in rest.chunks_exact(width).zip(&mut out[done..]) {
        let mut sum = Complexes::zero(simd);
        for (&entry, &factor) in row.iter().zip(panel) {
            sum = sum.plus(Complexes::splat(simd, entry), factor);
        }
        *out = sum;
    }
}

/// `out[m] += Σ_r conj(rows[r, m]) · panel[r]`.
#[inline(always)]
pub(super) fn add_adjoint_product<S: Simd>(
    simd: S,
    rows: &[Complex64],
    panel: &[Complexes<S>],
    out: &mut [Complexes<S>],
) {
    let width = out.len();
    let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
    let panel = &panel[..rows.len() / width];
    for (block, out) in blocks.iter_mut().enumerate() {
        let mut sums = *out;
        for (r, &factor) in panel.iter().enumerate() {
            let start = r * width + block * BLOCK;
            for (sum, &entry) in sums.iter_mut().zip(&rows[start..start + BLOCK]) {
                *sum = sum.plus(Complexes::splat(simd, entry).conj(), factor);
            }
        }
        *out = sums;
    }
    for (m, out) in (blocks.len() * BLOCK..).zip(rest) {
        for (row, &factor) in rows.chunks_exact(width).zip(panel) {
            *out = out.plus(Complexes::splat(simd, row[m]).conj(), factor);
        }
    }
}
