use crate::Error;
use std::sync::Arc;

/// Stored samples, read one row at a time.
pub trait Table: Send + Sync + 'static {
    /// The number of samples.
    fn rows(&self) -> usize;
    /// The number of values in one sample.
    fn width(&self) -> usize;
    /// Writes sample `row` into `out`.
    fn fill(&self, row: usize, out: &mut [f64]);
    /// A number shared by rows that are not independent, such as the subcarriers of one drop.
    /// They are held out together, and count as one in intervals.
    fn group(&self, row: usize) -> usize {
        row
    }
}

pub(crate) struct Rows {
    pub(crate) width: usize,
    pub(crate) values: Vec<f64>,
}

impl Table for Rows {
    fn rows(&self) -> usize {
        self.values.len() / self.width
    }

    fn width(&self) -> usize {
        self.width
    }

    fn fill(&self, row: usize, out: &mut [f64]) {
        out.copy_from_slice(&self.values[row * self.width..][..self.width]);
    }
}

/// The rows of one table, followed by those of another.
pub(crate) struct Joined(pub(crate) Arc<dyn Table>, pub(crate) Arc<dyn Table>);

impl Table for Joined {
    fn rows(&self) -> usize {
        self.0.rows() + self.1.rows()
    }

    fn width(&self) -> usize {
        self.0.width()
    }

    fn fill(&self, row: usize, out: &mut [f64]) {
        match row.checked_sub(self.0.rows()) {
            None => self.0.fill(row, out),
            Some(row) => self.1.fill(row, out),
        }
    }
}

pub(crate) fn require_finite(sample: &[f64], row: usize) -> Result<(), Error> {
    match sample.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(entry) => Err(Error::NotFinite(format!(
            "sample {row} (counted from 0) holds {} at entry {entry}; remove or repair that sample",
            sample[entry]
        ))),
    }
}
