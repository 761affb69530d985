use indicatif::ProgressFinish;
use std::fmt::Display;
use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use train::{Observer, Progress};

const TERMINAL_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(3);

/// An [`Observer`] that shows a run on stderr: one live line on a terminal, and elsewhere a line
/// for each stage and then one every few seconds. It ends when its last clone is dropped.
#[derive(Clone, Debug)]
pub struct ProgressBar(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    line: indicatif::ProgressBar,
    stage: String,
    detail: String,
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A closed stderr is no reason to stop a run.
pub(crate) fn log(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

impl ProgressBar {
    /// Starts its clock.
    pub fn new() -> Self {
        let line = indicatif::ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        let interval = if line.is_hidden() { LOG_INTERVAL } else { TERMINAL_INTERVAL };
        let state =
            Arc::new(Mutex::new(State { line, stage: String::new(), detail: String::new() }));
        let (watched, started) = (Arc::downgrade(&state), Instant::now());
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(interval);
                let Some(state) = watched.upgrade() else { break };
                let State { line, stage, detail } = &*lock(&state);
                let text = format!("{stage}{detail}, {} s", started.elapsed().as_secs());
                if line.is_hidden() { log(&text) } else { line.set_message(text) }
            }
        });
        Self(state)
    }

    /// Shows a stage of your own, such as reading the data.
    pub fn show(&self, stage: impl Display) {
        self.set(stage.to_string(), String::new());
    }

    fn set(&self, stage: String, detail: String) {
        let mut state = lock(&self.0);
        if stage != state.stage && state.line.is_hidden() {
            log(&stage);
        }
        (state.stage, state.detail) = (stage, detail);
    }
}

impl Default for ProgressBar {
    fn default() -> Self {
        Self::new()
    }
}

impl Observer for ProgressBar {
    fn observe(&self, &Progress { stage, done, total, objective, .. }: &Progress) {
        let count = if total > 1 { format!(" {done}/{total}") } else { String::new() };
        let objective = objective.map_or(String::new(), |value| format!(", objective {value:.3e}"));
        self.set(stage.to_string(), count + &objective);
    }
}
