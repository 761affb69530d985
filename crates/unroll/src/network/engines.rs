//! Which engine computes what.

use super::{Network, Point};
use crate::engines::burn_engine::BurnEngine;
use crate::engines::compiled::{Compiled, Route};
use crate::engines::gpu::gpu;
use crate::engines::recorder::Recorder;
use crate::engines::{Evaluator, Output};
use crate::{BackendKind, Engine, Error, Jacobian, Kernel, NotCompiled, Problem, ShortTermSolver};
use graph::Tape;
use std::sync::Arc;

/// A problem's kernel, with the network's other engine for the derivatives that it leaves out.
struct Fused<'a>(&'a dyn Kernel, &'a Network);

impl Evaluator for Fused<'_> {
    fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        match output {
            Output::Values => self.0.values(point, samples, out),
            Output::Decisions => self.0.decisions(point, samples, out),
        }
    }

    fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        if self.0.jacobian(point, samples, out)? {
            out.combine_rows(weights);
            return Ok(());
        }
        self.1.without_kernel(samples, |engine| engine.differentiate(point, samples, weights, out))
    }
}

impl Network {
    /// Computes on this engine, or says why it cannot. It never falls back to another.
    pub fn with_engine(mut self, engine: Engine) -> Result<Self, Error> {
        Error::unless(
            !matches!(engine, Engine::Fused | Engine::Compiled) || !self.backend.is_gpu(),
            || {
                format!(
                    "the {engine} engine runs on the CPU only; choose the shader engine, or a CPU backend"
                )
            },
        )?;
        self.require_cpu(engine)?;
        self.engine =
            if self.is_automatic() && engine == Engine::Auto { Engine::Compiled } else { engine };
        if self.preferred() != Engine::Fused {
            self.kernel = None;
        }
        Error::unless(engine != Engine::Fused || self.kernel.is_some(), || {
            "this problem has no fused engine; choose auto, compiled or burn".into()
        })?;
        if matches!(engine, Engine::Compiled | Engine::Shader) {
            self.compiled().map_err(|cause| {
                Error::Invalid(format!("the network cannot be compiled: {cause}"))
            })?;
        }
        Ok(self)
    }

    /// The engine that computes its values: never [`Engine::Auto`].
    pub fn engine(&self) -> Engine {
        match (&self.kernel, self.compiled()) {
            (Some(_), _) => Engine::Fused,
            (None, Ok(Route { gpu: None, .. })) => Engine::Compiled,
            (None, Ok(_)) => Engine::Shader,
            (None, Err(_)) => Engine::Burn,
        }
    }

    /// Why it runs on Burn, and not on the compiled engine or the shader engine, if it does.
    pub fn why_not_compiled(&self) -> Option<NotCompiled> {
        self.compiled().err()
    }

    /// Compiles now what the first values and the first Jacobian would on the CPU. A GPU's driver compiles on first use.
    pub fn compile(&self) -> Result<(), NotCompiled> {
        let tapes = &self.compiled()?.compiled.routine(Output::Values).tapes;
        tapes.forward()?;
        tapes.derivative()?;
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
        if self.kernel.is_none()
            && !self.is_automatic()
            && !self.problem.is_data()
            && let Ok(route) = self.compiled()
        {
            route.compiled.verify(&self.recorder());
        }
        self.on_engine(samples, |engine| engine.run(output, point, samples, out))
    }

    /// Has its engine work on these samples.
    pub(super) fn on_engine(
        &self,
        samples: &[f64],
        work: impl FnOnce(&dyn Evaluator) -> Result<(), Error>,
    ) -> Result<(), Error> {
        match &self.kernel {
            Some(kernel) => work(&Fused(&**kernel, self)),
            None => self.without_kernel(samples, work),
        }
    }

    fn without_kernel(
        &self,
        samples: &[f64],
        work: impl FnOnce(&dyn Evaluator) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // A comparison can swallow a NaN. A kernel answers for passing it on.
        self.require_finite_samples(samples)?;
        if let Some(automatic) = &self.automatic {
            return work(automatic);
        }
        match self.compiled() {
            Ok(route) => work(&route),
            Err(_) => work(&self.on_burn()),
        }
    }

    pub(super) fn on_burn(&self) -> BurnEngine<'_> {
        BurnEngine {
            problem: &*self.problem,
            definition: &self.definition,
            solver: &*self.solver,
            backend: &self.backend,
        }
    }

    /// The engine that was asked for, or else the backend's fastest, whether or not the problem suits it.
    fn preferred(&self) -> Engine {
        match self.engine {
            Engine::Auto if self.backend.is_gpu() => Engine::Shader,
            Engine::Auto if self.backend.kind() == BackendKind::default() => Engine::Fused,
            Engine::Auto => Engine::Burn,
            engine => engine,
        }
    }

    fn compiled(&self) -> Result<Route<'_>, NotCompiled> {
        match self.preferred() {
            Engine::Burn => Err(NotCompiled::Chosen),
            Engine::Shader => {
                let gpu = gpu(self.backend.device()).ok_or(NotCompiled::NoShaders)?;
                self.recorded()?.routine(Output::Values).shaders()?;
                Ok(Route { compiled: self.recorded()?, gpu: Some(gpu) })
            }
            _ => Ok(Route { compiled: self.recorded()?, gpu: None }),
        }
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
