//! The built-in problems.

use crate::job::{Request, Told, told};
use crate::model::Model;
use pdd_ssca::ProblemError;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

#[pyfunction]
pub(crate) fn train(py: Python<'_>, config: PathBuf, request: &Request) -> PyResult<(Told, Model)> {
    let output = request.output.clone();
    let training = request.run(py, move |lab, overrides, _| {
        lab.train(lab.config(config, &overrides)?, output.as_ref())
    })?;
    Ok((told(training.report), Model(training.model)))
}

/// A comparison, or a sweep over a key's values. `executor` maps a list of jobs to a pair for each:
/// whether it succeeded, and what `run_job` gave or why that failed.
#[pyfunction]
pub(crate) fn study(
    py: Python<'_>,
    config: PathBuf,
    request: &Request,
    sweep: Option<(String, Vec<String>)>,
    executor: Option<Py<PyAny>>,
) -> PyResult<Told> {
    let output = request.output.clone();
    request.run(py, move |lab, overrides, shared| {
        let plan = match sweep {
            Some((key, values)) => lab.sweep(config, &overrides, &key, values)?,
            None => lab.comparison(config, &overrides)?,
        };
        let Some(executor) = executor else { return plan.run(output.as_ref()).map(told) };
        let elsewhere = |jobs: Vec<String>| {
            let answers: Vec<(bool, String)> = shared
                .call(|py| executor.call1(py, (jobs,))?.extract(py))
                .ok_or(ProblemError::Stopped)?;
            Ok(answers
                .into_iter()
                .map(|(succeeded, text)| if succeeded { Ok(text) } else { Err(text) })
                .collect())
        };
        plan.run_with(output.as_ref(), &elsewhere).map(told)
    })
}

#[pyfunction]
pub(crate) fn run_job(
    py: Python<'_>,
    config: PathBuf,
    request: &Request,
    job: String,
) -> PyResult<String> {
    request.run(py, move |lab, overrides, _| lab.run_job(config, &overrides, &job))
}

#[pyfunction]
pub(crate) fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| pdd_ssca::run_command(arguments))
}
