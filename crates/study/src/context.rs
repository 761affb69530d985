use crate::error::Result;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use train::{Observer, Progress};
use unroll::{Backend, BackendKind, Engine, Source};

type Listener = dyn Fn(&str) + Send + Sync;

/// Where a job computes, and whom it tells. Cloning is cheap.
#[derive(Clone)]
pub struct Context {
    backend: Backend,
    engine: Engine,
    listener: Option<Arc<Listener>>,
    observer: Option<Arc<dyn Observer>>,
    stop: Arc<AtomicBool>,
}

impl Context {
    /// The default backend and engine, telling nobody.
    pub fn new() -> Result<Self> {
        Ok(Self::on(Backend::new(BackendKind::default())?, Engine::Auto))
    }

    /// This backend and engine.
    pub fn on(backend: Backend, engine: Engine) -> Self {
        Self { backend, engine, listener: None, observer: None, stop: Arc::default() }
    }

    /// Gives `listener` each remark, such as how a file was read.
    #[must_use]
    pub fn with_notes(self, listener: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Tells `observer` how far runs and studies have come.
    #[must_use]
    pub fn with_observer(self, observer: impl Observer) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Once `flag` is set, jobs soon end with an error.
    #[must_use]
    pub fn stopped_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// The backend.
    pub fn backend(&self) -> &Backend {
        &self.backend
    }

    /// The engine that was asked for.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Passes a remark on.
    pub fn note(&self, text: impl fmt::Display) {
        if let Some(listener) = &self.listener {
            listener(&text.to_string());
        }
    }

    /// The engine for a network that has no kernel.
    pub(crate) fn unfused(&self) -> Engine {
        if self.engine == Engine::Fused { Engine::Auto } else { self.engine }
    }

    pub(crate) fn with_engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    pub(crate) fn observer(&self) -> impl Observer + use<> {
        let observer = self.observer.clone();
        move |progress: &Progress| observer.iter().for_each(|observer| observer.observe(progress))
    }

    pub(crate) fn stoppable(&self, source: &Source) -> Source {
        source.clone().stopped_by(Arc::clone(&self.stop))
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Context")
            .field("backend", &self.backend.kind())
            .field("engine", &self.engine)
            .finish_non_exhaustive()
    }
}
