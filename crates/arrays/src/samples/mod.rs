//! From a stored array to samples with the axes that the caller wants.

mod dataset;
mod flat;
mod inferred;
mod layout;
mod named;
mod plausible;
mod reading;
mod selection;
mod simulators;

use std::path::Path;

pub use self::dataset::Samples;
pub use self::layout::Layout;
use self::named::Name;
use self::reading::Task;
pub use self::selection::Selection;
use crate::choice::{Choice, refusal};
use crate::error::{Error, Fault};
use crate::formats::Source;
use crate::input::Input;
use crate::limits::element_count;
use crate::listing::{Listing, UNNAMED};

/// Reads a dataset whose samples have the given layout.
///
/// By default the stored axes are the sample axis, then the layout's. Axes of length 1 drop out, a
/// single sample needs no sample axis, and a further last axis of length 2 holds real and imaginary
/// parts. A CSV file has one sample a row.
///
/// ```
/// use pdd_ssca_arrays::{Array, Layout, Selection, read_samples, write};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("gains.npz");
/// let gains = Array::real(vec![2, 3], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// write(&path, &[("a", &gains)])?;
///
/// let selection = Selection::default().axes("user,sample");
/// let samples = read_samples(&path, &selection, &Layout::real(&["user"]))?;
/// assert_eq!((samples.len(), samples.dims()), (3, &[2][..]));
/// let mut sample = [0.0; 2];
/// samples.fill(1, &mut sample);
/// assert_eq!(sample, [2.0, 5.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`read`](crate::read), and if the order of the axes is ambiguous or implausible, a length
/// disagrees with the layout, there are no samples, or a value is not finite.
pub fn read_samples(path: &Path, selection: &Selection, layout: &Layout) -> Result<Samples, Error> {
    Input::file(path).samples(selection, layout)
}

impl Input {
    /// As [`read_samples`].
    pub fn samples(&self, selection: &Selection, layout: &Layout) -> Result<Samples, Error> {
        let (mut source, path) = (self.open()?, self.name());
        let samples = match &selection.users {
            None => load(source.as_mut(), selection, layout),
            Some(users) => load_users(source.as_mut(), selection, layout, users),
        };
        let samples = samples.map_err(|fault| fault.at(path))?;
        let Some((sample, value, index)) = samples.first_not_finite() else {
            return Ok(samples);
        };
        let line = index.first().and_then(|&row| source.line_of(row));
        let mut place =
            line.map_or_else(|| format!("index {index:?}"), |line| format!("line {line}"));
        place.extend(selection.variable.iter().map(|name| format!(", in `{name}`")));
        Err(Error::NotFinite { path: path.into(), sample, value, place })
    }
}

/// A known number of users is that of the kept ones.
fn load_users(
    source: &mut dyn Source,
    selection: &Selection,
    layout: &Layout,
    users: &[usize],
) -> Result<Samples, Fault> {
    let refusal = |cause: String| Fault::Selection(format!("`select_users` is {users:?}, {cause}"));
    let axis = layout
        .position("user")
        .ok_or_else(|| refusal("but these samples have no users. Remove it".into()))?;
    let mut whole = layout.clone();
    let wanted = whole.lengths[axis].take().unwrap_or(users.len().max(1));
    let samples = load(source, selection, &whole)?;
    if users.is_empty() || ![users.len(), users.len() * samples.user_antennas()].contains(&wanted) {
        return Err(refusal(format!(
            "but the number of users is to be {wanted}. Change one of them"
        )));
    }
    let stored = samples.dims()[axis] / samples.user_antennas();
    if users.iter().any(|&user| user >= stored) {
        return Err(refusal(format!("but this is {}. Count them from 0", samples.description())));
    }
    Ok(samples.keeping(axis, users))
}

fn load(source: &mut dyn Source, selection: &Selection, layout: &Layout) -> Result<Samples, Fault> {
    let choice = Choice::new(source, selection.variable.as_deref(), Some(layout.rank()))?;
    let listing = source.listing();
    check_content(listing, choice, layout)?;
    let variable = choice.variable(listing);
    let may_hold_parts = layout.complex && !choice.is_complex(listing);

    let names = selection.axes.as_deref().map(|list| Name::parse_list(list, layout));
    let mut names = names.transpose().map_err(Fault::Selection)?;
    let mut shape = variable.shape().to_vec();
    if listing.is_table() && (layout.complex || layout.rank() > 1 || shape.len() > 2) {
        let table = Task { shape: &shape, layout, may_hold_parts };
        let split = flat::split(table, names, variable.name() != UNNAMED)
            .map_err(|message| refusal(listing, &message))?;
        (shape, names) = (split.0, Some(split.1));
    }

    let task = Task { shape: &shape, layout, may_hold_parts };
    let simulated =
        simulators::layout_of(task).filter(|_| names.is_none() && selection.users.is_some());
    let is_assumed = simulated.is_some();
    let reading = match names {
        Some(names) => named::resolve(task, &names, listing.format.drops_trailing_unit_axes()),
        None => match simulated {
            Some(_) if simulators::may_be_quadrigas(task) => Err(format!(
                "the shape {shape:?} could be DeepMIMO's or QuaDRiGa's, whose second axis is of the base station's antennas"
            )),
            Some((.., reading)) => Ok(reading),
            None if simulators::may_be_positions(task) => Err(format!(
                "the shape {shape:?} looks like DeepMIMO's, whose first axis is not of samples"
            )),
            None => inferred::resolve(task),
        },
    };
    let reading =
        reading.map_err(|objection| refusal(listing, &format!("{objection}. {}", advice(task))))?;

    let remarks: String = source.remarks().iter().map(|remark| format!(", {remark}")).collect();
    let conjugation = match (layout.complex, selection.conjugate) {
        (false, _) => "",
        (true, true) => ", conjugated",
        (true, false) => ", not conjugated",
    };
    let description = format!(
        "{}{remarks}, {}, read as [{}]{conjugation}: {}",
        listing.format(),
        choice.describe(listing),
        reading.names(),
        reading.outcome()
    );
    let array = choice.load(source)?.reshaped(shape.clone());
    if is_assumed && simulators::has_paths(&array, &reading) {
        let cause = "the power falls along a sample axis as it does in the time domain";
        return Err(Fault::Selection(format!(
            "{cause}, and {}. If they are subcarriers, say so with `axes`",
            named::PATHS
        )));
    }
    Ok(Samples::new(array, &reading, selection.conjugate, description))
}

/// Refuses an array that no order of axes would make usable.
fn check_content(listing: &Listing, choice: Choice, layout: &Layout) -> Result<(), Fault> {
    let variable = choice.variable(listing);
    let (label, shape) = (variable.label(), variable.shape());
    match element_count(shape) {
        None => Err(Fault::damaged(format!("a header claims an array of shape {shape:?}"))),
        Some(0) => Err(Fault::Unsupported(format!(
            "{label} has the shape {shape:?}, so it is empty and there are no samples. Save at least one"
        ))),
        Some(_) if choice.is_complex(listing) && !layout.complex => {
            Err(Fault::Unsupported(format!(
                "{label} is complex, but real values are needed. Save real ones, such as the power gains abs(h)^2"
            )))
        }
        Some(_) => Ok(()),
    }
}

fn advice(task: Task<'_>) -> String {
    const SETTING: &str =
        "name the stored axes with `axes` in the config or `--axes` on the command line";
    let several = inferred::with_user_antennas(task).map(|reading| {
        format!("axes = \"{}\" gives {}", inferred::WITH_USER_ANTENNAS, reading.outcome())
    });
    match several
        .into_iter()
        .chain(simulators::suggestion(task))
        .chain(plausible::suggestions(task))
        .collect::<Vec<_>>()
    {
        suggestions if suggestions.is_empty() => {
            format!("Check that this is the right file and `variable`, or {SETTING}")
        }
        suggestions => format!("To say which is which, {SETTING}: {}", suggestions.join("; ")),
    }
}
