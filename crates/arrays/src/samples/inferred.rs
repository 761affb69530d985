//! Reading an array in the default order: the sample axis, then the layout's axes.

use super::named::{self, Name};
use super::plausible::doubt;
use super::reading::{Reading, Role, Task};

pub(super) const WITH_USER_ANTENNAS: &str = "sample,user,rx_ant,antenna";
/// A longer axis is more likely one of subcarriers.
const MOST_USER_ANTENNAS: usize = 8;

pub(super) fn resolve(task: Task<'_>) -> Result<Reading<'_>, String> {
    let layout = task.layout;
    if let Some(reading) = with_user_antennas(task).filter(|_| layout.user_antennas.is_some()) {
        return Ok(reading);
    }
    let wanted: Vec<_> = (0..layout.rank()).map(Role::Axis).collect();
    let all: Vec<_> = (0..task.shape.len()).collect();
    let long = task.long_axes();

    let first = in_default_order(task, &all, &wanted).next().or_else(|| {
        // Once axes have dropped out, a missing one could be any, so the sample axis must be there.
        in_default_order(task, &long, &wanted).find(|reading| reading.roles.contains(&Role::Sample))
    });
    let objection = match first {
        Some(reading) if !reading.fits() => {
            format!("in the default order, the shape {:?} is {}", task.shape, reading.misfit())
        }
        Some(reading) => match doubt(&reading) {
            Some(doubt) => format!(
                "in the default order, the shape {:?} is {}, {doubt}",
                task.shape,
                reading.outcome()
            ),
            None => return Ok(reading),
        },
        None => format!(
            "the shape {:?} does not have the axes [sample, {}]",
            task.shape,
            layout.names.join(", ")
        ),
    };
    // Known lengths can show which axes have been left out.
    let present: Vec<_> = (0..layout.rank())
        .filter(|&axis| layout.lengths[axis] != Some(1))
        .map(Role::Axis)
        .collect();
    let is_pinned = layout.is_fully_known() || (present.len() == 1 && layout.rank() > 1);
    let confirmed = in_default_order(task, &long, &present)
        .find(|reading| is_pinned && reading.fits() && doubt(reading).is_none());
    confirmed.ok_or(objection)
}

/// The default order for users with several antennas, if the array may have it.
pub(super) fn with_user_antennas(task: Task<'_>) -> Option<Reading<'_>> {
    let &[_, users, each, antennas] = task.shape else { return None };
    let is_likely = task
        .layout
        .user_antennas
        .map_or(users > 1 && each <= MOST_USER_ANTENNAS.min(antennas), |known| known == each);
    let names = Name::parse_list(WITH_USER_ANTENNAS, task.layout).ok()?;
    let applies =
        task.layout.takes_user_antennas && each > 1 && is_likely && !task.may_end_with_parts();
    named::resolve(task, &names, false).ok().filter(|_| applies)
}

/// The readings of the stored `axes` with or without a sample axis and an axis of parts.
fn in_default_order<'a>(
    task: Task<'a>,
    axes: &[usize],
    wanted: &[Role],
) -> impl Iterator<Item = Reading<'a>> {
    let (sample, parts) = (&[Role::Sample][..], &[Role::Complex][..]);
    let orders = [
        [sample, wanted].concat(),
        wanted.to_vec(),
        [sample, wanted, parts].concat(),
        [wanted, parts].concat(),
    ];
    let applies = |roles: &Vec<Role>| {
        roles.len() == axes.len() && (task.may_end_with_parts() || !roles.contains(&Role::Complex))
    };
    let readings: Vec<_> =
        orders.into_iter().filter(applies).map(|roles| task.reading(axes, &roles)).collect();
    readings.into_iter()
}
