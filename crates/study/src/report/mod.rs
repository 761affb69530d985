//! What a job has to say: as JSON, as text, and as a page with plots.

pub(crate) mod answer;
pub(crate) mod figures;
mod page;
mod plot;

pub(crate) use page::{Page, is_own_page};
pub use plot::{Axis, Plot, Series, Stroke};
use serde_json::Value;
use train::Verdict;

/// The result of a job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// What `--json` prints.
    pub summary: Value,
    /// What is printed otherwise.
    pub text: String,
    /// The page `report.html`, for a job that has one.
    pub html: Option<String>,
    /// On the constraints, for a job that tests them.
    pub verdict: Option<Verdict>,
}

impl Report {
    pub(crate) fn new(summary: Value, text: String) -> Self {
        Self { summary, text, html: None, verdict: None }
    }
}
