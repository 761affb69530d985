//! Results go to stdout and to files; progress and warnings go to stderr.

use crate::failure::{Failure, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::Value;
use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

/// A closed pipe, as after `| head`, is no failure.
pub(crate) fn print(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Failure(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn print_result(as_json: bool, json: &Value, text: impl Display) -> Result<()> {
    if as_json { print(json) } else { print(text) }
}

pub(crate) fn note(text: impl Display) {
    // Nowhere is left to report a failure of stderr.
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// A bar that shows only on a terminal.
pub(crate) fn progress(length: usize, unit: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!(
        "{{bar:24}} {{pos}}/{{len}} {unit}  {{elapsed}}  {{wide_msg}}"
    ));
    ProgressBar::new(length as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

/// An output folder that exists and takes files.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let probe = path.join(".write-test");
        let write = || {
            std::fs::create_dir_all(path)
                .and_then(|()| std::fs::write(&probe, "test"))
                .and_then(|()| std::fs::remove_file(&probe))
        };
        write().map_err(|cause| {
            Failure(format!(
                "cannot write to the folder {}: {cause}; choose another --out",
                path.display()
            ))
        })?;
        Ok(Self(path.into()))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        Ok(unroll::write_atomically(&self.path(name), contents.as_ref())?)
    }

    pub(crate) fn write_json(&self, name: &str, json: &Value) -> Result<()> {
        self.write(name, format!("{json:#}\n"))
    }

    pub(crate) fn write_csv(
        &self,
        name: &str,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in rows {
            writer.write_record(row.into_iter().map(inert))?;
        }
        self.write(name, writer.into_inner()?)
    }
}

/// Refuses to replace the finished results of any command.
pub(crate) fn refuse_finished(folder: &Path) -> Result<()> {
    match ["model.safetensors", "compare.json", "sweep.json"]
        .iter()
        .map(|name| folder.join(name))
        .find(|path| path.exists())
    {
        Some(path) => Err(Failure(format!(
            "{} already exists; choose another --out, or add --force to replace it",
            path.display()
        ))),
        None => Ok(()),
    }
}

/// Keeps a spreadsheet from running text as a formula.
fn inert(cell: String) -> String {
    if cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err() {
        format!("'{cell}")
    } else {
        cell
    }
}

/// Rows in aligned columns.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row
            .iter()
            .enumerate()
            .map(|(column, cell)| format!("{cell:0$}", width(column)))
            .collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A number to this many significant digits.
pub(crate) fn digits(value: f64, count: i32) -> String {
    match value.abs().log10().floor() as i32 {
        _ if value == 0.0 => "0".into(),
        exponent @ -4..6 => format!("{value:.*}", (count - 1 - exponent).max(0) as usize),
        _ => format!("{value:.*e}", count as usize - 1),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_become_text_and_numbers_stay() {
        assert_eq!(
            ["=1+1", "-3e-4", "-cmd", "exact"].map(|cell| super::inert(cell.into())),
            ["'=1+1", "-3e-4", "'-cmd", "exact"]
        );
    }
}
