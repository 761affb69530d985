use crate::data::{Data, Rows};
use crate::error::Result;
use crate::model::complex;
use arrays::{Array, Layout};
use serde::{Deserialize, Serialize};

/// A named part of a sample, of `x` or of `y`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Field {
    name: String,
    shape: Vec<usize>,
    /// Real and imaginary parts then alternate.
    complex: bool,
    /// Decisions do not need it. Such parts end a sample.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    unobserved: bool,
}

impl Field {
    /// The shape is that of one sample.
    pub fn new(name: impl Into<String>, shape: impl Into<Vec<usize>>, complex: bool) -> Self {
        Self { name: name.into(), shape: shape.into(), complex, unobserved: false }
    }

    /// The number of its reals.
    pub fn width(&self) -> usize {
        self.shape
            .iter()
            .fold(1 + usize::from(self.complex), |width, &length| width.saturating_mul(length))
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn layout(&self) -> Layout {
        let shape = if self.shape.is_empty() { &[1] } else { &self.shape[..] };
        let names: Vec<String> = (0..shape.len())
            .map(
                |axis| if axis + 1 == shape.len() { "value".into() } else { format!("axis{axis}") },
            )
            .collect();
        let axes: Vec<&str> = names.iter().map(String::as_str).collect();
        let layout = if self.complex { Layout::complex(&axes) } else { Layout::real(&axes) };
        axes.iter().zip(shape).fold(layout, |layout, (axis, &length)| layout.length(axis, length))
    }
}

/// The names of a problem's parts, each list in the order of its row. An empty list names nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fields {
    pub(super) samples: Vec<Field>,
    pub(super) long_term: Vec<Field>,
    pub(super) short_term: Vec<Field>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) parameters: Vec<Field>,
    /// For a report alone: how each constraint on a mean was written, with whether that bounds the opposite
    /// event's probability, and the linear constraints on `x`.
    #[serde(default, skip_serializing)]
    pub(crate) formulas: Vec<(String, bool)>,
    #[serde(default, skip_serializing)]
    pub(crate) limits: Vec<Limit>,
}

/// A linear constraint on `x`, as its author wrote it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
pub(crate) struct Limit {
    pub(crate) name: String,
    pub(crate) formula: String,
    /// Whether its row is the negative of what was written.
    pub(crate) at_least: bool,
    /// It then has a second row, the negative of the first.
    pub(crate) is_equality: bool,
}

impl Fields {
    /// Of a sample, of `x` and of `y`.
    pub fn new(samples: Vec<Field>, long_term: Vec<Field>, short_term: Vec<Field>) -> Self {
        Self { samples, long_term, short_term, ..Self::default() }
    }

    /// One array for each part of a sample, found by its name or by the one that `variable` gives in its place.
    pub fn read(&self, data: &Data) -> Result<Rows> {
        let (needed, zeros) = self.needed(data);
        let mut names = data.names();
        if names.len() != needed.len() {
            names = needed.iter().map(Field::name).collect();
        }
        let parts: Vec<_> = names.into_iter().zip(needed.iter().map(Field::layout)).collect();
        Ok(data.read_each(&parts)?.padded(zeros))
    }

    /// The parts of a sample that this job reads, and the width of the others.
    pub(super) fn needed(&self, data: &Data) -> (&[Field], usize) {
        let last = self.samples.iter().rposition(|field| data.is_scored || !field.unobserved);
        let (needed, others) =
            self.samples.split_at(last.map_or(self.samples.len(), |last| last + 1));
        (needed, others.iter().map(Field::width).sum())
    }
}

/// Cuts rows into their fields. With no `samples` there is one row, and no axis for it.
pub(super) fn split(
    fields: &[Field],
    samples: Option<usize>,
    rows: &[f64],
) -> Result<Vec<(String, Array)>> {
    let (width, mut start) = (fields.iter().map(Field::width).sum::<usize>(), 0);
    let array = |field: &Field| {
        let values: Vec<f64> =
            rows.chunks(width).flat_map(|row| &row[start..][..field.width()]).copied().collect();
        let shape = [samples.as_slice(), &field.shape].concat();
        start += field.width();
        Ok((
            field.name.clone(),
            if field.complex { complex(shape, &values)? } else { Array::real(shape, values)? },
        ))
    };
    fields.iter().map(array).collect()
}
