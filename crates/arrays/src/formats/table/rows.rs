//! Lines of text split into cells.

use super::number;
use super::units::is_unit;
use crate::error::Fault;

/// By this line any title and header are over.
const PROBE_LINES: usize = 32;
const SUMMARIES: [&str; 10] = [
    "total",
    "totals",
    "subtotal",
    "grand total",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
    "totaal",
];

pub(super) struct Row {
    /// Counted from 1.
    pub(super) line: usize,
    /// Trimmed, and without the empty cells at the end.
    pub(super) cells: Vec<String>,
    /// The number of cells with the empty ones at the end.
    written: usize,
    pub(super) is_comment: bool,
}

impl Row {
    /// Whether it has `width` cells, give or take empty ones at the end.
    pub(super) fn spans(&self, width: usize) -> bool {
        (self.cells.len()..=self.written).contains(&width)
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub(super) fn holds_values(&self) -> bool {
        let values = self.filled().filter(|cell| number::resembles_value(cell)).count();
        let is_units = self.filled().all(is_unit) && self.filled().any(|cell| cell != "-");
        !self.is_comment && !is_units && 2 * values >= self.filled().count()
    }

    /// Whether its label says that it sums up other rows.
    pub(super) fn is_summary(&self) -> bool {
        let is_label = |label: &str| {
            SUMMARIES.iter().any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
        };
        self.filled().next().is_some_and(is_label)
    }
}

/// The delimiter that the file declares, or else the one that its data uses.
pub(super) fn delimiter(text: &str) -> u8 {
    if let Some(declared) = text.lines().next().and_then(declared_delimiter) {
        return declared;
    }
    let lines = text
        .lines()
        .filter(|line| line.contains(|c: char| c.is_ascii_digit()) && comment(line).is_none());
    let probe: Vec<_> = lines.take(PROBE_LINES).map(str::trim).collect();
    let usual = |test: &dyn Fn(&str) -> bool| {
        // Of two lines, the first may be a title.
        let count = probe.iter().filter(|line| test(line)).count();
        2 * count > probe.len()
            || (2 * count == probe.len() && probe.last().is_some_and(|line| test(line)))
    };
    let separates = |line: &str, delimiter: u8| match delimiter {
        b'\t' => line.contains('\t') && !line.contains(",\t"),
        b' ' => line.contains(char::is_whitespace) && number::parse(line).is_none(),
        _ => line.contains(char::from(delimiter)),
    };
    b";|\t, "
        .iter()
        .copied()
        .find(|&delimiter| usual(&|line| separates(line, delimiter)))
        .unwrap_or(b',')
}

/// Excel's `sep=;`.
fn declared_delimiter(line: &str) -> Option<u8> {
    match line.trim_matches(['"', ' ']).as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, ..] if delimiter.is_ascii() => {
            Some(*delimiter)
        }
        _ => None,
    }
}

/// The text of a comment line. `#N/A` is a value.
fn comment(line: &str) -> Option<&str> {
    let first_cell = line.split([',', ';', '\t', ' ']).next()?;
    line.strip_prefix(['#', '%']).filter(|_| !number::resembles_value(first_cell))
}

/// Each line with its number. One that ends within a quoted cell takes in the following ones, if that cell ends soon.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (&str, usize)> {
    let is_open = move |record: &str| {
        let opens_cell = |(before, _): (&str, &str)| {
            before.is_empty() || before.ends_with([char::from(delimiter), '"'])
        };
        record.matches('"').count() % 2 == 1 && record.rsplit_once('"').is_some_and(opens_cell)
    };
    let (mut rest, mut line) = (text, 1);
    std::iter::from_fn(move || {
        let mut ends = rest.match_indices('\n').map(|(end, _)| end).chain([rest.len()]).zip(1..);
        let first = ends.next().filter(|_| !rest.is_empty())?;
        let closed = || {
            ends.take(PROBE_LINES)
                .find(|&(end, _)| rest[..end].matches('"').count().is_multiple_of(2))
        };
        let (end, lines) = is_open(&rest[..first.0]).then(closed).flatten().unwrap_or(first);
        let record = (&rest[..end], line);
        (rest, line) = (rest.get(end + 1..).unwrap_or(""), line + lines);
        Some(record)
    })
}

/// The rows that are not blank.
pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Row, Fault>> {
    let lines = records(text, delimiter)
        .filter(|&(text, line)| line > 1 || declared_delimiter(text).is_none());
    let rows = lines.map(move |(text, line)| {
        let comment = comment(text);
        let mut cells = split(comment.unwrap_or(text), delimiter).map_err(Fault::damaged)?;
        let written = cells.len();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(Row { line, cells, written, is_comment: comment.is_some() })
    });
    rows.filter(|row| !matches!(row, Ok(Row { cells, .. }) if cells.is_empty()))
}

fn split(line: &str, delimiter: u8) -> Result<Vec<String>, csv::Error> {
    let clean = |cell: &str| {
        cell.trim_matches(|c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}".contains(c))
            .to_owned()
    };
    if delimiter == b' ' {
        return Ok(line.split_whitespace().map(clean).collect());
    }
    // A CSV reader is costly to set up, and only quotes need one.
    if !line.contains('"') {
        return Ok(line.split(char::from(delimiter)).map(clean).collect());
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter)
        .from_reader(line.as_bytes());
    let mut record = csv::StringRecord::new();
    reader.read_record(&mut record)?;
    Ok(record.iter().map(clean).collect())
}
