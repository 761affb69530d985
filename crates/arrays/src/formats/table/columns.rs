//! Columns grouped into variables by their headings: `a1, a2`, `h[0][1]` or `h1_re, h1_im`.

use std::collections::{BTreeSet, HashMap};

use super::units::is_unit;
use crate::limits::element_count;
use crate::listing::UNNAMED;

const INDEX_HEADINGS: [&str; 7] = ["", "unnamed: 0", "index", "sample", "id", "row", "#"];

/// The columns of one variable.
#[derive(Clone)]
pub(super) struct Group {
    pub(super) name: String,
    /// The shape of one row.
    pub(super) shape: Vec<usize>,
    pub(super) values: Vec<usize>,
    /// The column with the imaginary part of each value, if the parts are apart.
    pub(super) imaginary: Vec<usize>,
    /// Whether each real part has its imaginary part, and the reverse.
    pub(super) is_paired: bool,
}

impl Group {
    pub(super) fn unnamed(values: Vec<usize>) -> Self {
        Self {
            name: UNNAMED.into(),
            shape: vec![values.len()],
            values,
            imaginary: Vec::new(),
            is_paired: true,
        }
    }

    fn named(name: String, mut headings: Vec<Heading>) -> Self {
        number_by_value(&mut headings);
        // Without a full set of numbers, the order of the file is all there is to go by.
        let distinct: BTreeSet<_> =
            headings.iter().map(|own| (&own.indices, own.part == Some(Part::Imaginary))).collect();
        if distinct.len() == headings.len()
            && headings.iter().all(|heading| heading.indices.len() == headings[0].indices.len())
        {
            headings.sort_by(|left, right| left.indices.cmp(&right.indices));
        }
        let has_parts = headings.iter().any(|heading| heading.part == Some(Part::Imaginary));
        let (imaginary, values): (Vec<_>, Vec<_>) =
            headings.iter().partition(|heading| heading.part == Some(Part::Imaginary));
        let matched = values.len() == imaginary.len()
            && values
                .iter()
                .zip(&imaginary)
                .all(|(real, imaginary)| real.indices == imaginary.indices);
        let columns =
            |headings: &[&Heading]| headings.iter().map(|heading| heading.column).collect();
        Self {
            name: if name.is_empty() { UNNAMED.into() } else { name },
            shape: grid(&values).unwrap_or_else(|| vec![values.len()]),
            values: columns(&values),
            imaginary: columns(&imaginary),
            is_paired: matched || !has_parts,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Real,
    Imaginary,
}

struct Heading {
    column: usize,
    stem: String,
    indices: Vec<u64>,
    /// The number that ends it, with any sign and decimal point.
    value: Option<f64>,
    part: Option<Part>,
}

impl Heading {
    fn parse(column: usize, text: &str) -> Self {
        let numbers = text.split(|c: char| !c.is_ascii_digit());
        let (mut words, mut part) = (Vec::new(), None);
        for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
            match word.to_lowercase().as_str() {
                "re" | "real" => part = Some(Part::Real),
                "im" | "imag" | "imaginary" => part = Some(Part::Imaginary),
                _ => words.push(word),
            }
        }
        let end = text.trim_end_matches([')', ']']);
        let start = end.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        // In `h-1` the dash only separates.
        let is_negative =
            start.strip_suffix('-').is_some_and(|before| !before.ends_with(char::is_alphanumeric));
        Self {
            column,
            value: end[start.len() - usize::from(is_negative)..].parse().ok(),
            stem: words.join("_"),
            indices: numbers.filter_map(|digits| digits.parse().ok()).collect(),
            part,
        }
    }
}

/// Headings such as `p_-2`, or `p_0.25` and `p_0.5`, hold measures and no indices. Those are ranked by their values.
fn number_by_value(headings: &mut [Heading]) {
    let Some(values) = headings
        .iter()
        .map(|own| own.value.filter(|_| own.indices.len() <= 2))
        .collect::<Option<Vec<f64>>>()
    else {
        return;
    };
    // `h1.1, h1.2, h2.1, h2.2` is a grid, whose second indices leave no gap.
    let seconds: BTreeSet<u64> =
        headings.iter().filter_map(|own| own.indices.get(1).copied()).collect();
    let has_gaps = seconds
        .first()
        .zip(seconds.last())
        .is_some_and(|(first, last)| last - first >= seconds.len() as u64);
    if values.iter().any(|&value| value < 0.0 || (has_gaps && value.fract() != 0.0)) {
        for (heading, value) in headings.iter_mut().zip(&values) {
            heading.indices = vec![values.iter().filter(|&other| other < value).count() as u64];
        }
    }
}

pub(super) fn is_index(heading: &str) -> bool {
    INDEX_HEADINGS.iter().any(|name| heading.eq_ignore_ascii_case(name))
}

/// The columns that are headed `name`, in any letter case and with any unit. Failing those, the ones in which numbers
/// or the names of parts follow it.
pub(super) fn named(name: &str, headings: &[String], columns: &[usize]) -> Option<Group> {
    let letters = |text: &str| {
        text.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
    };
    let wanted = letters(name);
    let follows = |&column: &usize| {
        let heading = without_unit(&headings[column]);
        let end = (1..=heading.len())
            .find(|&end| heading.get(..end).is_some_and(|start| letters(start) == wanted))?;
        // `x10` is not entry 0 of `x1`, nor `core` the real part of `co`.
        let (start, rest) = heading.split_at(end);
        let kinds: [fn(char) -> bool; 2] = [char::is_numeric, char::is_alphabetic];
        let is_joined = kinds.iter().any(|&kind| start.ends_with(kind) && rest.starts_with(kind));
        Some(Heading::parse(column, rest)).filter(|rest| rest.stem.is_empty() && !is_joined)
    };
    let mut found: Vec<Heading> = columns.iter().filter_map(follows).collect();
    let is_bare = |own: &Heading| own.indices.is_empty() && own.part.is_none();
    if found.iter().any(is_bare) {
        found.retain(is_bare);
        // `demand (north)` and `demand (south)` do not say which comes first.
        found.truncate(usize::from(found.len() == 1));
    }
    (!found.is_empty()).then(|| Group::named(name.into(), found))
}

/// Without a last `(MW)`, `[EUR/t]`, `/ MW`, `in MW` or `_MW`.
fn without_unit(heading: &str) -> &str {
    let is_remark = |text: &str| !Heading::parse(0, text).stem.is_empty();
    let bracketed = heading
        .rsplit_once(['(', '['])
        .filter(|(_, unit)| unit.ends_with([')', ']']) && is_remark(unit));
    let trailing = || {
        [" in ", "/", ",", " ", "_"]
            .into_iter()
            .filter_map(|mark| heading.split_once(mark))
            .chain(heading.rsplit_once([' ', '_']))
            .find(|(_, unit)| unit.trim().len() > 1 && is_unit(unit))
    };
    bracketed.or_else(trailing).map_or(heading, |(name, _)| name.trim_end())
}

/// The variables that `columns` form.
pub(super) fn group(headings: &[String], columns: &[usize]) -> Vec<Group> {
    let mut by_stem: HashMap<String, Vec<Heading>> = HashMap::new();
    for &column in columns {
        let heading = Heading::parse(column, &headings[column]);
        by_stem.entry(heading.stem.clone()).or_default().push(heading);
    }
    let mut stems: Vec<_> = by_stem.into_iter().collect();
    stems.sort_by_key(|(_, headings)| headings[0].column);
    let all_alone = stems.len() > 1 && stems.len() == columns.len();
    let mut groups: Vec<_> =
        stems.into_iter().map(|(stem, headings)| Group::named(stem, headings)).collect();
    if groups.len() > 1 {
        // Only the whole table may go without a name, for that is read by default.
        for group in groups.iter_mut().filter(|group| group.name == UNNAMED) {
            group.name = headings
                [group.values.first().or(group.imaginary.first()).copied().unwrap_or(0)]
            .clone();
        }
    }
    if all_alone {
        groups.push(Group::unnamed(columns.to_vec()));
    }
    groups
}

/// The lengths of the axes, if the headings carry several indices that fill a grid.
fn grid(headings: &[&Heading]) -> Option<Vec<usize>> {
    let rank = headings.first()?.indices.len();
    let distinct: BTreeSet<_> = headings.iter().map(|heading| &heading.indices).collect();
    if rank < 2
        || distinct.len() < headings.len()
        || distinct.iter().any(|indices| indices.len() != rank)
    {
        return None;
    }
    let length =
        |axis: usize| distinct.iter().map(|indices| indices[axis]).collect::<BTreeSet<_>>().len();
    let shape: Vec<_> = (0..rank).map(length).collect();
    (element_count(&shape) == Some(headings.len())).then_some(shape)
}
