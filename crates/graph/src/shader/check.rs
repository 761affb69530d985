//! A GPU's results against the CPU's.

use crate::error::Error;

/// The samples on which a new kernel is checked.
pub(super) const SAMPLES: usize = 5;
/// Of the largest entry of its kind.
const TOLERANCE: f64 = 0.01;
/// A kind of entry counts as at least this share of the largest, since it may be 0 but for rounding.
const LEAST_SHARE: f64 = 1e-3;

/// Whether there was a sample to compare, or the mismatch. Rows have `width` entries, each of a `kind`.
///
/// Rounding can send a sample down another branch, so it is enough that most agree.
pub(super) fn compare(
    found: &[f64],
    expected: &[f64],
    width: usize,
    kind: impl Fn(usize) -> usize,
) -> Result<bool, Error> {
    let rows = found.chunks(width).zip(expected.chunks(width));
    let rows: Vec<_> = rows.filter(|(_, own)| own.iter().all(|value| value.is_finite())).collect();
    let mut sizes = vec![0.0_f64; width];
    for (k, value) in rows.iter().flat_map(|(_, expected)| expected.iter().enumerate()) {
        sizes[kind(k)] = sizes[kind(k)].max(value.abs());
    }
    let least = LEAST_SHARE * sizes.iter().fold(0.0, |largest, size| size.max(largest));
    let mismatch = |(found, expected): &(&[f64], &[f64])| {
        let error = |k: usize| (found[k] - expected[k]).abs();
        let differs =
            |&k: &usize| error(k).is_nan() || error(k) > TOLERANCE * sizes[kind(k)].max(least);
        (0..width).find(differs).map(|k| (found[k], expected[k]))
    };
    let mismatches: Vec<(f64, f64)> = rows.iter().filter_map(mismatch).collect();
    match mismatches.first() {
        Some((found, expected)) if 2 * mismatches.len() >= rows.len() => Err(Error::Gpu(format!(
            "it gives {found:.3e} where the CPU gives {expected:.3e}, so either the problem needs more than the \
             seven digits and the range of f32, or the driver is at fault"
        ))),
        _ => Ok(!rows.is_empty()),
    }
}

/// Errs if a result is not finite, but the CPU's is.
pub(super) fn require_range(
    found: &[f64],
    expected: impl FnOnce() -> Result<Vec<f64>, Error>,
) -> Result<(), Error> {
    let is_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
    if !is_finite(found) && is_finite(&expected()?) { Err(Error::BeyondSingle) } else { Ok(()) }
}
