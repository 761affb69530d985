//! Runs a job on threads of its own, while Python's thread shows progress and hears Ctrl-C.

use crate::arrays::Data;
use crate::words::in_python;
use pdd_ssca::study::{Context, Error, Lab, Output, Overrides, Report, Result};
use pdd_ssca::{Backend, BackendKind, Engine, Progress};
use pyo3::exceptions::{PyFileExistsError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Map, Value};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(50);
/// A stopped job that takes longer than this to end does so in the background.
const LAST_WAIT: Duration = Duration::from_millis(600);

/// The summary as JSON, the text and the page.
pub(crate) type Told = (String, String, Option<String>);

pub(crate) fn told(report: Report) -> Told {
    (report.summary.to_string(), report.text, report.html)
}

/// What every job takes.
#[pyclass(frozen)]
pub(crate) struct Request {
    pub(crate) overrides: Overrides,
    pub(crate) output: Option<Output>,
    backend: BackendKind,
    threads: usize,
    /// Has the methods `show(stage, done, total, objective)` and `note(text)`.
    watcher: Py<PyAny>,
}

/// What a job's threads share with Python's.
#[derive(Default)]
pub(crate) struct Shared {
    stop: Arc<AtomicBool>,
    progress: Mutex<Option<Progress>>,
    notes: Mutex<Vec<String>>,
    /// The first exception of a callback.
    raised: Mutex<Option<PyErr>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    /// Calls into Python, unless the job has been stopped. An exception stops it.
    pub(crate) fn call<T>(&self, callback: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        if self.stop.load(Ordering::Relaxed) {
            return None;
        }
        let stop = |error: PyErr| {
            lock(&self.raised).get_or_insert(error);
            self.stop.store(true, Ordering::Relaxed);
        };
        Python::attach(callback).map_err(stop).ok()
    }
}

pub(crate) fn exception(error: Error) -> PyErr {
    let message = in_python(&error.to_string());
    match error.cause() {
        Error::WouldReplace { .. } => PyFileExistsError::new_err(message),
        _ if error.is_io() => PyOSError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

fn backend(name: &str) -> PyResult<BackendKind> {
    match name {
        "flex" => Ok(BackendKind::Flex),
        "wgpu" if cfg!(feature = "wgpu") => Ok(BackendKind::Wgpu),
        "wgpu" => Err(PyValueError::new_err(
            "this build of pdd_ssca has no wgpu backend; in the checkout, run \
             `pip install . --config-settings=build-args=--features=wgpu`",
        )),
        _ => Err(PyValueError::new_err(format!("backend is {name:?}; give \"flex\" or \"wgpu\""))),
    }
}

#[pymethods]
impl Request {
    /// `changes` is a JSON object of dotted keys. `out` is a folder, with `force` and `resume`.
    #[new]
    fn new(
        changes: &str,
        data: Option<Data<'_>>,
        out: Option<(PathBuf, bool, bool)>,
        threads: usize,
        watcher: Py<PyAny>,
    ) -> PyResult<Self> {
        let mut changes: Map<String, Value> = serde_json::from_str(changes)
            .map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        let mut text = |key| changes.remove(key).and_then(|value| value.as_str().map(String::from));
        let backend = text("backend").map_or(Ok(BackendKind::default()), |name| backend(&name))?;
        let overrides = Overrides::default()
            .variable(text("variable"))
            .axes(text("axes"))
            .data(data.map(Data::into_input).transpose()?);
        let overrides =
            overrides.conjugate(changes.remove("conjugate").and_then(|value| value.as_bool()));
        Ok(Self {
            overrides: changes
                .into_iter()
                .fold(overrides, |all, (key, value)| all.value(key, value)),
            output: out.map(|(path, force, resume)| Output::new(path).force(force).resume(resume)),
            backend,
            threads,
            watcher,
        })
    }
}

impl Request {
    /// A new pool for each job also keeps a forked process safe.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(Lab, Overrides, Arc<Shared>) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let shared = Arc::new(Shared::default());
        let (noted, watched, own) = (Arc::clone(&shared), Arc::clone(&shared), Arc::clone(&shared));
        let backend = Backend::new(self.backend).map_err(|cause| exception(cause.into()))?;
        let context = Context::on(backend, Engine::Auto).stopped_by(Arc::clone(&shared.stop));
        let context = context.with_notes(move |text| lock(&noted.notes).push(in_python(text)));
        let lab =
            Lab::on(context.with_observer(move |progress: &Progress| {
                *lock(&watched.progress) = Some(*progress)
            }));
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build()
            .map_err(|cause| PyOSError::new_err(cause.to_string()))?;
        let ((sender, receiver), overrides) = (mpsc::channel(), self.overrides.clone());
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(pool.install(|| job(lab, overrides, own)))))?;

        let receiver = Mutex::new(receiver);
        let wait = |time| py.detach(|| lock(&receiver).recv_timeout(time));
        loop {
            let answer = wait(POLL);
            if let Err(error) = self.relay(py, &shared) {
                shared.stop.store(true, Ordering::Relaxed);
                drop(wait(LAST_WAIT));
                return Err(error);
            }
            let result = match answer {
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => Err(PyRuntimeError::new_err(
                    "pdd_ssca met an internal error, which is a bug; please report it",
                )),
                Ok(result) => result.map_err(exception),
            };
            return lock(&shared.raised).take().map_or(result, Err);
        }
    }

    fn relay(&self, py: Python<'_>, shared: &Shared) -> PyResult<()> {
        py.check_signals()?;
        let (notes, progress) =
            (std::mem::take(&mut *lock(&shared.notes)), *lock(&shared.progress));
        for note in notes {
            self.watcher.call_method1(py, "note", (note,))?;
        }
        if let Some(Progress { stage, done, total, objective, .. }) = progress {
            self.watcher.call_method1(py, "show", (stage.to_string(), done, total, objective))?;
        }
        Ok(())
    }
}
