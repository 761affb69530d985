//! Reading an array whose axes the user has named.

use super::layout::Layout;
use super::plausible::doubt;
use super::reading::{Reading, Role, Task};

const SAMPLE_NAMES: [&str; 8] =
    ["sample", "batch", "symbol", "subcarrier", "carrier", "snapshot", "time", "frequency"];
const FREQUENCY_NAMES: [&str; 3] = ["subcarrier", "carrier", "frequency"];
/// The names of axes whose entries are separate drops.
const DROP_NAMES: [&str; 2] = ["sample", "batch"];
/// Simulators' names for the axes of a downlink channel, each with the layout axis it belongs to.
const ALIASES: [(&str, &str); 4] =
    [("rx", "user"), ("rx_ant", "user"), ("tx", "antenna"), ("tx_ant", "antenna")];

pub(super) const PATHS: &str = "paths and taps are not samples. Save the frequency response instead, as Sionna's `cfr` \
                                and DeepMIMO's `freq_domain` give it";

/// One entry of the `axes` setting.
#[derive(Clone)]
pub(super) struct Name {
    text: String,
    pub(super) role: Role,
}

impl Name {
    pub(super) fn of(role: Role, layout: &Layout) -> Self {
        Self { text: role.name(layout).into(), role }
    }

    pub(super) fn parse_list(list: &str, layout: &Layout) -> Result<Vec<Self>, String> {
        let words = list.split(|c: char| c.is_whitespace() || ",[]()\"'".contains(c));
        words.filter(|word| !word.is_empty()).map(|word| Self::parse(word, layout)).collect()
    }

    fn parse(word: &str, layout: &Layout) -> Result<Self, String> {
        let mut valid: Vec<_> = (0..layout.rank())
            .map(|axis| (layout.names[axis].as_str(), Role::Axis(axis)))
            .collect();
        valid.extend(SAMPLE_NAMES.map(|name| (name, Role::Sample)));
        valid.extend(
            ALIASES
                .iter()
                .filter_map(|&(alias, axis)| Some((alias, Role::Axis(layout.position(axis)?)))),
        );
        valid.extend(layout.complex.then_some(("complex", Role::Complex)));
        let singular = word.strip_suffix('s').unwrap_or(word);
        match valid.iter().find(|(name, _)| {
            name.eq_ignore_ascii_case(word) || name.eq_ignore_ascii_case(singular)
        }) {
            Some(&(text, role)) => Ok(Self { text: text.into(), role }),
            None if ["path", "tap", "delay"].contains(&singular) => {
                Err(format!("`{word}`: {PATHS}"))
            }
            None => {
                let valid: Vec<_> = valid.iter().map(|&(name, _)| name).collect();
                Err(format!(
                    "`{word}` is not the name of an axis. The valid names are {}",
                    valid.join(", ")
                ))
            }
        }
    }
}

/// Matches `names` to the stored axes. `trailing_dropped` says that the format omits trailing 1s.
pub(super) fn resolve<'a>(
    task: Task<'a>,
    names: &[Name],
    trailing_dropped: bool,
) -> Result<Reading<'a>, String> {
    let all: Vec<_> = (0..task.shape.len()).collect();
    let long = task.long_axes();
    if let Some(surplus) = names.get(all.len()..) {
        let may_be_absent = |name: &Name| {
            name.role == Role::Sample || (trailing_dropped && name.role != Role::Complex)
        };
        if surplus.iter().all(may_be_absent) {
            return assign(task, &all, names);
        }
    }
    let mut attempts = Vec::new();
    if names.len() == long.len() {
        attempts.push(assign(task, &long, names));
    }
    if task.may_end_with_parts() && names.iter().all(|name| name.role != Role::Complex) {
        let names = [names, &[Name::of(Role::Complex, task.layout)]].concat();
        let axes = [&all, &long].into_iter().find(|axes| axes.len() == names.len());
        attempts.extend(axes.map(|axes| assign(task, axes, &names)));
    }
    // [100, 1, 64, 2] with three names: either the 1 or the 2 has been left out.
    if attempts.len() > 1 {
        attempts.retain(|attempt| attempt.as_ref().is_ok_and(|reading| doubt(reading).is_none()));
    }
    match (attempts.pop(), attempts.is_empty()) {
        (Some(only), true) => only,
        _ => Err(format!(
            "`axes` has {} names, but the shape {:?} has {} axes, {} of them longer than 1",
            names.len(),
            task.shape,
            all.len(),
            long.len()
        )),
    }
}

fn assign<'a>(task: Task<'a>, axes: &[usize], names: &[Name]) -> Result<Reading<'a>, String> {
    let mut roles = Vec::new();
    let long = || names.iter().zip(axes).filter(|(_, axis)| task.shape[**axis] > 1);
    let user_antennas = long()
        .find(|(name, _)| name.text == "rx_ant" && task.layout.takes_user_antennas)
        .and_then(|(own, &axis)| {
            (long().filter(|(name, _)| name.role == own.role).count() == 2)
                .then_some((own.role, axis))
        });
    for (name, &axis) in names.iter().zip(axes) {
        let (text, length) = (&name.text, task.shape[axis]);
        let repeated = name.role != Role::Sample
            && roles.contains(&name.role)
            && user_antennas.is_none_or(|(role, _)| role != name.role);
        roles.push(match name.role {
            Role::Complex if !task.may_hold_parts => {
                return Err("`axes` names a `complex` axis, but the values are complex already".into());
            }
            Role::Complex if length != 2 => {
                return Err(format!("the `complex` axis must have length 2, and has length {length}"));
            }
            _ if length == 1 => Role::Dropped,
            // Several transmitters could be one joint array, separate cells or uplink users.
            _ if text == "tx" => {
                return Err(format!(
                    "`tx` has length {length}, and there is only one transmitter in a sample. Keep one, \
                     or name that axis `sample`, or `user` for an uplink channel"
                ));
            }
            role if repeated => {
                return Err(format!(
                    "`{text}`, of length {length}, would be a second {} axis. Keep one entry of it, \
                     merge the two before saving, or name it `sample`",
                    role.name(task.layout)
                ));
            }
            role => role,
        });
    }
    let mut reading = task.reading(axes, &roles);
    reading.user_antennas = user_antennas.map(|(_, axis)| axis);
    reading.within_drop = within_drop(&reading, axes, names);
    // An axis of length 1 keeps its name in the description, unless another has taken that role.
    for (name, &axis) in names.iter().zip(axes) {
        if name.text == name.role.name(task.layout) && !reading.roles.contains(&name.role) {
            reading.roles[axis] = name.role;
        }
    }
    if reading.fits() {
        Ok(reading)
    } else {
        Err(format!(
            "with axes [{}], the shape {:?} is {}",
            reading.names(),
            task.shape,
            reading.misfit()
        ))
    }
}

/// Beside an axis of drops, all other sample axes run within one. Beside only one of time, those of
/// frequency do. A lone drop's subcarriers are the samples.
fn within_drop(reading: &Reading<'_>, axes: &[usize], names: &[Name]) -> Vec<usize> {
    let name = |axis: usize| axes.iter().zip(names).find(|(own, _)| **own == axis);
    let among = |list: &[&str]| -> (Vec<usize>, Vec<usize>) {
        let listed =
            |&axis: &usize| name(axis).is_some_and(|(_, name)| list.contains(&&*name.text));
        reading.axes_of(Role::Sample).partition(listed)
    };
    match (among(&DROP_NAMES), among(&FREQUENCY_NAMES)) {
        ((drops, others), _) if !drops.is_empty() => others,
        (_, (frequencies, times)) if !times.is_empty() => frequencies,
        _ => Vec::new(),
    }
}
