//! Real and complex numbers as programs and spreadsheets write them.

use std::borrow::Cow;

use num_complex::Complex64;

/// Stand-ins for a missing value, which must not pass for headings.
const MISSING: [&str; 6] = ["na", "n/a", "null", "none", "-", "?"];

pub(super) struct Number {
    pub(super) value: Complex64,
    pub(super) written_complex: bool,
}

/// Reads `1.5`, `1,5`, `1+2i`, `(1+2j)`, `1 - 2i` or `2e-3j`.
pub(super) fn parse(cell: &str) -> Option<Number> {
    let real = |text: &str| {
        Some(Number { value: Complex64::new(text.parse().ok()?, 0.0), written_complex: false })
    };
    real(cell).or_else(|| {
        let text = normalise(cell)?;
        real(&text).or_else(|| Some(Number { value: complex(&text)?, written_complex: true }))
    })
}

/// Whether a cell is meant as a value, even if it is a missing or mistyped one.
pub(super) fn resembles_value(cell: &str) -> bool {
    let digits = cell.chars().filter(char::is_ascii_digit).count();
    let mistyped = !cell.starts_with(char::is_alphabetic)
        && digits > cell.chars().filter(|c| c.is_alphabetic()).count();
    let spreadsheet_error = cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell == "#N/A");
    mistyped
        || spreadsheet_error
        || MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
        || parse(cell).is_some()
}

/// Without separators of thousands, where they can mean nothing else: `1,234.5`, `1.234,5`, or a space that does not break.
pub(super) fn ungrouped(cell: &str) -> Cow<'_, str> {
    let is_grouped = |&mark: &char| {
        let decimal = cell.rfind(['.', ',']).filter(|&at| !cell[at..].starts_with(mark));
        let Some((first, others)) = cell[..decimal.unwrap_or(cell.len())]
            .trim_start_matches(['+', '-', '−'])
            .split_once(mark)
        else {
            return false;
        };
        let has_digits = |group: &str, least: usize| {
            (least..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
        };
        (decimal.is_some() || !mark.is_ascii())
            && has_digits(first, 1)
            && others.split(mark).all(|group| has_digits(group, 3))
    };
    match [',', '.', '\u{a0}', '\u{202f}']
        .into_iter()
        .filter(|&mark| cell.contains(mark))
        .find(is_grouped)
    {
        Some(mark) => cell.replace(mark, "").into(),
        None => cell.into(),
    }
}

/// Whether the comma in a cell could separate thousands, as in `1,234`.
pub(super) fn may_group_thousands(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '−']).split_once(',').is_some_and(|(before, after)| {
        (1..=3).contains(&before.len())
            && !before.starts_with('0')
            && after.len() == 3
            && before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit())
    })
}

fn normalise(cell: &str) -> Option<String> {
    let inner = match cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        // `(1,2)` is a complex number in C++, and `(1.5)` a negative one in accounts.
        Some(inner) if !inner.trim_end().ends_with(['i', 'j']) => return None,
        Some(inner) => inner,
        None => cell,
    };
    let mut text = Cow::from(inner);
    if text.contains(['−', '–', ',']) {
        text = text.replace(['−', '–'], "-").replace(',', ".").into();
    }
    // Spaces may surround a sign, but `1 2` is not twelve.
    let mut joined = String::with_capacity(text.len());
    for word in text.split_whitespace() {
        if !(joined.is_empty() || joined.ends_with(['+', '-']) || word.starts_with(['+', '-'])) {
            return None;
        }
        joined.push_str(word);
    }
    Some(joined.replace("+-", "-"))
}

fn complex(text: &str) -> Option<Complex64> {
    let text = text.strip_suffix(['i', 'j', 'I', 'J'])?;
    let sign = text.rmatch_indices(['+', '-']).find(|&(at, _)| !text[..at].ends_with(['e', 'E']));
    let (real, imaginary) = text.split_at(sign.map_or(0, |(at, _)| at));
    let imaginary = match imaginary {
        "+" => 1.0,
        "-" => -1.0,
        digits => digits.parse().ok()?,
    };
    Some(Complex64::new(if real.is_empty() { 0.0 } else { real.parse().ok()? }, imaginary))
}
