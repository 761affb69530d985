use super::precoder::Precoder;
use crate::hybrid::layers::analog::Analog;
use crate::hybrid::layers::stack::Stack;
use crate::hybrid::radio::shape::Shape;
use crate::kernel::{Machine, Task, machine};
use crate::model::batch_size;
use crate::wmmse::slot::Slot;
use num_complex::Complex64;
use std::fmt;
use unroll::internal::decision_tape;
use unroll::{ClosedForm, Definition, Error, Expr, Problem};

/// Computes digital precoders on the calling thread, without allocating.
///
/// Each call takes one sample or a batch of them, row-major, and writes G `[S, K·streams]` for
/// each. A channel has a row for each antenna of each user, and is the estimate if there is one.
pub struct Runner {
    shape: Shape,
    means: Means,
}

enum Means {
    Kernel(Box<dyn Machine>),
    /// From H and from HF, or why the network could not be compiled.
    Tapes(Result<[graph::Runner; 2], String>),
}

impl Precoder {
    /// Sets up a runner. Make one for each thread, and keep it.
    pub fn runner(&self) -> Runner {
        let (shape, radio) = (self.network.shape, &self.network.radio);
        if radio.beyond_the_kernel(shape).is_some() {
            let tapes = self
                .tape(Task::Decisions)
                .and_then(|full| Ok([full, self.tape(Task::DecisionsFromEffective)?]));
            return Runner { shape, means: Means::Tapes(tapes.map_err(|error| error.to_string())) };
        }
        let mut machine = machine(shape, &radio.magnitudes(shape));
        machine.set_point(&self.point);
        Runner { shape, means: Means::Kernel(machine) }
    }

    fn tape(&self, task: Task) -> Result<graph::Runner, Error> {
        let stack =
            Stack { shape: self.network.shape, radio: self.network.radio.clone(), learned: None };
        let input = Input(self.problem().definition().sample_width(task.widths(stack.shape).0));
        let solver = ClosedForm::new(move |x, multipliers, sample| {
            let analog = Analog::new(x, stack.shape, &stack.radio);
            let channel = if task == Task::Decisions {
                analog.whitened_channel(sample)
            } else {
                analog.whiten(sample)
            };
            let slot = Slot { channel, multipliers: multipliers.clone() };
            analog.decisions(&stack.forward(&analog, &slot, |_| Expr::of(0.0)))
        });
        Ok(decision_tape(&input, &solver)?
            .runner(&self.point.iter().copied().collect::<Vec<_>>())?)
    }
}

/// A problem's sizes with a runner's input as its sample. Only the decisions are asked for.
struct Input(Definition);

impl Problem for Input {
    fn definition(&self) -> Definition {
        self.0.clone()
    }

    fn functions(&self, _x: &Expr, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![Expr::of(0.0); self.0.functions()]
    }
}

impl Runner {
    /// From full channels H, `[K, M]` each.
    pub fn precode(
        &mut self,
        channels: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        self.run(Task::Decisions, channels, digital)
    }

    /// From effective channels `H·F`, `[K, S]` each.
    pub fn precode_effective(
        &mut self,
        effective: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        self.run(Task::DecisionsFromEffective, effective, digital)
    }

    fn run(
        &mut self,
        task: Task,
        input: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        let (input_width, output_width) = task.widths(self.shape);
        batch_size(input.len(), digital.len(), (input_width / 2, output_width / 2))?;
        let (input, out) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(digital));
        match &mut self.means {
            Means::Kernel(machine) => machine.forward(task, input, out),
            Means::Tapes(Ok(tapes)) => {
                tapes[usize::from(task != Task::Decisions)].run(input, out)?
            }
            Means::Tapes(Err(cause)) => return Err(Error::Invalid(cause.clone())),
        }
        match digital.iter().position(|entry| !entry.is_finite()) {
            None => Ok(()),
            Some(index) => Err(Error::NotFinite(format!(
                "sample {} (counted from 0) holds a NaN, an infinity or an overflowing value; remove or repair it",
                2 * index / output_width
            ))),
        }
    }
}

impl fmt::Debug for Runner {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Runner").field("shape", &self.shape).finish_non_exhaustive()
    }
}
