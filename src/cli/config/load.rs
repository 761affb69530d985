//! From a file or a preset, and the overrides on the command line, to a config.

use super::{Config, diagnose};
use crate::args::{ConfigArgs, DataArgs};
use crate::failure::{Failure, Result, require};
use crate::output::note;
use pdd_ssca::{LayerKind, PowerRule};
use serde::Deserialize;
use std::path::Path;
use toml::{Table, Value};

const PRESETS: [(&str, &str); 3] = [
    ("hybrid", include_str!("../../../configs/hybrid.toml")),
    ("cmac", include_str!("../../../configs/cmac.toml")),
    ("uplink", include_str!("../../../configs/uplink.toml")),
];

pub(crate) fn preset(name: &str) -> Result<&'static str> {
    let found = PRESETS.iter().find(|(preset, _)| *preset == name).map(|(_, text)| *text);
    found.ok_or_else(|| Failure(format!("`{name}` is neither a config file nor a preset; the presets are hybrid, cmac and uplink")))
}

impl Config {
    pub(crate) fn load(ConfigArgs { config: path, set, data }: &ConfigArgs) -> Result<Self> {
        let name = path.display().to_string();
        // A pipe counts as a file, but a folder named like a preset does not hide it.
        let text = if path.exists() && !path.is_dir() {
            arrays::read_text(path)?
        } else {
            preset(&name)?.to_owned()
        };
        let config = Self::parse(&name, &text, path.parent().unwrap_or(Path::new("")), set, data)?;
        config.warn_of_idle_keys();
        Ok(config)
    }

    /// `name` stands for `text` in messages, and paths in it are relative to `folder`.
    pub(crate) fn parse(
        name: &str,
        text: &str,
        folder: &Path,
        set: &[String],
        data: &DataArgs,
    ) -> Result<Self> {
        let mut table = syntax(text).map_err(|message| Failure(format!("{name}: {message}")))?;
        resolve_paths(&mut table, folder)?;
        // First, since a new file clears the keys that described the old data.
        let mut overrides = data_overrides(data);
        overrides.extend(
            set.iter().map(|assignment| parse_override(assignment)).collect::<Result<Vec<_>>>()?,
        );
        overrides.sort_by_key(|(key, _)| key != "channel.file");
        for (key, value) in &overrides {
            apply(&mut table, key, value.clone())?;
        }
        resolve_paths(&mut table, Path::new(""))?;

        let config: Self =
            serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
                let key = error.path().to_string();
                let set_here =
                    overrides.iter().any(|(set, _)| set.starts_with(&key) || key.starts_with(set));
                let place = match diagnose::line_of(text, &key).filter(|_| !set_here) {
                    Some(line) => format!("{name}, line {line}"),
                    None if set_here => "--set".into(),
                    None => name.into(),
                };
                Failure(format!(
                    "{place}: {}",
                    diagnose::key_error(&key, error.inner().message(), &Self::all_keys())
                ))
            })?;
        config.require_one_problem(name)?;
        Ok(config)
    }

    /// Not errors, since a sweep or an override may switch off what a key belongs to.
    fn warn_of_idle_keys(&self) {
        let warn =
            |idle: bool, message: &str| idle.then(|| note(format_args!("warning: {message}")));
        if let Some(cmac) = &self.cmac {
            let modelled = cmac.direct_gain.is_some() || cmac.cross_gain.is_some();
            warn(
                modelled && self.channel.file.is_some(),
                "cmac.direct_gain and cross_gain have no effect beside a data file",
            );
            warn(
                cmac.layers.is_some() && cmac.policy != PowerRule::GradientProjection,
                "cmac.layers has no effect unless the policy is gradient_projection",
            );
        }
        if let Some(hybrid) = &self.hybrid {
            warn(
                hybrid.pretrain_steps.is_some() && hybrid.layer_kind != LayerKind::Iaidnn,
                "hybrid.pretrain_steps has no effect unless the layer_kind is iaidnn",
            );
        }
    }

    fn require_one_problem(&self, name: &str) -> Result<()> {
        let problem = self.problem.name();
        let sections = [
            ("hybrid", self.hybrid.is_some()),
            ("cmac", self.cmac.is_some()),
            ("uplink", self.uplink.is_some()),
        ];
        sections.into_iter().try_for_each(|(section, present)| {
            require(present == (section == problem), || {
                let remedy = if present { "remove the section" } else { "add the section" };
                format!("{name}: the problem is `{problem}`, so {remedy} [{section}]; `pdd-ssca preset {problem}` prints an example")
            })
        })
    }
}

fn syntax(text: &str) -> std::result::Result<Table, String> {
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
        if let Some(Value::String(path)) =
            table.get_mut("channel").and_then(|channel| channel.get_mut(key))
        {
            require(!path.is_empty(), || {
                format!("channel.{key} is empty; give the path of a data file")
            })?;
            *path = std::path::absolute(folder.join(&path))?.display().to_string();
        }
    }
    Ok(())
}

fn data_overrides(data: &DataArgs) -> Vec<(String, Value)> {
    let texts = [
        ("file", data.data.as_ref().map(|path| path.display().to_string())),
        ("variable", data.variable.clone()),
        ("axes", data.axes.clone()),
    ];
    let values = texts.into_iter().filter_map(|(key, text)| Some((key, Value::String(text?))));
    values
        .chain(data.conjugation().map(|conjugate| ("conjugate", conjugate.into())))
        .map(|(key, value)| (format!("channel.{key}"), value))
        .collect()
}

/// A value that is not valid TOML is text, so that words need no quotes.
fn parse_override(assignment: &str) -> Result<(String, Value)> {
    let (key, text) = assignment.split_once('=').ok_or_else(|| {
        Failure(format!("--set {assignment} has no value; write --set key.path=value"))
    })?;
    Ok((
        key.trim().into(),
        text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().into())),
    ))
}

fn apply(root: &mut Table, key: &str, value: Value) -> Result<()> {
    let (sections, last) = key.rsplit_once('.').unwrap_or(("", key));
    let mut table = root;
    for section in sections.split('.').filter(|section| !section.is_empty()) {
        let inner = table.entry(section).or_insert_with(|| Table::new().into()).as_table_mut();
        table = inner.ok_or_else(|| {
            Failure(format!("--set {key}: `{section}` holds a value, not keys; set it as a whole"))
        })?;
    }
    if key == "channel.file" {
        table.retain(|key, _| {
            !["model", "antennas", "users", "gains", "seed", "test_file"].contains(&key)
        });
    }
    table.insert(last.into(), value);
    Ok(())
}
