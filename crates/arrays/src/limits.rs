//! Checks on the sizes that a header claims, made before anything is allocated.

use crate::error::Fault;

const GIB: u64 = 1 << 30;
const MAX_ARRAY_BYTES: u64 = 32 * GIB;
pub(crate) const MAX_TEXT_BYTES: u64 = GIB;
/// NumPy's own limit.
pub(crate) const MAX_AXES: usize = 64;
/// Deflate spends at least two bits on each run of 258 bytes.
const MAX_DEFLATE_RATIO: u64 = 1032;

/// The most data that `stored` bytes of a file can hold.
pub(crate) fn capacity(stored: u64, compressed: bool) -> u64 {
    stored.saturating_mul(if compressed { MAX_DEFLATE_RATIO } else { 1 })
}

/// The number of elements, unless it or a stride would overflow.
pub(crate) fn element_count(shape: &[usize]) -> Option<usize> {
    let span = shape.iter().try_fold(2_usize, |span, &length| span.checked_mul(length.max(1)));
    span.map(|_| shape.iter().product())
}

/// The number of elements of `shape`, if they fit both `capacity` bytes and the limit.
pub(crate) fn check_claim(
    shape: &[usize],
    element_bytes: usize,
    capacity: u64,
) -> Result<usize, Fault> {
    let bytes = |count: usize| (count as u64).saturating_mul(element_bytes as u64);
    match element_count(shape) {
        Some(count) if bytes(count) <= capacity.min(MAX_ARRAY_BYTES) => Ok(count),
        Some(count) if bytes(count) <= capacity => Err(too_large(shape)),
        _ => Err(Fault::damaged(format!(
            "a header claims an array of shape {shape:?}, but there is room for only {capacity} bytes"
        ))),
    }
}

fn too_large(shape: &[usize]) -> Fault {
    Fault::Unsupported(format!(
        "an array of shape {shape:?} is larger than the limit of {} GiB. Save fewer samples",
        MAX_ARRAY_BYTES / GIB
    ))
}

/// An empty vector with room for `count` numbers.
pub(crate) fn allocate<T>(count: usize) -> Result<Vec<T>, Fault> {
    let mut values = Vec::new();
    let within_limit = (count as u64).saturating_mul(size_of::<T>() as u64) <= MAX_ARRAY_BYTES;
    if within_limit && values.try_reserve_exact(count).is_ok() {
        return Ok(values);
    }
    Err(Fault::Unsupported(format!(
        "an array of {count} numbers does not fit in memory. Save fewer samples"
    )))
}
