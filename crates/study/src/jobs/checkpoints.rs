//! When a training run may start or continue in a folder, and saving its state there.

use crate::config::Config;
use crate::context::Context;
use crate::error::{Error, Result, require};
use crate::folder::{Folder, Output};
use serde_json::{Map, Value};
use train::Trainer;
use unroll::Archive;

pub(super) const CHECKPOINT_FILE: &str = "checkpoint.safetensors";

/// What shapes the result besides the data, which the trainer checks by its content.
#[derive(Debug)]
pub(super) struct Identity(Map<String, Value>);

impl Identity {
    pub(super) fn new(config: &Config, engine: Value) -> Self {
        let matters = |key: &str| !key.starts_with("compare.") && !key.ends_with("file");
        let mut entries: Map<String, Value> =
            config.entries().into_iter().filter(|(key, _)| matters(key)).collect();
        entries.extend(
            engine
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, value)| (format!("--{key}"), value.clone())),
        );
        Self(entries)
    }

    pub(super) fn save(&self, trainer: &Trainer, folder: &Folder) -> Result<()> {
        let mut checkpoint = trainer.checkpoint()?;
        checkpoint.set("identity", &self.0)?;
        folder.write(CHECKPOINT_FILE, checkpoint.to_bytes())
    }

    /// Keys that a later version adds are absent from an older checkpoint, and do not count.
    pub(super) fn require_same(&self, checkpoint: &Archive) -> Result<()> {
        let show = |value: &Value| if value.is_null() { "unset".into() } else { value.to_string() };
        checkpoint.get::<Map<String, Value>>("identity")?.iter().try_for_each(|(key, then)| {
            let now = self.0.get(key).unwrap_or(&Value::Null);
            // The fused loops of cmac have become the compiled engine.
            let renamed = key == "--engine" && then == "fused" && now == "compiled" && self.0["problem"] == "cmac";
            require(now == then || renamed, || {
                format!("the config has changed since the checkpoint: `{key}` was {}, and is now {}; restore it to resume, or start again with --force instead of --resume", show(then), show(now))
            })
        })
    }
}

pub(super) fn ran_on_burn(checkpoint: &Archive) -> bool {
    checkpoint.get::<Value>("identity").is_ok_and(|identity| identity["--engine"] == "burn")
}

/// The checkpoint to continue from, if any. Refuses a run that would destroy earlier work.
pub(super) fn open(output: &Output, context: &Context) -> Result<Option<Archive>> {
    let path = output.path.join(CHECKPOINT_FILE);
    if output.resume && path.exists() {
        return Archive::load(&path)
            .map(Some)
            .map_err(|cause| Error::from(cause).and(" (with --force instead of --resume)"));
    }
    output.refuse_finished()?;
    if path.exists() && !output.force {
        let remedy =
            "holds an unfinished run; add --resume to continue it, or --force to start again";
        return Err(Error::WouldReplace { path: output.path.clone(), remedy });
    }
    if output.resume {
        context.note(format_args!(
            "{} holds no checkpoint, so training starts from the beginning",
            output.path.display()
        ));
    }
    Ok(None)
}
