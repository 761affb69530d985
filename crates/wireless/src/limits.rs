//! Sizes and ranges far above real use, beyond which input is refused before anything is allocated.

use unroll::Error;

pub(crate) const MOST_ANTENNAS: usize = 16_384;
pub(crate) const MOST_USERS: usize = 256;
pub(crate) const MOST_RF_CHAINS: usize = 512;
pub(crate) const MOST_PATHS: usize = 1_000;
pub(crate) const MOST_LAYERS: usize = 1_000;
/// Complex numbers in a geometry's steering vectors, a Jacobian or a record of the layers.
pub(crate) const MOST_ENTRIES: usize = 1 << 26;
/// Above this SINR of 90 dB, f64 no longer resolves the derivatives.
pub(crate) const MOST_BITS: f64 = 30.0;

pub(crate) fn require_count(
    what: &str,
    count: usize,
    least: usize,
    most: usize,
) -> Result<(), Error> {
    Error::unless((least..=most).contains(&count), || {
        format!("{what} is {count}; give a number from {least} to {most}")
    })
}

pub(crate) fn require_entries(what: &str, factors: &[usize]) -> Result<(), Error> {
    let entries = factors.iter().fold(1, |product: usize, &factor| product.saturating_mul(factor));
    Error::unless(entries <= MOST_ENTRIES, || {
        format!("{what} is {entries}, above the limit of {MOST_ENTRIES}; use a smaller size")
    })
}

pub(crate) fn require_positive(what: &str, value: f64) -> Result<(), Error> {
    Error::unless((1e-60..=1e60).contains(&value), || {
        format!("{what} is {value:e}; give a positive number, from 1e-60 to 1e60")
    })
}

/// One value for each user, from that many or from one for all.
pub(crate) fn for_each_user(what: &str, values: &[f64], users: usize) -> Result<Vec<f64>, Error> {
    Error::unless(values.len() == users || values.len() == 1, || {
        format!(
            "{what} has {} entries, but there are {users} users; give one for each, or one for all",
            values.len()
        )
    })?;
    Ok(values.iter().copied().cycle().take(users).collect())
}
