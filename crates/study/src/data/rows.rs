use crate::config::ChannelConfig;
use crate::context::Context;
use crate::error::{Result, require};
use arrays::{Input, Layout, Listing, Samples, Selection};
use std::sync::Arc;
use unroll::{Source, Table};

/// A file or some arrays, with the user's settings for reading them.
#[derive(Clone, Debug)]
pub struct Data<'a> {
    pub(crate) input: Input,
    pub(crate) keys: ChannelConfig,
    pub(crate) context: &'a Context,
    /// Whether the functions are to be computed, and not just the decisions.
    pub(crate) is_scored: bool,
}

impl Data<'_> {
    /// The chosen array, or the only one that fits, as samples with this layout.
    pub fn read(&self, layout: &Layout) -> Result<Rows> {
        Ok(Rows(vec![self.part(self.keys.variable.as_deref(), layout)?], 0))
    }

    /// Named arrays side by side.
    pub fn read_each(&self, parts: &[(&str, Layout)]) -> Result<Rows> {
        let read = parts
            .iter()
            .map(|(name, layout)| self.part(Some(name), layout))
            .collect::<Result<Vec<_>>>()?;
        require(!read.is_empty(), || "name at least one array to read".into())?;
        for ((name, _), own) in parts.iter().zip(&read) {
            require(own.len() == read[0].len(), || {
                let (file, first) = (self.input.name().display(), parts[0].0);
                format!(
                    "{file}: `{first}` has {} samples and `{name}` has {}; give the same number",
                    read[0].len(),
                    own.len()
                )
            })?;
        }
        Ok(Rows(read, 0))
    }

    /// The names that the user gave in `variable`.
    pub(crate) fn names(&self) -> Vec<&str> {
        self.keys.variable.iter().flat_map(|names| names.split(',')).map(str::trim).collect()
    }

    pub(crate) fn listing(&self) -> Result<Listing> {
        Ok(self.input.list()?)
    }

    fn part(&self, variable: Option<&str>, layout: &Layout) -> Result<Arc<Samples>> {
        let mut selection = Selection::default().conjugate(self.keys.conjugate);
        if let Some(variable) = variable {
            selection = selection.variable(variable);
        }
        if let Some(axes) = &self.keys.axes {
            selection = selection.axes(axes);
        }
        if let Some(users) = &self.keys.select_users {
            selection = selection.users(users.clone());
        }
        let samples = self.input.samples(&selection, layout)?;
        self.context.note(format_args!(
            "{}: {}",
            self.input.name().display(),
            samples.description()
        ));
        Ok(Arc::new(samples))
    }
}

/// Arrays whose rows, side by side, make the samples. Some zeros may follow each.
#[derive(Debug)]
pub struct Rows(Vec<Arc<Samples>>, usize);

impl Table for Rows {
    fn rows(&self) -> usize {
        self.0[0].len()
    }

    fn width(&self) -> usize {
        self.0.iter().map(|part| part.width()).sum::<usize>() + self.1
    }

    fn fill(&self, row: usize, mut out: &mut [f64]) {
        for part in &self.0 {
            part.fill(row, out.split_off_mut(..part.width()).unwrap_or_default());
        }
        out.fill(0.0);
    }

    fn group(&self, row: usize) -> usize {
        self.0[0].drop_of(row)
    }
}

impl Rows {
    /// The lengths of the first array's axes, within a sample.
    pub fn dims(&self) -> &[usize] {
        self.0[0].dims()
    }

    pub(crate) fn user_antennas(&self) -> usize {
        self.0[0].user_antennas()
    }

    /// With each row followed by this many zeros.
    pub(crate) fn padded(self, zeros: usize) -> Self {
        Self(self.0, zeros)
    }

    /// With each row followed by itself.
    pub(crate) fn twice(self) -> Self {
        Self([self.0.clone(), self.0].concat(), self.1)
    }

    /// All values, row-major.
    pub fn to_vec(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.rows() * self.width()];
        values.chunks_mut(self.width()).enumerate().for_each(|(row, out)| self.fill(row, out));
        values
    }

    /// As a dataset in groups of `size` rows, or in those that its axes and its values show.
    pub(crate) fn into_source(self, size: Option<usize>, context: &Context) -> Result<Source> {
        let (rows, source) = (self.rows(), Source::from_table(self)?);
        let source = match size {
            Some(size) => source.group_size(size)?,
            None => source.find_groups(),
        };
        let groups = source.groups().map_or(rows, |(training, held_out)| training + held_out);
        if groups < rows && size.is_none() {
            context.note(format_args!(
                "the {rows} samples fall into {groups} groups that belong together, such as drops; \
                 `channel.group_size` overrides that"
            ));
        }
        Ok(source)
    }
}

pub(crate) fn with_length(layout: Layout, axis: &str, length: Option<usize>) -> Layout {
    match length {
        Some(length) => layout.length(axis, length),
        None => layout,
    }
}
