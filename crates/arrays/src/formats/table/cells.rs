//! The values of a table, column by column.

use num_complex::Complex64;

use super::number;
use super::rows::Row;
use crate::error::Fault;

#[derive(Clone, Default)]
pub(super) struct Column {
    pub(super) values: Vec<Complex64>,
    pub(super) is_complex: bool,
    pub(super) is_used: bool,
    /// The first cell that is not a number. It matters only if the column is read.
    pub(super) flaw: Option<String>,
}

pub(super) struct Cells {
    pub(super) columns: Vec<Column>,
    /// The line of each row.
    pub(super) lines: Vec<usize>,
    /// The line and text of the first number with a decimal point, and with a comma.
    first_point: Option<(usize, String)>,
    first_comma: Option<(usize, String)>,
    comma_is_decimal: bool,
}

impl Cells {
    pub(super) fn new(width: usize, delimiter: u8) -> Self {
        Self {
            columns: vec![Column::default(); width],
            lines: Vec::new(),
            first_point: None,
            first_comma: None,
            // Semicolons are the mark of a spreadsheet that writes decimal commas.
            comma_is_decimal: delimiter == b';',
        }
    }

    pub(super) fn push(&mut self, row: &Row) -> Result<(), Fault> {
        let line = row.line;
        if !row.spans(self.columns.len()) {
            return Err(Fault::Unsupported(format!(
                "line {line} (`{}`) has {} cells, but the table has {} columns. Complete or remove that line",
                excerpt(&row.cells.join(",")),
                row.cells.len(),
                self.columns.len()
            )));
        }
        self.lines.push(line);
        for (position, column) in self.columns.iter_mut().enumerate() {
            let cell = &*number::ungrouped(row.cells.get(position).map_or("", String::as_str));
            column.is_used |= !cell.is_empty();
            let Some(number) = number::parse(cell) else {
                column.flaw.get_or_insert_with(|| flaw(line, position + 1, cell));
                continue;
            };
            column.values.push(number.value);
            column.is_complex |= number.written_complex;
            if cell.contains('.') {
                self.first_point.get_or_insert_with(|| (line, excerpt(cell)));
            }
            if cell.contains(',') {
                self.first_comma.get_or_insert_with(|| (line, excerpt(cell)));
                self.comma_is_decimal |= !number::may_group_thousands(cell);
            }
        }
        Ok(())
    }

    /// Whether numbers had decimal commas. A comma that may mean something else is refused.
    pub(super) fn uses_decimal_commas(&self) -> Result<bool, Fault> {
        let Some((line, cell)) = &self.first_comma else { return Ok(false) };
        let doubt = match &self.first_point {
            Some((other_line, other)) => {
                format!("but line {other_line} has `{other}`, with a point")
            }
            None if self.comma_is_decimal => return Ok(true),
            None => "whose comma could mark decimals or thousands".into(),
        };
        Err(Fault::Unsupported(format!(
            "line {line} has `{cell}`, {doubt}. Write every number with a decimal point and no thousands separator"
        )))
    }
}

fn flaw(line: usize, column: usize, cell: &str) -> String {
    if cell.is_empty() {
        return format!("line {line}, column {column} is empty; fill it in or remove the line");
    }
    format!(
        "line {line}, column {column} holds `{}`, which is not a number; write it like -1234.5 or 1+2i",
        excerpt(cell)
    )
}

fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}
