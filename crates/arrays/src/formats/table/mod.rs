//! CSV and other delimited text, with one sample a row.

mod cells;
mod columns;
mod header;
mod number;
mod rows;

use self::cells::Cells;
use self::columns::Group;
use self::rows::Row;
use super::Source;
use crate::array::{Array, Order, Storage};
use crate::element::{Element, Scalar};
use crate::error::Fault;
use crate::listing::{Format, Listing, Variable};
use crate::values::Values;

pub(super) struct Table {
    cells: Cells,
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
        for row in rows {
            cells.push(&row?)?;
        }

        let mut remarks = vec![format!("data from line {}", cells.lines[0])];
        if cells.uses_decimal_commas()? {
            remarks.push("decimal commas".into());
        }
        let heading = |column: usize| header.map_or("", |header| header.cells[column].as_str());
        let mut used: Vec<_> = (0..cells.columns.len())
            .filter(|&column| cells.columns[column].is_used || !heading(column).is_empty())
            .collect();
        let groups = match header {
            Some(header) => {
                if used.len() > 1 && columns::is_index(heading(used[0])) {
                    remarks.push(format!("column {} left out as an index", used.remove(0) + 1));
                }
                columns::group(&header.cells, &used)
            }
            None => vec![Group::unnamed(used)],
        };
        let variables = groups.iter().map(|group| describe(group, &cells)).collect();
        Ok(Self { cells, groups, remarks, listing: Listing { format: Format::Csv, variables } })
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
        self.cells.lines.get(row).copied()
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
