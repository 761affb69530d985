//! Whether a reading looks like real data, and which other readings would.

use std::cmp::Reverse;

use super::reading::{Reading, Role, Task};

/// Beyond these, an axis is more likely to count samples.
const USUAL_ANTENNAS: usize = 256;
const MOST_ANTENNAS: usize = 512;
const MOST_OTHER: usize = 64;
/// A shorter axis is more likely to count users.
const FEWEST_USUAL_ANTENNAS: usize = 8;
/// Bounds the search for suggestions.
const MOST_LONG_AXES: usize = 8;

/// Why a reading that the user did not ask for should not be trusted.
pub(super) fn doubt(reading: &Reading<'_>) -> Option<&'static str> {
    let layout = reading.task.layout;
    if layout.is_fully_known() {
        return None;
    }
    let (dims, samples) = (reading.dims(), reading.length_of(Role::Sample));
    let last = dims.len().checked_sub(1)?;
    let last_may_be_samples = layout.lengths[last].is_none() && dims[last] > samples;
    let misplaced = match (layout.position("user"), layout.position("antenna")) {
        (Some(user), Some(antenna)) => {
            let (users, antennas) = (dims[user], dims[antenna]);
            if users > antennas {
                return Some("which is more users than antennas");
            }
            let first_may_be_users =
                samples <= users && layout.lengths[user].is_none_or(|known| known == samples);
            let first_may_be_antennas = samples >= users && samples.is_power_of_two();
            let unusual_array = antennas > USUAL_ANTENNAS || !is_usual_array(antennas);
            antennas > MOST_ANTENNAS
                || samples > 1
                    && first_may_be_users
                    && (users >= FEWEST_USUAL_ANTENNAS || unusual_array)
                || samples > 4 && first_may_be_antennas && unusual_array
        }
        _ => dims[last] > MOST_OTHER,
    };
    (last_may_be_samples && misplaced).then_some("but the last axis looks like the samples")
}

/// Large antenna arrays come in multiples of 16, and sample counts mostly in round decimals.
fn is_usual_array(antennas: usize) -> bool {
    antennas < 50 || antennas.is_multiple_of(16)
}

/// Values of `axes` that would fit, the likeliest first, each with what it gives.
pub(super) fn suggestions(task: Task<'_>) -> Vec<String> {
    let (layout, long) = (task.layout, task.long_axes());
    if long.is_empty() || long.len() > MOST_LONG_AXES {
        return Vec::new();
    }
    let mut wanted: Vec<_> = (0..layout.rank())
        .filter(|&axis| layout.lengths[axis] != Some(1))
        .map(Role::Axis)
        .collect();
    let mut orders = placements(long.len(), &wanted);
    if task.may_hold_parts {
        wanted.push(Role::Complex);
        let has_parts =
            |roles: &Vec<Role>| task.reading(&long, roles).length_of(Role::Complex) == 2;
        orders.splice(0..0, placements(long.len(), &wanted).into_iter().filter(has_parts));
    }
    // The channels of one user need no user axis.
    if let Some(antenna) = layout.position("antenna").filter(|_| long.len() == 2) {
        orders.extend(placements(2, &[Role::Axis(antenna)]));
    }
    let mut readings: Vec<_> = orders.iter().map(|roles| task.reading(&long, roles)).collect();
    readings.retain(|reading| reading.fits() && doubt(reading).is_none());
    readings.sort_by_key(|reading| {
        let antennas =
            layout.position("antenna").map_or(1, |axis| reading.length_of(Role::Axis(axis)));
        Reverse((
            antennas.is_power_of_two(),
            antennas >= FEWEST_USUAL_ANTENNAS,
            reading.length_of(Role::Sample) > 1,
            reading.length_of(Role::Complex),
            reading.length_of(Role::Sample),
        ))
    });
    let describe = |reading: &Reading<'_>| {
        let names: Vec<_> = long.iter().map(|&axis| reading.roles[axis].name(layout)).collect();
        format!("axes = \"{}\" gives {}", names.join(","), reading.outcome())
    };
    readings.iter().take(2).map(describe).collect()
}

/// Every way to give each of `wanted` one of `count` axes, the rest being samples.
fn placements(count: usize, wanted: &[Role]) -> Vec<Vec<Role>> {
    let mut orders = vec![vec![Role::Sample; count]];
    for &role in wanted {
        let mut extended = Vec::new();
        for order in &orders {
            for axis in (0..count).filter(|&axis| order[axis] == Role::Sample) {
                let mut order = order.clone();
                order[axis] = role;
                extended.push(order);
            }
        }
        orders = extended;
    }
    orders
}
