//! CSV and other delimited text, with one sample a row.

mod cells;
mod columns;
mod header;
mod number;
mod rows;
mod units;

use self::cells::{Cells, Column};
use self::columns::Group;
use self::rows::Row;
use super::Source;
use crate::array::{Array, Order, Storage};
use crate::element::{Element, Scalar};
use crate::error::Fault;
use crate::listing::{Format, Listing, Variable};
use crate::values::Values;

pub(crate) struct Table {
    cells: Cells,
    /// Of each column, if there is a header, and the columns that hold data.
    headings: Vec<String>,
    used: Vec<usize>,
    groups: Vec<Group>,
    remarks: Vec<String>,
    listing: Listing,
}

impl Table {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let delimiter = rows::delimiter(text);
        let mut rows = rows::rows(text, delimiter).peekable();
        let mut above = Vec::new();
        while let Some(row) = rows.next_if(|row| !row.as_ref().is_ok_and(Row::holds_values)) {
            above.push(row?);
        }
        let mut rows = rows.filter(|row| !row.as_ref().is_ok_and(|row| row.is_comment)).peekable();
        let first = rows.next().ok_or_else(|| {
            Fault::Unsupported(
                "the file is text with no rows of numbers, so it holds no samples. Name a .npy, \
                 .npz or .mat file, or a CSV file with one sample a row"
                    .into(),
            )
        })??;

        let header = header::find(&above, &first)?;
        let mut cells = Cells::new(header.unwrap_or(&first).cells.len(), delimiter);
        let header = match (header, rows.peek()) {
            (None, Some(Ok(next))) if header::is_numbering(&first, next)? => Some(&first),
            (header, _) => {
                cells.push(&first)?;
                header
            }
        };
        let mut summaries = Vec::new();
        for row in rows {
            let row = row?;
            if row.is_summary() {
                summaries.push(row);
            } else if let Some(summary) = summaries.first() {
                return Err(Fault::Unsupported(format!(
                    "line {} (`{}`) looks like a total of other rows, and more rows follow. Remove it, or give it another label",
                    summary.line,
                    summary.cells.join(",")
                )));
            } else {
                cells.push(&row)?;
            }
        }

        let mut remarks = vec![format!("data from line {}", cells.lines[0])];
        remarks
            .extend(summaries.iter().map(|row| format!("line {} left out as a total", row.line)));
        if cells.uses_decimal_commas()? {
            remarks.push("decimal commas".into());
        }
        let headings = header.map_or(Vec::new(), |header| header.cells.clone());
        Ok(Self::new(Format::Csv, cells, headings, remarks))
    }

    /// Of columns in memory, with their headings.
    pub(crate) fn of(columns: &[(String, Array)]) -> Result<Self, Fault> {
        let rows =
            columns.first().and_then(|(_, first)| first.shape().first()).map_or(0, |&rows| rows);
        if rows == 0 || columns.iter().any(|(_, column)| column.shape() != [rows]) {
            return Err(Fault::Unsupported(
                "a table needs columns of numbers, all of one length. Give at least one".into(),
            ));
        }
        let column = |(_, array): &(String, Array)| Column {
            values: array.to_complex(),
            is_complex: array.is_complex(),
            is_used: true,
            flaw: None,
        };
        let mut cells = Cells::new(0, b',');
        (cells.columns, cells.lines) = (columns.iter().map(column).collect(), (1..=rows).collect());
        Ok(Self::new(
            Format::Columns,
            cells,
            columns.iter().map(|own| own.0.clone()).collect(),
            Vec::new(),
        ))
    }

    fn new(format: Format, cells: Cells, headings: Vec<String>, mut remarks: Vec<String>) -> Self {
        let heading = |column: usize| headings.get(column).map_or("", String::as_str);
        let used: Vec<_> = (0..cells.columns.len())
            .filter(|&column| cells.columns[column].is_used || !heading(column).is_empty())
            .collect();
        let groups = match &used[..] {
            _ if headings.is_empty() => vec![Group::unnamed(used.clone())],
            [first, rest @ ..] if !rest.is_empty() && columns::is_index(heading(*first)) => {
                remarks.push(format!("column {} left out as an index", first + 1));
                columns::group(&headings, rest)
            }
            _ => columns::group(&headings, &used),
        };
        let variables = groups.iter().map(|group| describe(group, &cells)).collect();
        Self { cells, headings, used, groups, remarks, listing: Listing { format, variables } }
    }

    /// Row-major values, with the parts of a complex number side by side.
    fn gather(&self, group: &Group, element: Element) -> Vec<f64> {
        let rows = self.cells.lines.len();
        let mut values = Vec::with_capacity(rows * group.values.len() * element.parts());
        for row in 0..rows {
            let cell = |column: usize| self.cells.columns[column].values[row];
            for (position, &column) in group.values.iter().enumerate() {
                values.push(cell(column).re);
                if element.complex {
                    values.push(
                        group
                            .imaginary
                            .get(position)
                            .map_or(cell(column).im, |&apart| cell(apart).re),
                    );
                }
            }
        }
        values
    }
}

impl Source for Table {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn look_for(&mut self, name: &str) {
        if self.headings.is_empty() || self.groups.iter().any(|group| group.name == name) {
            return;
        }
        let respelled = || {
            let same = self.groups.iter().find(|group| group.name.eq_ignore_ascii_case(name))?;
            Some(Group { name: name.into(), ..same.clone() })
        };
        if let Some(group) =
            respelled().or_else(|| columns::named(name, &self.headings, &self.used))
        {
            self.listing.variables.push(describe(&group, &self.cells));
            self.groups.push(group);
        }
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        let variable = &self.listing.variables[position];
        let element = variable.element()?;
        let values = Values::Double(self.gather(&self.groups[position], element));
        let storage =
            if element.complex { Storage::Interleaved(values) } else { Storage::Real(values) };
        Ok(Array::new(variable.shape().to_vec(), Order::RowMajor, storage))
    }

    fn remarks(&self) -> &[String] {
        &self.remarks
    }

    fn line_of(&self, row: usize) -> Option<usize> {
        self.cells.lines.get(row).copied().filter(|_| self.listing.format == Format::Csv)
    }
}

fn describe(group: &Group, cells: &Cells) -> Variable {
    let shape = [&[cells.lines.len()], &group.shape[..]].concat();
    let columns =
        || group.values.iter().chain(&group.imaginary).map(|&column| &cells.columns[column]);
    if let Some(flaw) = columns().find_map(|column| column.flaw.clone()) {
        return Variable::unsupported(&group.name, shape, "text", flaw);
    }
    let (written_complex, has_parts) =
        (columns().any(|column| column.is_complex), !group.imaginary.is_empty());
    if !group.is_paired || (written_complex && has_parts) {
        let reason = "its real and imaginary columns do not pair up; head real numbers h1_re, h1_im, h2_re and so on";
        return Variable::unsupported(&group.name, shape, "parts", reason.into());
    }
    Variable::numeric(
        &group.name,
        shape,
        Element { scalar: Scalar::F64, complex: written_complex || has_parts },
    )
}
