use crate::hybrid::Precoder;
use crate::hybrid::layers::analog::Analog;
use crate::hybrid::layers::stack::Stack;
use crate::wmmse::slot::Slot;
use burn::module::Param;
use burn::prelude::*;
use unroll::internal::Operation;
use unroll::{Backend, ComplexExpr, Error, Expr};

/// A trained precoder as a Burn module, differentiable in its input and its parameters.
///
/// Complex tensors carry real and imaginary parts on a last axis of length 2. The output has the
/// float type of the input. Made by [`Precoder::module`].
#[derive(Module, Debug)]
pub struct PrecoderModule {
    /// The analog phases in radians, `[M, S]`.
    pub phases: Param<Tensor<2>>,
    /// `ln λ` as a row, in units in which the noise power and the mean channel gain are 1.
    log_multipliers: Param<Tensor<2>>,
    stack: Stack,
    #[module(skip)]
    of_channels: Operation,
    #[module(skip)]
    of_effective: Operation,
}

impl Precoder {
    /// The precoder as a module on a backend. Call `train()` on it for its parameters' gradients.
    pub fn module(&self, backend: &Backend) -> Result<PrecoderModule, Error> {
        let shape = self.network.shape;
        let units = self.network.radio.function_units(shape);
        let logs = self
            .multipliers()
            .iter()
            .zip(&units[1..])
            .map(|(multiplier, unit)| (multiplier * unit / units[0]).ln());
        let mut logs: Vec<f64> = logs.collect();
        logs.resize(logs.len().max(1), 0.0);
        let count = logs.len();
        let stack = Stack::new(shape, &self.network.radio, &self.point.parameters, backend)?;
        Ok(PrecoderModule {
            phases: Param::from_tensor(
                backend.tensor(self.phases().to_vec(), [shape.antennas, shape.rf_chains])?,
            ),
            log_multipliers: Param::from_tensor(backend.tensor(logs, [1, count])?),
            of_channels: operation(&stack, count, shape.antennas, Analog::whitened_channel),
            of_effective: operation(&stack, count, shape.rf_chains, Analog::whiten),
            stack,
        })
    }
}

/// G from the phases, `ln λ` and the learned layers in one row, and a channel with this many columns.
fn operation(
    stack: &Stack,
    multipliers: usize,
    columns: usize,
    whiten: fn(&Analog, &Expr) -> ComplexExpr,
) -> Operation {
    let (stack, shape) = (stack.clone(), stack.shape);
    let learned = shape.phases() + multipliers;
    let widths = [learned + shape.parameters(), 2 * shape.rows() * columns];
    Operation::new(widths, move |entries, channel| {
        let analog = Analog::new(entries, shape, &stack.radio);
        let slot = Slot {
            channel: whiten(&analog, &(channel / shape.channel_gain.sqrt())),
            multipliers: entries.columns(shape.phases()..learned).exp(),
        };
        let rows = |rows: &Param<Tensor<2>>| {
            entries.columns(learned..widths[0]).reshape(rows.val().dims())
        };
        analog.decisions(&stack.forward(&analog, &slot, rows)) * shape.power_unit().sqrt()
    })
}

impl PrecoderModule {
    /// G `[batch, S, K, 2]` from channels H `[batch, K, M, 2]`.
    pub fn forward(&self, channels: Tensor<4>) -> Result<Tensor<4>, Error> {
        self.run(&self.of_channels, channels, self.stack.shape.antennas)
    }

    /// G `[batch, S, K, 2]` from effective channels `H·F`, `[batch, K, S, 2]`.
    pub fn forward_effective(&self, effective: Tensor<4>) -> Result<Tensor<4>, Error> {
        self.run(&self.of_effective, effective, self.stack.shape.rf_chains)
    }

    /// The same, as many small operations through which Burn itself backpropagates. This is the slow reference.
    #[must_use]
    pub fn unfused(self) -> Self {
        Self {
            of_channels: self.of_channels.unfused(),
            of_effective: self.of_effective.unfused(),
            ..self
        }
    }

    fn run(
        &self,
        operation: &Operation,
        input: Tensor<4>,
        columns: usize,
    ) -> Result<Tensor<4>, Error> {
        let (shape, found) = (self.stack.shape, input.dims());
        Error::unless(found[0] > 0 && found[1..] == [shape.rows(), columns, 2], || {
            format!("the input has shape {found:?}; give [batch, {}, {columns}, 2]", shape.rows())
        })?;
        let parts = [&self.phases, &self.log_multipliers].into_iter().chain(&self.stack.learned);
        let entries = Tensor::cat(parts.map(|part| part.val().reshape([1, -1])).collect(), 1);
        let digital = operation.apply(entries, input.flatten(1, 3))?;
        Ok(digital.reshape([found[0], shape.rf_chains, shape.all_streams(), 2]))
    }
}
