//! Rate targets, shared by the hybrid and uplink problems.

use crate::limits::{MOST_BITS, for_each_user};
use std::f64::consts::LN_2;
use unroll::{Constraint, Error};

pub(crate) fn checked_targets(targets_bits: &[f64], users: usize) -> Result<Vec<f64>, Error> {
    let targets = for_each_user("rate_targets_bits", targets_bits, users)?;
    for (user, target) in targets.iter().enumerate() {
        Error::unless((0.0..=MOST_BITS).contains(target), || {
            format!(
                "the rate target of user {user} is {target} bits; give a number from 0 to {MOST_BITS}"
            )
        })?;
    }
    Ok(targets)
}

/// A mean rate in nats, reported in bits. It is met within 0.02 bit, or 5% of a small target.
pub(crate) fn rate_constraint(user: usize, target_bits: f64) -> Constraint {
    let scale = if target_bits > 0.0 { target_bits.min(1.0) } else { 1.0 };
    Constraint::at_least(format!("rate of user {user}"), target_bits * LN_2)
        .unit("bit", 1.0 / LN_2)
        .scale(scale * LN_2)
        .tolerance((0.05 * scale).min(0.02) * LN_2)
}
