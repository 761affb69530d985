//! Splitting the columns of a table into the axes of a sample.

use super::named::Name;
use super::reading::{Role, Task};

/// The shape and the names of the axes, once the columns of a [row, column] table are split.
///
/// `has_header` says that pairs of real and imaginary columns would have been recognised.
pub(super) fn split(
    task: Task<'_>,
    names: Option<Vec<Name>>,
    has_header: bool,
) -> Result<(Vec<usize>, Vec<Name>), String> {
    let layout = task.layout;
    let is_default = names.is_none();
    let mut names = names.unwrap_or_else(|| {
        let roles = std::iter::once(Role::Sample).chain((0..layout.rank()).map(Role::Axis));
        roles.map(|role| Name::of(role, layout)).collect()
    });
    if names.len() <= task.shape.len() && (task.shape.len() > 2 || !is_default) {
        return Ok((task.shape.to_vec(), names));
    }
    let (rows, columns) = (task.shape[0], task.shape[1..].iter().product::<usize>());
    let known = |name: &Name| match name.role {
        Role::Axis(position) => layout.lengths[position],
        Role::Complex => Some(2),
        Role::Sample | Role::Dropped => None,
    };
    let entries = names[1..].iter().filter_map(known).fold(1, usize::saturating_mul);
    let unknown = names[1..].iter().filter(|name| known(name).is_none()).count();
    let may_pair = task.may_hold_parts && names.iter().all(|name| name.role != Role::Complex);
    let axes = layout.names.join(",");
    let pairs = format!(
        "Set axes = \"sample,{axes},complex\" if the parts alternate, or \"sample,complex,{axes}\" \
         if all real parts come first (`--axes` on the command line)"
    );
    match unknown {
        0 if columns == entries => {}
        0 if may_pair && columns == entries.saturating_mul(2) => {
            if is_default {
                return Err(format!(
                    "the {columns} columns must hold real and imaginary parts, but nothing says in which order. {pairs}"
                ));
            }
            names.push(Name::of(Role::Complex, layout))
        }
        1 if columns.is_multiple_of(entries) => {
            if is_default && may_pair && !has_header && (columns / entries).is_multiple_of(2) {
                return Err(format!(
                    "the {columns} columns could be real values, or real and imaginary parts. \
                     {pairs}. For real values, set \"sample,{axes}\""
                ));
            }
        }
        0 | 1 => {
            return Err(format!(
                "a row has {columns} values, which do not make one sample of {}. Put one sample in \
                 each row, and head an index column `index`",
                layout.describe(layout.lengths.iter().copied())
            ));
        }
        _ => {
            return Err(format!(
                "nothing says how the {columns} values of a row split into [{}]. Give the number of \
                 {}s in the config, head each column with its indices (h_1_1, h_1_2 and so on), or use .npy or .mat",
                layout.names.join(", "),
                layout.names.first().map_or("value", String::as_str)
            ));
        }
    }
    let lengths = names[1..].iter().map(|name| known(name).unwrap_or(columns / entries));
    Ok((std::iter::once(rows).chain(lengths).collect(), names))
}
