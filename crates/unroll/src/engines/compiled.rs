//! Values, decisions and derivatives through the compiled engine, in the user's units.

use super::Output;
use super::recorder::Recorder;
use crate::problem::definition::cycled;
use crate::problem::point::with_entries;
use crate::{Definition, Error, Jacobian, NotCompiled, Point};
use graph::{Array, DerivativeTape, Function, Tape};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

pub(crate) struct Compiled {
    /// As the [`Recorder`] gave them.
    pub(crate) decisions: Function,
    pub(crate) formulas: Function,
    /// From a point's entries and a sample, to the decisions and to the functions.
    scaled: [Function; 2],
    tapes: [OnceLock<Result<Arc<Tape>, graph::Error>>; 2],
    derivatives: OnceLock<Result<DerivativeTape, graph::Error>>,
    /// Whether the problem has been seen to give other formulas.
    stale: AtomicBool,
}

/// A recorded function, with the user's units outside and one shared input.
fn in_users_units(
    recorded: &Function,
    definition: &Definition,
    parameters: usize,
    units: &[f64],
) -> Result<Function, graph::Error> {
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
    let inputs = [part(0), part(1) / prices, part(2), &sample / cycled(&own.sample, sample.size())];
    let output = recorded.apply(&inputs).remove(0);
    Function::new(&[shared, sample], &[&output * cycled(units, output.size())])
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
            scaled: [scale(&decisions, &units.decision)?, scale(&values, &units.function)?],
            decisions,
            formulas,
            tapes: Default::default(),
            derivatives: OnceLock::new(),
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

    pub(crate) fn tape(&self, output: Output) -> Result<&Arc<Tape>, Error> {
        let compile = || Tape::new(&self.scaled[output as usize]).map(Arc::new);
        Ok(self.tapes[output as usize].get_or_init(compile).as_ref().map_err(Clone::clone)?)
    }

    pub(crate) fn derivative_tape(&self) -> Result<&DerivativeTape, Error> {
        let compile = || DerivativeTape::new(&self.scaled[Output::Values as usize]);
        Ok(self.derivatives.get_or_init(compile).as_ref().map_err(Clone::clone)?)
    }

    pub(crate) fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let tape = self.tape(output)?;
        Ok(with_entries(point, |entries| tape.run(entries, samples, out))?)
    }

    /// Writes the Jacobian, or only its rows' sum under `weights`.
    pub(crate) fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (tape, Jacobian { values, gradients, .. }) = (self.derivative_tape()?, out);
        let rows = if weights.is_some() { 1 } else { values.len() };
        gradients.resize(rows * point.size().max(1), 0.0);
        with_entries(point, |entries| tape.run(entries, samples, weights, values, gradients))?;
        gradients.truncate(rows * point.size());
        Ok(())
    }
}
