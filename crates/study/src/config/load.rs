//! From a file or a preset, and the overrides, to a config.

use super::diagnose;
use super::keys::{Common, Config, IN_MEMORY, dotted};
use super::overrides::Overrides;
use super::reader::{Mistake, read};
use crate::error::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::path::Path;
use toml::{Table, Value};

/// What a config needs to know of an application.
#[derive(Clone, Debug)]
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) preset: &'static str,
    /// Checks a section, and gives it with every key.
    complete: fn(Value) -> Result<serde_json::Value, (String, Mistake)>,
    blank: serde_json::Value,
}

impl Kind {
    pub(crate) fn new<Section: Serialize + DeserializeOwned + Default>(
        name: &'static str,
        preset: &'static str,
    ) -> Self {
        Self {
            name,
            preset,
            complete: |given| read::<Section>(given).map(|section| json!(section)),
            blank: json!(Section::default()),
        }
    }

    pub(crate) fn preset_among(kinds: &[Self], name: &str) -> Result<&'static str> {
        kinds.iter().find(|kind| kind.name == name).map(|kind| kind.preset).ok_or_else(|| {
            Error::Invalid(format!(
                "`{name}` is neither a config file nor a preset; the presets are {}",
                names(kinds).join(", ")
            ))
        })
    }
}

fn names(kinds: &[Kind]) -> Vec<&'static str> {
    kinds.iter().map(|kind| kind.name).collect()
}

fn all_keys(kinds: &[Kind]) -> Vec<String> {
    let mut sections = json!(Common::default());
    kinds.iter().for_each(|kind| sections[kind.name] = kind.blank.clone());
    dotted(sections).into_iter().map(|(key, _)| key).collect()
}

impl Config {
    pub(crate) fn load(path: &Path, overrides: &Overrides, kinds: &[Kind]) -> Result<Self> {
        let name = path.display().to_string();
        // A pipe counts as a file, but a folder named like a preset does not hide it.
        let is_file = path.exists() && !path.is_dir();
        let text = if is_file {
            arrays::read_text(path)?
        } else {
            Kind::preset_among(kinds, &name)?.to_owned()
        };
        let config =
            Self::parse(&name, &text, path.parent().unwrap_or(Path::new("")), overrides, kinds)?;
        Ok(Self { path: is_file.then(|| path.into()), ..config })
    }

    /// `name` stands for `text` in messages, and paths in it are relative to `folder`.
    pub(crate) fn parse(
        name: &str,
        text: &str,
        folder: &Path,
        overrides: &Overrides,
        kinds: &[Kind],
    ) -> Result<Self> {
        let mut table =
            syntax(text).map_err(|message| Error::Invalid(format!("{name}: {message}")))?;
        resolve_paths(&mut table, folder)?;
        let changed = overrides.apply(&mut table)?;
        resolve_paths(&mut table, Path::new(""))?;

        let refusal = |key: &str, message: String| {
            let set_here = !key.is_empty()
                && changed.iter().any(|set| set.starts_with(key) || key.starts_with(set));
            let place = match diagnose::line_of(text, key) {
                _ if set_here => "--set".into(),
                Some(line) => format!("{name}, line {line}"),
                None => name.into(),
            };
            Error::key(key, format!("{place}: {message}"))
        };
        let mistaken = |key: &str, mistake| {
            refusal(key, diagnose::key_error(key, &mistake, &all_keys(kinds), &names(kinds)))
        };
        let mut sections: Vec<_> =
            kinds.iter().filter_map(|kind| Some((kind.name, table.remove(kind.name)?))).collect();
        let common: Common =
            read(Value::Table(table)).map_err(|(key, mistake)| mistaken(&key, mistake))?;
        let problem = common.problem.as_str();
        let kind = kinds.iter().find(|kind| kind.name == problem).ok_or_else(|| {
            refusal(
                "problem",
                format!(
                    "`problem` cannot be \"{problem}\"; choose one of: {}",
                    names(kinds).join(", ")
                ),
            )
        })?;
        let wrong_section = |remedy: &str, section: &str| {
            let message = format!(
                "{name}: the problem is `{problem}`, so {remedy} the section [{section}]; `pdd-ssca preset {problem}` prints an example"
            );
            Error::key(section, message)
        };
        if let Some((other, _)) = sections.iter().find(|(section, _)| *section != problem) {
            return Err(wrong_section("remove", other));
        }
        let given = sections.pop().map(|(_, section)| section);
        let section = given.clone().unwrap_or_else(|| Table::new().into());
        let full_section =
            (kind.complete)(section.clone()).map_err(|(key, mistake)| match given {
                Some(_) => mistaken(format!("{problem}.{key}").trim_end_matches('.'), mistake),
                None => wrong_section("add", problem),
            })?;
        let arrays = overrides.data.clone().filter(|data| data.path().is_none());
        Ok(Self { common, section, full_section, arrays, path: None })
    }

    pub(crate) fn own_section<Section: DeserializeOwned>(&self) -> Result<Section> {
        read(self.section.clone()).map_err(|(key, mistake)| {
            Error::key(&key, diagnose::key_error(&key, &mistake, &[], &[]))
        })
    }
}

fn syntax(text: &str) -> Result<Table, String> {
    if !text.trim_start().starts_with('{') {
        return text.parse().map_err(|error: toml::de::Error| {
            let line = text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count()
                + 1;
            diagnose::syntax_error(text, line, error.message())
        });
    }
    let mut json: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| diagnose::syntax_error(text, error.line(), &error.to_string()))?;
    drop_nulls(&mut json);
    Table::deserialize(json).map_err(|error| error.to_string())
}

/// In JSON, null leaves a key at its default.
fn drop_nulls(value: &mut serde_json::Value) {
    if let Some(object) = value.as_object_mut() {
        object.retain(|_, value| !value.is_null());
        object.values_mut().for_each(drop_nulls);
    }
}

fn resolve_paths(table: &mut Table, folder: &Path) -> Result<()> {
    for key in ["file", "test_file"] {
        let Some(Value::String(path)) =
            table.get_mut("channel").and_then(|channel| channel.get_mut(key))
        else {
            continue;
        };
        if path.is_empty() {
            return Err(Error::key(
                &format!("channel.{key}"),
                format!("channel.{key} is empty; give the path of a data file"),
            ));
        }
        if path != IN_MEMORY {
            *path =
                std::path::absolute(folder.join(&path)).map_err(Error::of)?.display().to_string();
        }
    }
    Ok(())
}
