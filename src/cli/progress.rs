//! Shows on stderr what a long command is doing: one live line on a terminal, and elsewhere a
//! line for each stage and then one every few seconds.

use crate::output::note;
use indicatif::{ProgressBar, ProgressFinish};
use std::fmt::Display;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const TERMINAL_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(3);

#[derive(Default)]
struct State {
    stage: String,
    done: usize,
    total: usize,
    remark: String,
}

/// Shows until it is dropped.
pub(crate) struct Activity {
    state: Arc<Mutex<State>>,
    bar: ProgressBar,
    /// Dropping it ends the thread that repeats the line.
    _alive: Sender<()>,
}

impl Activity {
    pub(crate) fn start(stage: &str) -> Self {
        let bar = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        let (alive, dropped) = mpsc::channel();
        let activity = Self { state: Arc::default(), bar: bar.clone(), _alive: alive };
        activity.show(stage, 0, 1);
        let (state, started) = (Arc::clone(&activity.state), Instant::now());
        let interval = if bar.is_hidden() { LOG_INTERVAL } else { TERMINAL_INTERVAL };
        std::thread::spawn(move || {
            while dropped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                let State { stage, done, total, remark } = &*lock(&state);
                let count = if *total > 1 { format!(" {done}/{total}") } else { String::new() };
                let line = format!("{stage}{count}, {} s  {remark}", started.elapsed().as_secs());
                if bar.is_hidden() { note(line.trim_end()) } else { bar.set_message(line) }
            }
        });
        activity
    }

    pub(crate) fn show(&self, stage: impl Display, done: usize, total: usize) {
        let (stage, mut state) = (stage.to_string(), lock(&self.state));
        if stage != state.stage {
            if self.bar.is_hidden() {
                note(&stage);
            }
            state.remark.clear();
        }
        (state.stage, state.done, state.total) = (stage, done, total);
    }

    /// Adds to the line, until the stage changes.
    pub(crate) fn remark(&self, remark: String) {
        lock(&self.state).remark = remark;
    }
}

impl Drop for Activity {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
