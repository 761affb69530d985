//! Numbers and rows as text.

use crate::error::{Error, Result};

pub(crate) fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.into_iter().map(inert)).map_err(Error::of)?;
    }
    writer.into_inner().map_err(Error::of)
}

/// Keeps a spreadsheet from running text as a formula.
fn inert(cell: String) -> String {
    if cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err() {
        format!("'{cell}")
    } else {
        cell
    }
}

/// Rows in aligned columns.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row
            .iter()
            .enumerate()
            .map(|(column, cell)| cell.clone() + &" ".repeat(width(column) - cell.chars().count()))
            .collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A number to this many significant digits.
pub(crate) fn digits(value: f64, count: i32) -> String {
    match value.abs().log10().floor() as i32 {
        _ if value == 0.0 => "0".into(),
        exponent @ -4..6 => format!("{value:.*}", (count - 1 - exponent).max(0) as usize),
        _ => format!("{value:.*e}", count as usize - 1),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_become_text_and_numbers_stay() {
        assert_eq!(
            ["=1+1", "-3e-4", "-cmd", "exact"].map(|cell| super::inert(cell.into())),
            ["'=1+1", "-3e-4", "'-cmd", "exact"]
        );
    }
}
