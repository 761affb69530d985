use super::reports::{self, Files};
use super::run::{Job, Run};
use super::schedule::{Round, run_all};
use super::study::Study;
use crate::config::Overrides;
use crate::error::{Error, Result, require};
use crate::folder::{Folder, Output, REPORT_FILE};
use crate::lab::Lab;
use crate::report::Report;
use crate::text::csv;
use serde_json::json;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use train::{Observer, Progress, Stage};

/// Runs jobs elsewhere. For each text it gives what [`Lab::run_job`] made of it, or why that failed.
pub type Executor<'a> = dyn Fn(Vec<String>) -> Result<Vec<Result<String, String>>> + 'a;

/// A comparison or a sweep that has been checked, and is ready to run.
pub struct Plan {
    lab: Lab,
    studies: Vec<Study>,
    /// The key of a sweep, and its values.
    sweep: Option<(String, Vec<String>)>,
}

impl Lab {
    /// PDD-SSCA beside the application's baselines.
    pub fn comparison(&self, config: impl AsRef<Path>, overrides: &Overrides) -> Result<Plan> {
        Ok(Plan {
            lab: self.clone(),
            studies: vec![self.study(config.as_ref(), overrides, None)?],
            sweep: None,
        })
    }

    /// One run for each value of a key. Each value is written as for `--set`.
    pub fn sweep(
        &self,
        config: impl AsRef<Path>,
        overrides: &Overrides,
        key: &str,
        values: Vec<String>,
    ) -> Result<Plan> {
        require(!values.is_empty(), || "a sweep needs values; give at least one".into())?;
        let study =
            |value: &String| self.study(config.as_ref(), overrides, Some(format!("{key}={value}")));
        Ok(Plan {
            lab: self.clone(),
            studies: values.iter().map(study).collect::<Result<_>>()?,
            sweep: Some((key.into(), values)),
        })
    }

    /// Runs what an [`Executor`] was given, for the plan of the same config and overrides.
    pub fn run_job(
        &self,
        config: impl AsRef<Path>,
        overrides: &Overrides,
        job: &str,
    ) -> Result<String> {
        let job: Job = serde_json::from_str(job).map_err(Error::of)?;
        Ok(json!(self.study(config.as_ref(), overrides, job.assignment.clone())?.run(&job)?)
            .to_string())
    }

    fn study(
        &self,
        config: &Path,
        overrides: &Overrides,
        assignment: Option<String>,
    ) -> Result<Study> {
        let overrides = match &assignment {
            Some(assignment) => overrides.clone().set(assignment),
            None => overrides.clone(),
        };
        Study::new(self, self.config(config, &overrides)?, assignment)
    }
}

impl Plan {
    /// Runs the jobs side by side on this machine. The first failure ends them all.
    pub fn run(&self, output: Option<&Output>) -> Result<Report> {
        self.report(output, &|jobs| Ok(self.run_here(jobs)?.into_iter().map(Ok).collect()))
    }

    /// Runs the jobs through `executor`. Those that fail are listed under `failures`, and the rest count.
    pub fn run_with(&self, output: Option<&Output>, executor: &Executor) -> Result<Report> {
        self.report(output, &|jobs| {
            let answers = executor(jobs.iter().map(|job| json!(job).to_string()).collect())?;
            require(answers.len() == jobs.len(), || {
                "the executor lost some jobs; return a result for each".into()
            })?;
            Ok(answers
                .into_iter()
                .map(|answer| serde_json::from_str(&answer?).map_err(|cause| cause.to_string()))
                .collect())
        })
    }

    fn run_here(&self, jobs: &[Job]) -> Result<Vec<Run>> {
        let slots: Vec<OnceLock<Result<Run>>> = jobs.iter().map(|_| OnceLock::new()).collect();
        let (next, observer) = (AtomicUsize::new(0), self.lab.context().observer());
        let work = || {
            while let Some((job, slot)) =
                jobs.iter().zip(&slots).nth(next.fetch_add(1, Ordering::Relaxed))
            {
                observer.observe(&Progress::new(
                    Stage::Comparing,
                    slots.iter().filter_map(OnceLock::get).count(),
                    jobs.len(),
                ));
                if slot.get_or_init(|| self.studies[job.study].run(job)).is_err() {
                    next.store(jobs.len(), Ordering::Relaxed);
                }
            }
        };
        std::thread::scope(|scope| {
            (0..rayon::current_num_threads().min(jobs.len())).for_each(|_| drop(scope.spawn(work)))
        });
        slots.into_iter().filter_map(OnceLock::into_inner).collect()
    }

    fn report(&self, output: Option<&Output>, round: &Round) -> Result<Report> {
        let stem = if self.sweep.is_some() { "sweep" } else { "compare" };
        let names = ["csv", "json"].map(|extension| format!("{stem}.{extension}"));
        let create = |output: &Output| {
            output.refuse_finished()?;
            Folder::create(
                output,
                &[&names[0], &names[1]],
                self.studies.iter().flat_map(|study| study.config.files()).collect(),
            )
        };
        let (folder, mut failures) = (output.map(create).transpose()?, Vec::new());
        let results = run_all(&self.studies, round, &mut failures)?;
        if let (Some((_, cause)), true) = (failures.first(), results.iter().all(Vec::is_empty)) {
            return Err(Error::Invalid(format!(
                "every run of PDD-SSCA failed, the first with: {cause}"
            )));
        }
        let Files { mut report, page, rows } = match &self.sweep {
            Some((key, values)) => reports::sweep(&self.studies[0], key, values, results)?,
            None => reports::comparison(&self.studies[0], &results[0])?,
        };
        let mut listed = Vec::new();
        for (job, cause) in failures {
            let method = self.studies[job.study].names(job.method).0;
            report.text += &format!(
                "\nFailed: {method} {}, seed {}: {cause}",
                job.assignment.as_deref().unwrap_or("as configured"),
                job.seed
            );
            listed.push(json!({"method": method, "setting": job.assignment, "seed": job.seed, "error": cause}));
        }
        report.summary["failures"] = listed.into();
        if let Some(folder) = folder {
            folder.write_page(&page, self.lab.context())?;
            folder.write(&names[0], csv(rows)?)?;
            folder.write_json(&names[1], &report.summary)?;
            report.text += &format!(
                "\nWrote {}, {} and {}.",
                folder.path(REPORT_FILE).display(),
                names[0],
                names[1]
            );
        }
        Ok(report)
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Plan").field("sweep", &self.sweep).finish_non_exhaustive()
    }
}
