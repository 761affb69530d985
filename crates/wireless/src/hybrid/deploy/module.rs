use crate::hybrid::Precoder;
use crate::hybrid::layers::analog::Analog;
use crate::hybrid::layers::stack::Stack;
use crate::wmmse::slot::Slot;
use burn::module::Param;
use burn::prelude::*;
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
        Ok(PrecoderModule {
            phases: Param::from_tensor(
                backend.tensor(self.phases().to_vec(), [shape.antennas, shape.rf_chains])?,
            ),
            log_multipliers: Param::from_tensor(backend.tensor(logs, [1, count])?),
            stack: Stack::new(shape, &self.network.radio, &self.point.parameters, backend)?,
        })
    }
}

impl PrecoderModule {
    /// G `[batch, S, K, 2]` from channels H `[batch, K, M, 2]`.
    pub fn forward(&self, channels: Tensor<4>) -> Result<Tensor<4>, Error> {
        self.run(channels, self.stack.shape.antennas, Analog::whitened_channel)
    }

    /// G `[batch, S, K, 2]` from effective channels `H·F`, `[batch, K, S, 2]`.
    pub fn forward_effective(&self, effective: Tensor<4>) -> Result<Tensor<4>, Error> {
        self.run(effective, self.stack.shape.rf_chains, Analog::whiten)
    }

    fn run(
        &self,
        input: Tensor<4>,
        columns: usize,
        whiten: fn(&Analog, &Expr) -> ComplexExpr,
    ) -> Result<Tensor<4>, Error> {
        let (shape, found, dtype) = (self.stack.shape, input.dims(), input.dtype());
        Error::unless(found[0] > 0 && found[1..] == [shape.rows(), columns, 2], || {
            format!("the input has shape {found:?}; give [batch, {}, {columns}, 2]", shape.rows())
        })?;
        let phases = self.phases.val().reshape([1, shape.phases()]);
        let samples = (input / shape.channel_gain.sqrt()).cast(phases.dtype()).flatten::<2>(1, 3);
        let analog = Analog::new(&phases.into(), shape, &self.stack.radio);
        let multipliers = Expr::from(self.log_multipliers.val()).exp();
        let slot = Slot { channel: whiten(&analog, &samples.into()), multipliers };
        let rows = |rows: &Param<Tensor<2>>| {
            Expr::from(rows.val().reshape([1, -1])).reshape(rows.val().dims())
        };
        let digital =
            analog.decisions(&self.stack.forward(&analog, &slot, rows)).tensor().cast(dtype)
                * shape.power_unit().sqrt();
        Ok(digital.reshape([found[0], shape.rf_chains, shape.all_streams(), 2]))
    }
}
