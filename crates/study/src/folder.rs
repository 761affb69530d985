//! Results on disk. Unasked, only our own earlier output is replaced. An input never is.

use crate::context::Context;
use crate::error::{Error, Result};
use crate::report::{Page, is_own_page};
use serde_json::Value;
use std::io::Write;
use std::path::{Path, PathBuf};
use unroll::Archive;

pub(crate) const MODEL_FILE: &str = "model.safetensors";
pub(crate) const REPORT_FILE: &str = "report.html";
/// Each marks a folder whose work is done.
const FINISHED: [&str; 3] = [MODEL_FILE, "compare.json", "sweep.json"];

/// Where results go: a folder, or the file of [`Lab::apply`](crate::Lab::apply).
#[derive(Clone, Debug)]
#[must_use]
pub struct Output {
    pub(crate) path: PathBuf,
    pub(crate) force: bool,
    pub(crate) resume: bool,
}

impl Output {
    /// It may hold neither finished results nor other people's files of the same names.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), force: false, resume: false }
    }

    /// Whether to replace those.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether training continues from the folder's checkpoint.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    pub(crate) fn refuse_finished(&self) -> Result<()> {
        match FINISHED
            .iter()
            .map(|name| self.path.join(name))
            .find(|path| path.exists() && !self.force)
        {
            Some(path) => Err(Error::WouldReplace {
                path,
                remedy: "already exists; choose another --out, or add --force to replace it",
            }),
            None => Ok(()),
        }
    }

    pub(crate) fn may_replace(
        &self,
        path: &Path,
        inputs: &[PathBuf],
        is_ours: impl FnOnce() -> bool,
    ) -> Result<()> {
        let Ok(target) = path.canonicalize() else { return Ok(()) };
        let remedy = if inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == target))
        {
            "is the data file or another input, which is never replaced; choose another --out"
        } else if self.force || is_ours() {
            return Ok(());
        } else {
            "exists, and was not written by pdd-ssca; choose another --out, or add --force to replace it"
        };
        Err(Error::WouldReplace { path: path.into(), remedy })
    }
}

/// An output folder that exists, and in which the files to come may be written.
#[derive(Debug)]
pub(crate) struct Folder {
    output: Output,
    inputs: Vec<PathBuf>,
}

impl Folder {
    pub(crate) fn create(output: &Output, names: &[&str], inputs: Vec<PathBuf>) -> Result<Self> {
        let folder = Self { output: output.clone(), inputs };
        for name in names.iter().chain(&[REPORT_FILE]) {
            output.may_replace(&folder.path(name), &folder.inputs, || folder.is_ours(name))?;
        }
        let writable = std::fs::create_dir_all(&output.path)
            .and_then(|()| files::check(&folder.path(REPORT_FILE)));
        writable.map_err(|source| Error::Folder { path: output.path.clone(), source })?;
        Ok(folder)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.output.path.join(name)
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// A table is known by the summary beside it, and a plot by the report that holds it too.
    fn is_ours(&self, name: &str) -> bool {
        let is_summary = |name: &str| {
            let summary: Value = serde_json::from_str(&self.text(name)).unwrap_or_default();
            summary["problem"].is_string()
                && ["engine", "methods", "points"].iter().any(|key| !summary[key].is_null())
        };
        match name.rsplit_once('.') {
            Some((_, "safetensors")) => Archive::load(self.path(name)).is_ok(),
            Some((_, "json")) => is_summary(name),
            Some(("history", "csv")) => {
                is_summary("summary.json") && self.text(name).starts_with("step,")
            }
            Some((stem, "csv")) => is_summary(&format!("{stem}.json")),
            Some((_, "svg")) => {
                let (page, plot) = (self.text(REPORT_FILE), self.text(name));
                is_own_page(&page)
                    && !plot.is_empty()
                    && page.contains(&plot)
                    && page.contains(&format!("({name})"))
            }
            _ => is_own_page(&self.text(name)),
        }
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.path(name);
        files::replace(&path, |file| file.write_all(contents.as_ref()))
            .map_err(Error::writing(&path))
    }

    pub(crate) fn write_json(&self, name: &str, json: &Value) -> Result<()> {
        self.write(name, format!("{json:#}\n"))
    }

    /// Writes the report, and each of its plots beside it in place of the last report's.
    pub(crate) fn write_page(&self, page: &Page, context: &Context) -> Result<()> {
        let names = std::fs::read_dir(&self.output.path).into_iter().flatten().flatten();
        for name in names.filter_map(|entry| entry.file_name().into_string().ok()) {
            if name.ends_with(".svg") && self.is_ours(&name) {
                std::fs::remove_file(self.path(&name))
                    .map_err(Error::writing(&self.path(&name)))?;
            }
        }
        for (name, plot) in &page.plots {
            match self.output.may_replace(&self.path(name), &self.inputs, || false) {
                Ok(()) => self.write(name, plot)?,
                Err(_) => context.note(format_args!(
                    "warning: {name} is not ours and stays as it is; the plot is in {REPORT_FILE}"
                )),
            }
        }
        self.write(REPORT_FILE, page.html())
    }
}
