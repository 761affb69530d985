//! A model's decisions for each sample of a file, written to another.

use crate::config::Overrides;
use crate::decisions;
use crate::error::Result;
use crate::folder::Output;
use crate::lab::Lab;
use crate::report::Report;
use crate::stored::StoredModel;
use crate::summary::{engine_json, merged};
use serde_json::{Map, json};

impl Lab {
    /// Writes what [`StoredModel::decide`] gives to a .npz or .mat file.
    pub fn apply(
        &self,
        stored: &StoredModel,
        overrides: &Overrides,
        output: &Output,
    ) -> Result<Report> {
        let (out, model) = (&output.path, stored.model());
        arrays::check_output(out)?;
        let mut inputs = stored.config.as_ref().map(|config| config.files()).unwrap_or_default();
        inputs.extend(
            [overrides.data.as_ref().and_then(|data| data.path()), stored.path.as_deref()]
                .into_iter()
                .flatten()
                .map(Into::into),
        );
        output.may_replace(out, &inputs, || arrays::was_written_here(out))?;

        let policy = model.policy(&self.context)?;
        let (samples, decisions) =
            decisions::all(&policy, stored.read(overrides, &self.context, false)?)?;
        let arrays = [model.long_term()?, model.short_term(samples, decisions)?].concat();
        arrays::write(
            out,
            &arrays.iter().map(|(name, array)| (name.as_str(), array)).collect::<Vec<_>>(),
        )?;

        let shapes: Map<_, _> =
            arrays.iter().map(|(name, array)| (name.clone(), json!(array.shape()))).collect();
        let listed: Vec<String> =
            arrays.iter().map(|(name, array)| format!("{name} {:?}", array.shape())).collect();
        let summary =
            json!({"out": out.display().to_string(), "samples": samples, "arrays": shapes});
        Ok(Report::new(
            merged(summary, engine_json(policy.network())),
            format!("Wrote {} to {}.", listed.join(" and "), out.display()),
        ))
    }
}
