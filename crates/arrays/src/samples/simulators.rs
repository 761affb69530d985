//! The layouts in which Sionna, DeepMIMO and QuaDRiGa give channels.

use super::named::{self, Name};
use super::reading::{Reading, Role, Task};
use crate::array::Array;

const DEEP_MIMO: &str = "DeepMIMO";
const QUADRIGA_AXES: &str = "rx,tx_ant,subcarrier,time";
const LAYOUTS: [(&str, &str); 5] = [
    // By default it gives a pair of real arrays.
    ("Sionna RT", "complex,rx,rx_ant,tx,tx_ant,time,subcarrier"),
    ("Sionna PHY", "batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier"),
    ("Sionna RT", "rx,rx_ant,tx,tx_ant,time,subcarrier"),
    (DEEP_MIMO, "rx,rx_ant,tx_ant,subcarrier"),
    (DEEP_MIMO, "rx,rx_ant,tx_ant,subcarrier,time"),
];
/// Fewer than this are more likely users than a base station's antennas.
const FEWEST_ANTENNAS: usize = 8;
/// Along an axis of paths the first holds this many times the mean power of the later half.
const DECAY: f64 = 10.0;

/// The simulator whose layout has this many axes, with their names.
pub(super) fn layout_of<'a>(task: Task<'a>) -> Option<(&'static str, &'static str, Reading<'a>)> {
    let is_pair = task.may_hold_parts && task.shape.first() == Some(&2);
    let fits = |axes: &str| {
        axes.split(',').count() == task.shape.len() && (is_pair || !axes.starts_with("complex"))
    };
    let &(simulator, axes) = LAYOUTS.iter().find(|(_, axes)| fits(axes))?;
    let names = Name::parse_list(axes, task.layout).ok()?;
    let reading =
        named::resolve(task, &names, false).ok().filter(|_| !task.may_end_with_parts())?;
    Some((simulator, axes, reading))
}

/// Whether `[n, 1, a, b]` is more likely DeepMIMO's n positions than n samples of a users.
pub(super) fn may_be_positions(task: Task<'_>) -> bool {
    let Some(user) =
        task.layout.position("user").filter(|&user| task.layout.lengths[user].is_none())
    else {
        return false;
    };
    let usual = task.layout.usual_lengths[user].max(FEWEST_ANTENNAS - 1);
    matches!(task.shape, &[positions, 1, antennas, _] if positions > 1 && antennas > usual)
        && layout_of(task).is_some()
}

/// Whether DeepMIMO's order would give each user as many antennas as a base station has.
pub(super) fn may_be_quadrigas(task: Task<'_>) -> bool {
    matches!(task.shape, &[_, each, _, _] if each >= FEWEST_ANTENNAS && task.layout.user_antennas != Some(each))
}

/// What to set if the array is a simulator's.
pub(super) fn suggestion(task: Task<'_>) -> Option<String> {
    let (simulator, axes, reading) = layout_of(task)?;
    let choice = if simulator == DEEP_MIMO {
        ", of which `channel.select_users = [0, 1]` picks those to serve"
    } else {
        ""
    };
    let other = match may_be_quadrigas(task) {
        true => format!("; axes = \"{QUADRIGA_AXES}\" reads it as from QuaDRiGa"),
        false => String::new(),
    };
    Some(format!(
        "axes = \"{axes}\", as from {simulator} in the frequency domain, gives {}{choice}{other}",
        reading.outcome()
    ))
}

/// Whether the power falls along a sample axis as it does over sorted or padded paths.
pub(super) fn has_paths(array: &Array, reading: &Reading<'_>) -> bool {
    let (axes, size) = (array.axes(), array.shape().iter().product::<usize>());
    reading.axes_of(Role::Sample).any(|axis| {
        let (length, mut powers) = (axes[axis].length, vec![0.0; axes[axis].length]);
        (0..size).for_each(|offset| {
            powers[offset / axes[axis].stride % length] += array.at(offset).norm_sqr()
        });
        powers[0] * (length - length / 2) as f64 > DECAY * powers[length / 2..].iter().sum::<f64>()
    })
}
