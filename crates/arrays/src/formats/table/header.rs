//! The lines above a table's data: titles, comments and the header.

use super::rows::Row;
use super::units::is_unit;
use crate::error::Fault;

/// The last of the rows `above` the data that names the columns of `first`, its first row.
pub(super) fn find<'a>(above: &'a [Row], first: &Row) -> Result<Option<&'a Row>, Fault> {
    let width = first.cells.len();
    // `W` and `m` may be names too, so bare units need a row of names above them.
    let is_units = |&(place, row): &(usize, &Row)| {
        let is_headed = place > 0
            && above[place - 1].filled().count() >= row.filled().count().max(width - 1)
            && first.spans(above[place - 1].cells.len())
            && !above[place - 1].is_comment;
        row.filled().all(|cell| cell.starts_with(['(', '[']) || (is_headed && is_unit(cell)))
    };
    for (_, row) in above.iter().enumerate().rev().filter(|own| !is_units(own)) {
        let names = row.filled().count();
        if first.spans(row.cells.len())
            && names + 1 >= first.filled().count()
            && (names > 1 || width == 1 || row.cells[0].is_empty())
        {
            return Ok(Some(row));
        }
        let is_prose = row.is_comment || row.filled().any(|cell| cell.contains([' ', ':']));
        if names > 1 && !is_prose {
            return Err(Fault::Unsupported(format!(
                "the header on line {} has {names} names, but line {} has {} values. Give each \
                 column a name and a value, and with decimal commas separate the columns by semicolons",
                row.line,
                first.line,
                first.filled().count()
            )));
        }
    }
    Ok(None)
}

/// Whether `row` is the header `0,1,2` that pandas writes for columns with no names.
pub(super) fn is_numbering(row: &Row, next: &Row) -> Result<bool, Fault> {
    if !row.filled().zip(0_usize..).all(|(cell, position)| cell == position.to_string()) {
        return Ok(false);
    }
    let above_index = row.cells[0].is_empty() && !next.cells[0].is_empty();
    let above_fractions =
        row.cells.len() > 2 && next.filled().all(|cell| cell.parse::<i64>().is_err());
    if above_index || above_fractions {
        return Ok(true);
    }
    Err(Fault::Unsupported(format!(
        "line {} (`{}`) could be a header of column numbers or a sample. Delete it if it is a \
         header, or else write its 0 as 0.0",
        row.line,
        row.cells.join(",")
    )))
}
