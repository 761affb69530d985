//! Which engine computes what.

use super::{Network, Point};
use crate::engines::Output;
use crate::engines::compiled::Compiled;
use crate::engines::recorder::Recorder;
use crate::{BackendKind, Engine, Error, Jacobian, NotCompiled, Problem, ShortTermSolver};
use graph::Tape;
use std::sync::Arc;

impl Network {
    /// Computes on this engine, or says why it cannot. It never falls back to another.
    pub fn with_engine(mut self, engine: Engine) -> Result<Self, Error> {
        Error::unless(
            matches!(engine, Engine::Auto | Engine::Burn) || !self.backend.is_gpu(),
            || {
                format!(
                    "the {engine} engine runs on the CPU only; choose the burn engine, or a CPU backend"
                )
            },
        )?;
        self.require_cpu(engine)?;
        self.engine =
            if self.is_automatic() && engine == Engine::Auto { Engine::Compiled } else { engine };
        if engine == Engine::Compiled || !self.leaves_burn() {
            self.kernel = None;
        }
        Error::unless(engine != Engine::Fused || self.kernel.is_some(), || {
            "this problem has no fused engine; choose auto, compiled or burn".into()
        })?;
        if engine == Engine::Compiled {
            self.compiled().map_err(|cause| {
                Error::Invalid(format!("the network cannot be compiled: {cause}"))
            })?;
        }
        Ok(self)
    }

    /// The engine that computes its values: never [`Engine::Auto`].
    pub fn engine(&self) -> Engine {
        match self.kernel {
            Some(_) => Engine::Fused,
            None if self.compiled().is_ok() => Engine::Compiled,
            None => Engine::Burn,
        }
    }

    /// Why it does not run on the compiled engine, if it does not.
    pub fn why_not_compiled(&self) -> Option<NotCompiled> {
        self.compiled().err()
    }

    /// Compiles now what the first values and the first Jacobian would.
    pub fn compile(&self) -> Result<(), NotCompiled> {
        let compiled = self.compiled()?;
        compiled.tape(Output::Values)?;
        compiled.derivative_tape()?;
        Ok(())
    }

    /// Its recording, whatever the engine.
    pub(crate) fn recorded(&self) -> Result<&Compiled, NotCompiled> {
        match self.derived.compiled.get_or_init(|| Compiled::new(&self.recorder())) {
            Ok(compiled) if compiled.is_stale() => Err(NotCompiled::Impure),
            result => result.as_ref().map_err(Clone::clone),
        }
    }

    pub(super) fn forward(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        match (&self.kernel, output) {
            (Some(kernel), Output::Values) => return kernel.values(point, samples, out),
            (Some(kernel), Output::Decisions) => return kernel.decisions(point, samples, out),
            // A comparison can swallow a NaN. A kernel answers for passing it on.
            (None, _) => self.require_finite_samples(samples)?,
        }
        if let Some(automatic) = &self.automatic {
            return automatic.run(output, point, samples, out);
        }
        if let Ok(compiled) = self.compiled() {
            compiled.verify(&self.recorder());
        }
        match (self.compiled(), output) {
            (Ok(compiled), _) => compiled.run(output, point, samples, out),
            (_, Output::Values) => self.burn_values(point, samples, out),
            (_, Output::Decisions) => self.burn_decisions(point, samples, out),
        }
    }

    /// The Jacobian where no kernel gives it, or only its rows' sum under `weights`.
    pub(super) fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.require_finite_samples(samples)?;
        match self.compiled() {
            Ok(compiled) => compiled.differentiate(point, samples, weights, out),
            Err(_) => self.burn_derivatives(point, samples, weights, out),
        }
    }

    fn leaves_burn(&self) -> bool {
        match self.engine {
            Engine::Auto => self.backend.kind() == BackendKind::default() && !self.backend.is_gpu(),
            engine => engine != Engine::Burn,
        }
    }

    fn compiled(&self) -> Result<&Compiled, NotCompiled> {
        if self.leaves_burn() { self.recorded() } else { Err(NotCompiled::Chosen) }
    }

    fn recorder(&self) -> Recorder<'_> {
        Recorder {
            problem: &*self.problem,
            definition: &self.definition,
            solver: &*self.solver,
            parameters: self.parameters.len(),
            backend: Some(&self.backend),
        }
    }
}

/// The tape from a point's entries and a sample to the decisions, for a solver with no parameters.
/// It opens no backend.
pub fn decision_tape(
    problem: &impl Problem,
    solver: &impl ShortTermSolver,
) -> Result<Arc<Tape>, Error> {
    let recorder = Recorder {
        problem,
        definition: &problem.definition(),
        solver,
        parameters: 0,
        backend: None,
    };
    let compiled = Compiled::new(&recorder).map_err(|cause| Error::Invalid(cause.to_string()))?;
    compiled.tape(Output::Decisions).cloned()
}
