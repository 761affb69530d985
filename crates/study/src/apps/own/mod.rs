//! A user's own problem, as its stored graph.

mod fields;

pub(crate) use fields::Limit;
pub use fields::{Field, Fields};

use crate::context::Context;
use crate::data::{Data, Rows, with_length};
use crate::error::{Result, require};
use crate::model::Model;
use arrays::{Array, Layout};
use unroll::{Archive, Backend, BackendKind, Definition, Policy, Table};

const KEY: &str = "fields";

/// Any policy as a model. Parts with no names are `x` and `y`.
#[derive(Clone, Debug)]
pub struct OwnModel {
    policy: Policy,
    fields: Fields,
}

impl OwnModel {
    /// Checks that the fields fill the policy's rows.
    pub fn new(policy: Policy, fields: Fields) -> Result<Self> {
        let definition @ Definition { sample_width, decisions, .. } = policy.network().definition();
        let fills = |(own, width): (&Vec<Field>, usize)| {
            own.is_empty()
                || (own.iter().all(|field| field.width() > 0)
                    && own.iter().map(Field::width).fold(0, usize::saturating_add) == width)
        };
        let lists = [
            (&fields.samples, *sample_width),
            (&fields.long_term, definition.stated_variables()),
            (&fields.parameters, policy.point().parameters.len()),
            (&fields.short_term, *decisions),
        ];
        require(lists.into_iter().all(fills), || {
            "the named parts do not fit the problem; give one for every entry, or none".into()
        })?;
        Ok(Self { policy, fields })
    }

    pub(crate) fn open(archive: &Archive) -> Result<Self> {
        let fields = archive.text(KEY).map(|_| archive.get(KEY)).transpose()?;
        Self::new(
            Policy::from_archive(archive, &Backend::new(BackendKind::default())?)?,
            fields.unwrap_or_default(),
        )
    }

    fn named(own: &[Field], name: &str, width: usize) -> Vec<Field> {
        if own.is_empty() && width > 0 {
            vec![Field::new(name, [width], false)]
        } else {
            own.into()
        }
    }
}

impl Model for OwnModel {
    fn title(&self) -> String {
        let Definition { sample_width, decisions, .. } = self.policy.network().definition();
        format!("own problem: {sample_width} values in a sample, {decisions} decisions")
    }

    fn to_archive(&self) -> Result<Archive> {
        let mut archive = self.policy.to_archive()?;
        if self.fields != Fields::default() {
            archive.set(KEY, &self.fields)?;
        }
        Ok(archive)
    }

    fn policy(&self, context: &Context) -> Result<Policy> {
        let mut policy = self.policy.clone();
        if policy.network().backend().kind() != context.backend().kind() {
            policy = Policy::from_archive(&policy.to_archive()?, context.backend())?;
        }
        Ok(Policy::new(
            policy.network().clone().with_engine(context.engine())?,
            policy.point().clone(),
        )?)
    }

    /// The named parts, or else plain rows: one array, those that `variable` names side by side, or
    /// all the columns of a table.
    fn read(&self, data: &Data) -> Result<Rows> {
        let (listing, width, mut names) =
            (data.listing()?, self.policy.network().definition().sample_width, data.names());
        let find = |name: &str| listing.variables().iter().find(|variable| variable.name() == name);
        let is_named = |field: &Field| listing.has_headings() || find(field.name()).is_some();
        if names.is_empty() && self.fields.samples.iter().any(is_named) {
            return self.fields.read(data);
        }
        let (needed, zeros) = self.fields.needed(data);
        let width = width - zeros;
        if let ([], [only]) = (&names[..], needed)
            && !listing.is_table()
        {
            return Ok(data.read(&only.layout())?.padded(zeros));
        }
        if names.is_empty() && listing.is_table() {
            names = listing.variables().iter().map(arrays::Variable::name).collect();
            // A table of lone columns is also listed whole, last.
            if listing.variables().last().is_some_and(|whole| whole.shape().get(1) == Some(&width))
            {
                names.clear();
            }
        }
        if names.len() < 2 {
            return Ok(data.read(&Layout::real(&["value"]).length("value", width))?.padded(zeros));
        }
        let layout = |name: &str| {
            with_length(
                Layout::real(&["value"]),
                "value",
                find(name).filter(|own| own.shape().len() == 1).map(|_| 1),
            )
        };
        let rows =
            data.read_each(&names.iter().map(|&name| (name, layout(name))).collect::<Vec<_>>())?;
        require(rows.width() == width, || {
            format!(
                "{}: {} give {} values for each sample, and the model takes {width}; name the right ones in order with --variable",
                data.input.name().display(),
                names.join(", "),
                rows.width()
            )
        })?;
        Ok(rows.padded(zeros))
    }

    fn long_term(&self) -> Result<Vec<(String, Array)>> {
        let x = &self.policy.point().x[..self.policy.network().definition().stated_variables()];
        fields::split(&Self::named(&self.fields.long_term, "x", x.len()), None, x)
    }

    fn parameters(&self) -> Result<Vec<(String, Array)>> {
        let values = &self.policy.point().parameters;
        fields::split(
            &Self::named(&self.fields.parameters, "parameters", values.len()),
            None,
            values,
        )
    }

    fn short_term(&self, samples: usize, decisions: Vec<f64>) -> Result<Vec<(String, Array)>> {
        let width = self.policy.network().definition().decisions;
        fields::split(&Self::named(&self.fields.short_term, "y", width), Some(samples), &decisions)
    }
}
