//! What a data file, a model or a checkpoint holds.

use crate::error::Result;
use crate::folder::MODEL_FILE;
use crate::lab::Lab;
use crate::report::Report;
use crate::text::table;
use serde_json::{Map, Value, json};
use std::io::Read;
use std::path::Path;
use unroll::Archive;

impl Lab {
    /// Describes a file, or the model in a folder.
    pub fn inspect(&self, path: &Path) -> Result<Report> {
        let path = if path.is_dir() { path.join(MODEL_FILE) } else { path.into() };
        let (summary, text) = if is_safetensors(&path) {
            let archive = Archive::load(&path)?;
            let title =
                self.stored(archive.clone(), None).ok().map(|stored| stored.model().title());
            describe_archive(&archive, title)
        } else {
            describe_data(&path)?
        };
        Ok(Report::new(summary, text.trim_end().into()))
    }
}

/// By its name, or by the JSON that follows the length of its header.
fn is_safetensors(path: &Path) -> bool {
    let mut start = [0; 10];
    let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));
    (read.is_ok() && start[4..] == *b"\0\0\0\0{\"")
        || path.extension().is_some_and(|extension| extension == "safetensors")
}

fn describe_data(path: &Path) -> Result<(Value, String)> {
    let listing = arrays::list(path)?;
    let variables = listing
        .variables()
        .iter()
        .map(|v| json!({"name": v.name(), "shape": v.shape(), "type": v.element_type()}));
    Ok((
        json!({"format": listing.format(), "variables": Value::from_iter(variables)}),
        listing.to_string(),
    ))
}

fn describe_archive(archive: &Archive, title: Option<String>) -> (Value, String) {
    let (mut summary, mut rows) = (Map::new(), Vec::new());
    rows.extend(title.map(|title| vec!["model".into(), title]));
    for key in ["format", "format_version", "problem", "status", "network", "counters"] {
        let Some(text) = archive.text(key) else { continue };
        let value: Value = serde_json::from_str(text).unwrap_or_else(|_| text.into());
        match value.as_object() {
            Some(entries) => {
                rows.extend(entries.iter().map(|(key, value)| vec![key.clone(), value.to_string()]))
            }
            None => rows.push(vec![key.into(), text.into()]),
        }
        summary.insert(key.into(), value);
    }
    rows.extend(
        archive.shapes().map(|(name, shape)| vec![name.into(), format!("{shape:?} float64")]),
    );
    summary.insert(
        "arrays".into(),
        archive.shapes().map(|(name, shape)| (name, json!(shape))).collect(),
    );
    (summary.into(), table(&rows))
}
