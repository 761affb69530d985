//! Which of a file's variables to read.

use crate::array::Array;
use crate::element::Scalar;
use crate::error::Fault;
use crate::formats::Source;
use crate::listing::{Format, Listing, UNNAMED, Variable};

const SETTING: &str = "`variable` in the config or `--variable` on the command line";
const PART_NAMES: [(&str, &str); 4] =
    [("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i")];

/// Positions in a listing.
#[derive(Clone, Copy)]
pub(crate) enum Choice {
    One(usize),
    Parts { real: usize, imaginary: usize },
}

impl Choice {
    /// The variable asked for, or else the only one that could hold samples with `sample_rank` axes.
    pub(crate) fn new(
        source: &mut dyn Source,
        name: Option<&str>,
        sample_rank: Option<usize>,
    ) -> Result<Self, Fault> {
        name.iter()
            .flat_map(|names| names.split(','))
            .for_each(|name| source.look_for(name.trim()));
        let listing = source.listing();
        let choice = match name.map(str::trim) {
            Some(name) => by_name(listing, name)?,
            None => by_elimination(listing, sample_rank)?,
        };
        choice.variable(listing).element()?;
        if let Self::Parts { real, imaginary } = choice {
            let (first, second) = (&listing.variables[real], &listing.variables[imaginary]);
            let both_real = !first.is_complex() && !second.element()?.complex;
            if real == imaginary || !both_real || first.shape() != second.shape() {
                let message = format!(
                    "{} and {} are not two real arrays of one shape, so they cannot be real and \
                     imaginary parts. Choose the array with {SETTING}",
                    first.label(),
                    second.label()
                );
                return Err(refusal(listing, &message));
            }
        }
        Ok(choice)
    }

    /// The variable, or the real one of two parts.
    pub(crate) fn variable(self, listing: &Listing) -> &Variable {
        let (Self::One(position) | Self::Parts { real: position, .. }) = self;
        &listing.variables[position]
    }

    pub(crate) fn is_complex(self, listing: &Listing) -> bool {
        matches!(self, Self::Parts { .. }) || self.variable(listing).is_complex()
    }

    /// The name, shape and element type.
    pub(crate) fn describe(self, listing: &Listing) -> String {
        let variable = self.variable(listing);
        let name = match self {
            Self::One(_) if variable.name() == UNNAMED => "array".into(),
            Self::One(_) => format!("variable {}", variable.label()),
            Self::Parts { imaginary, .. } => {
                format!(
                    "variables {} + i {}",
                    variable.label(),
                    listing.variables[imaginary].label()
                )
            }
        };
        format!("{name} {:?} {}", variable.shape(), variable.element_type())
    }

    pub(crate) fn load(self, source: &mut dyn Source) -> Result<Array, Fault> {
        match self {
            Self::One(position) => source.load(position),
            Self::Parts { real, imaginary } => {
                Ok(Array::from_parts(source.load(real)?, source.load(imaginary)?))
            }
        }
    }
}

/// A message followed by what the file holds.
pub(crate) fn refusal(listing: &Listing, message: &str) -> Fault {
    Fault::Selection(format!("{message}. The file is {listing}"))
}

fn by_name(listing: &Listing, name: &str) -> Result<Choice, Fault> {
    let names = || listing.variables.iter().map(Variable::name);
    let find = |name: &str| {
        names().position(|other| other == name).ok_or_else(|| {
            let remedy = match listing.format {
                Format::Npy => "A .npy file holds one array with no name: leave out `variable` and \
                                `--variable`, or save named arrays with numpy.savez"
                    .into(),
                Format::Csv | Format::Columns => format!(
                    "Head its column {name}, or its columns {name}1, {name}2 and so on, or choose other columns with {SETTING}"
                ),
                _ => format!("Save it under that name, or choose another with {SETTING}"),
            };
            refusal(listing, &format!("there is no variable `{name}`. {remedy}"))
        })
    };
    match name.split_once(',') {
        Some((real, imaginary)) if names().all(|other| other != name) => {
            Ok(Choice::Parts { real: find(real.trim())?, imaginary: find(imaginary.trim())? })
        }
        _ => find(name).map(Choice::One),
    }
}

fn by_elimination(listing: &Listing, sample_rank: Option<usize>) -> Result<Choice, Fault> {
    let variables = &listing.variables;
    let whole_file = variables.iter().position(|variable| variable.name() == UNNAMED);
    if let Some(position) = whole_file.or((variables.len() == 1).then_some(0)) {
        return Ok(Choice::One(position));
    }
    let mut candidates: Vec<_> = variables.iter().enumerate().collect();
    // In a table, a column of text may well be the data with a typing error in it.
    if !listing.is_table() {
        candidates.retain(|(_, variable)| variable.content.is_ok());
        set_aside_metadata(&mut candidates, sample_rank);
    } else {
        // But a lone one beside wider variables is a remark.
        let width = |variable: &Variable| variable.shape()[1..].iter().product::<usize>();
        if candidates.iter().any(|(_, variable)| width(variable) > 1) {
            candidates.retain(|(_, variable)| variable.content.is_ok() || width(variable) > 1);
        }
    }
    let message = match candidates[..] {
        [(position, _)] => return Ok(Choice::One(position)),
        [(real, first), (imaginary, second)] | [(imaginary, second), (real, first)]
            if are_parts(first.name(), second.name()) =>
        {
            return Ok(Choice::Parts { real, imaginary });
        }
        [] => "there is no numeric array to read. Save the data as one".into(),
        [(_, first), ..] => format!(
            "several arrays could be the data. Choose one with {SETTING}, as in variable = \"{}\"",
            first.name()
        ),
    };
    Err(refusal(listing, &message))
}

/// Drops masks, scalars and lists (of frequencies or positions, say) that sit beside the data.
fn set_aside_metadata(candidates: &mut Vec<(usize, &Variable)>, sample_rank: Option<usize>) {
    let rank = |variable: &Variable| variable.shape().iter().filter(|&&length| length > 1).count();
    let mut prefer = |test: &dyn Fn(&Variable) -> bool| {
        if candidates.iter().any(|(_, variable)| test(variable)) {
            candidates.retain(|(_, variable)| test(variable));
        }
    };
    prefer(&|variable| {
        variable.content.as_ref().is_ok_and(|element| element.scalar != Scalar::Bool)
    });
    prefer(&|variable| variable.shape().iter().any(|&length| length != 1));
    if let Some(sample_rank) = sample_rank {
        prefer(&|variable| {
            rank(variable) >= sample_rank || variable.shape().len() > sample_rank.max(2)
        });
        prefer(&|variable| {
            rank(variable) > sample_rank || variable.shape().len() > 2 || variable.is_complex()
        });
    }
    prefer(&|variable| !variable.is_nested);
    // One number for each record of a struct array, such as its time.
    prefer(&|variable| !variable.is_nested || rank(variable) > 1);
}

/// Whether two names differ only by a mark of the real and the imaginary part, in that order.
fn are_parts(real: &str, imaginary: &str) -> bool {
    let (real, imaginary) = (real.to_lowercase(), imaginary.to_lowercase());
    PART_NAMES.iter().any(|(real_mark, imaginary_mark)| {
        real.match_indices(real_mark).any(|(start, _)| {
            let (before, after) = (&real[..start], &real[start + real_mark.len()..]);
            // A lone letter counts only at the end: `Hr` and `Hi`.
            (real_mark.len() > 1 || after.is_empty())
                && imaginary == format!("{before}{imaginary_mark}{after}")
        })
    })
}
