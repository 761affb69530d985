use crate::Exit;
use crate::args::Common;
use crate::failure::Result;
use crate::model::{MODEL_FILE, Model};
use crate::output;
use pdd_ssca::Archive;
use serde_json::{Map, Value, json};
use std::io::Read;
use std::path::Path;

pub(crate) fn run(path: &Path, common: &Common) -> Result<Exit> {
    let path = if path.is_dir() { path.join(MODEL_FILE) } else { path.into() };
    let (summary, text) = if is_safetensors(&path) {
        describe_archive(&Archive::load(&path)?)
    } else {
        describe_data(&path)?
    };
    output::print_result(common.json, &summary, text.trim_end())?;
    Ok(Exit::Done)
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

fn describe_archive(archive: &Archive) -> (Value, String) {
    let (mut summary, mut rows) = (Map::new(), Vec::new());
    rows.extend(Model::from_archive(archive).map(|model| vec!["model".into(), model.title()]));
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
    (summary.into(), output::table(&rows))
}
