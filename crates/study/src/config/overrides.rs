use super::keys::IN_MEMORY;
use crate::error::{Error, Result};
use arrays::Input;
use serde::Deserialize;
use toml::{Table, Value};

/// Changes to a config, and how to read the data.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Overrides {
    changes: Vec<Change>,
    pub(crate) data: Option<Input>,
    pub(crate) variable: Option<String>,
    pub(crate) axes: Option<String>,
    pub(crate) conjugate: Option<bool>,
}

#[derive(Clone, Debug)]
enum Change {
    Assignment(String),
    Value(String, serde_json::Value),
}

impl Overrides {
    /// Sets a key as `--set` does: `train.batch=20`. A value that is not valid TOML is text.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.changes.push(Change::Assignment(assignment.into()));
        self
    }

    /// Sets a dotted key. Null returns it to its default.
    pub fn value(mut self, key: impl Into<String>, value: serde_json::Value) -> Self {
        self.changes.push(Change::Value(key.into(), value));
        self
    }

    /// The samples, in place of the config's file or channel model.
    pub fn data(self, data: impl Into<Option<Input>>) -> Self {
        Self { data: data.into(), ..self }
    }

    /// The array to read.
    pub fn variable(self, variable: Option<String>) -> Self {
        Self { variable, ..self }
    }

    /// The names of its axes.
    pub fn axes(self, axes: Option<String>) -> Self {
        Self { axes, ..self }
    }

    /// Whether to conjugate it. `None` leaves that as the config has it.
    pub fn conjugate(self, conjugate: Option<bool>) -> Self {
        Self { conjugate, ..self }
    }

    /// The keys that were set by name, with their values.
    pub(crate) fn changes(&self) -> Result<Vec<(String, Option<Value>)>> {
        let parsed = |change: &Change| match change {
            Change::Value(key, serde_json::Value::Null) => Ok((key.clone(), None)),
            Change::Value(key, value) => Ok((
                key.clone(),
                Some(Value::deserialize(value).map_err(|cause| Error::of(cause).at(key))?),
            )),
            Change::Assignment(assignment) => {
                let missing = || {
                    Error::Invalid(format!(
                        "--set {assignment} has no value; write --set key.path=value"
                    ))
                };
                let (key, text) = assignment.split_once('=').ok_or_else(missing)?;
                Ok((
                    key.trim().into(),
                    Some(text.trim().parse().unwrap_or_else(|_| text.trim().into())),
                ))
            }
        };
        self.changes.iter().map(parsed).collect()
    }

    /// Makes every change, and returns the keys.
    pub(super) fn apply(&self, table: &mut Table) -> Result<Vec<String>> {
        let file = self
            .data
            .as_ref()
            .map(|data| data.path().map_or(IN_MEMORY.into(), |path| path.display().to_string()));
        let texts =
            [("file", file), ("variable", self.variable.clone()), ("axes", self.axes.clone())];
        let values = texts
            .map(|(key, text)| (key, text.map(Value::String)))
            .into_iter()
            .chain([("conjugate", self.conjugate.map(Value::from))]);
        let mut changes: Vec<_> = values
            .filter(|(_, value)| value.is_some())
            .map(|(key, value)| (format!("channel.{key}"), value))
            .collect();
        changes.extend(self.changes()?);
        // First, since a new file clears the keys that described the old data.
        changes.sort_by_key(|(key, _)| key != "channel.file");
        changes.into_iter().map(|(key, value)| change(table, &key, value).map(|()| key)).collect()
    }
}

fn change(root: &mut Table, key: &str, value: Option<Value>) -> Result<()> {
    let (sections, last) = key.rsplit_once('.').unwrap_or(("", key));
    let mut table = root;
    for section in sections.split('.').filter(|section| !section.is_empty()) {
        let inner = table.entry(section).or_insert_with(|| Table::new().into()).as_table_mut();
        table = inner.ok_or_else(|| {
            Error::key(
                key,
                format!("--set {key}: `{section}` holds a value, not keys; set it as a whole"),
            )
        })?;
    }
    if key == "channel.file" {
        table.retain(|key, _| {
            !["model", "antennas", "users", "gains", "seed", "correlation", "test_file"]
                .contains(&key)
        });
    }
    match value {
        Some(value) => table.insert(last.into(), value),
        None => table.remove(last),
    };
    Ok(())
}
