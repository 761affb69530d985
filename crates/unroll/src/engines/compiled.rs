//! Values, decisions and derivatives from a network's recording, in the user's units.

use super::recorder::Recorder;
use super::routine::Routine;
use super::{Evaluator, Output};
use crate::problem::point::with_entries;
use crate::{Definition, Error, Jacobian, NotCompiled, Point};
use graph::shader::Gpu;
use graph::{Array, Function, Tape};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) struct Compiled {
    /// As the [`Recorder`] gave them.
    pub(crate) decisions: Function,
    pub(crate) formulas: Function,
    /// For the decisions, and for the functions.
    routines: [Routine; 2],
    /// Whether the problem has been seen to give other formulas.
    stale: AtomicBool,
}

/// A recorded function, with the user's units outside and one shared input.
fn in_users_units(
    recorded: &Function,
    definition: &Definition,
    parameters: usize,
    units: &[f64],
) -> Result<Routine, graph::Error> {
    let (own, counts) =
        (&definition.units, [definition.variables.len(), definition.constraints.len(), parameters]);
    let (shared, sample) = (
        Array::input([counts.iter().sum::<usize>().max(1)]),
        Array::input([definition.sample_width]),
    );
    let part = |index: usize| match (counts[..index].iter().sum::<usize>(), counts[index]) {
        (_, 0) => Array::from(0.0),
        (start, count) => shared.slice(0, start..start + count),
    };
    let prices: Vec<f64> = (0..counts[1].max(1)).map(|i| own.of_multiplier(i)).collect();
    let inputs = [part(0), part(1) / prices, part(2), sample.clone()];
    let outputs = recorded.apply(&inputs);
    Routine::new(Function::new(&[shared, sample], &outputs)?, [&own.sample, units])
}

impl Compiled {
    pub(crate) fn new(recorder: &Recorder) -> Result<Self, NotCompiled> {
        let (decisions, values, formulas) =
            (recorder.decisions()?, recorder.values()?, recorder.formulas()?);
        if recorder.decisions()? != decisions || recorder.formulas()? != formulas {
            return Err(NotCompiled::Impure);
        }
        let scale = |function, units| {
            in_users_units(function, recorder.definition, recorder.parameters, units)
        };
        let units = &recorder.definition.units;
        Ok(Self {
            routines: [scale(&decisions, &units.decision)?, scale(&values, &units.function)?],
            decisions,
            formulas,
            stale: AtomicBool::new(false),
        })
    }

    /// Notes if the problem's formulas have changed since they were recorded.
    pub(crate) fn verify(&self, recorder: &Recorder) {
        if recorder.formulas().as_ref() != Ok(&self.formulas) {
            self.stale.store(true, Ordering::Relaxed);
        }
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.stale.load(Ordering::Relaxed)
    }

    /// From a point's entries and a sample, in the user's units.
    pub(crate) fn routine(&self, output: Output) -> &Routine {
        &self.routines[output as usize]
    }

    pub(crate) fn tape(&self, output: Output) -> Result<&Arc<Tape>, Error> {
        Ok(self.routine(output).tapes.forward()?)
    }
}

/// A recording, and the GPU if that runs it.
pub(crate) struct Route<'a> {
    pub(crate) compiled: &'a Compiled,
    pub(crate) gpu: Option<Box<dyn Gpu>>,
}

impl Evaluator for Route<'_> {
    fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        with_entries(point, |entries| {
            self.compiled.routine(output).run(self.gpu.as_deref(), entries, samples, out)
        })
    }

    fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (routine, Jacobian { values, gradients, .. }) =
            (self.compiled.routine(Output::Values), out);
        let rows = if weights.is_some() { 1 } else { values.len() };
        gradients.resize(rows * point.size().max(1), 0.0);
        with_entries(point, |entries| {
            routine.differentiate(
                self.gpu.as_deref(),
                (entries, samples),
                weights,
                values,
                gradients,
            )
        })?;
        gradients.truncate(rows * point.size());
        Ok(())
    }
}
