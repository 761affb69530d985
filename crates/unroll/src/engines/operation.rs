//! A whole network as one Burn operation, with a backward pass of its own.
//!
//! That pass is the derivative of `ȳ·y`, with the outputs' adjoint `ȳ` as a further part of the sample. The CPU
//! takes it in one go. A GPU has one kernel for the shared input, and one for the samples.

use super::gpu::gpu;
use super::routine::Routine;
use crate::{Backend, Error, Expr};
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::{
    BalancedCheckpointing, CheckpointStrategy, NoCheckpointing,
};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::{self, Autodiff, DispatchDevice, DispatchKindConversion, DispatchTensor};
use burn::prelude::*;
use burn::tensor::{DType, GradientCheckpointingStrategy};
use graph::engine::PullBack;
use graph::shader::Gpu;
use graph::{Array, Function, Real};
use std::fmt;
use std::sync::{Arc, OnceLock};

type Formula = dyn Fn(&Expr, &Expr) -> Expr + Send + Sync;

/// A formula of a shared row and a sample. Its clones share what is compiled.
#[derive(Clone)]
pub struct Operation {
    formula: Arc<Formula>,
    /// The entries of those two.
    widths: [usize; 2],
    /// `None` leaves it to Burn.
    routines: Arc<OnceLock<Option<Arc<Routines>>>>,
}

struct Routines {
    outputs: usize,
    forward: Routine,
    /// For the CPU.
    pull_back: OnceLock<Option<PullBack>>,
    /// For a GPU: `ȳ·y`, and its derivative in the sample.
    product: Routine,
    to_sample: Routine,
}

/// One call, as its backward pass needs it.
#[derive(Clone)]
struct Call {
    routines: Arc<Routines>,
    /// The shared row, and the samples.
    inputs: Arc<[Input; 2]>,
}

/// A tensor's values, float type and shape.
type Input = (Vec<f64>, DType, [usize; 2]);

impl Operation {
    /// Of `formula(shared, sample)`, for rows of these widths.
    pub fn new(
        widths: [usize; 2],
        formula: impl Fn(&Expr, &Expr) -> Expr + Send + Sync + 'static,
    ) -> Self {
        Self { formula: Arc::new(formula), widths, routines: Arc::default() }
    }

    /// With one Burn operation for each step of the formula.
    #[must_use]
    pub fn unfused(self) -> Self {
        Self { routines: Arc::new(None.into()), ..self }
    }

    /// `[batch, outputs]` in the float type of the samples, from `[1, entries]` and `[batch, entries]`.
    pub fn apply(&self, shared: Tensor<2>, samples: Tensor<2>) -> Result<Tensor<2>, Error> {
        let (device, [batch, width]) = (shared.device().inner(), samples.dims());
        Error::unless(shared.dims() == [1, self.widths[0]], || {
            let (found, needed) = (shared.dims()[1], self.widths[0]);
            format!(
                "the module's parameters have {found} entries; keep their shapes, with {needed}"
            )
        })?;
        Error::unless(batch > 0 && width == self.widths[1], || {
            format!("the input has shape {:?}; give [batch, {}]", [batch, width], self.widths[1])
        })?;
        Error::unless(samples.device().inner() == device, || {
            "the input is on another device than the module; move it with `to_device`".into()
        })?;
        let (gpu, dtype) = (gpu(&device), samples.dtype());
        let routines = self.routines.get_or_init(|| Routines::new(self).ok().map(Arc::new));
        let fits = |own: &&Arc<Routines>| gpu.is_none() || own.forward.shaders().is_ok();
        let Some((routines, record)) = routines.as_ref().filter(fits).zip(recorder(&device)) else {
            let samples = Expr::from(samples.cast(shared.dtype()));
            let outputs = (self.formula)(&shared.into(), &samples);
            return Ok(outputs.in_rows("the module", batch, &samples)?.cast(dtype));
        };

        let read = |tensor: &Tensor<2>| {
            Ok::<_, Error>((Backend::read(tensor.clone().inner())?, tensor.dtype(), tensor.dims()))
        };
        let inputs = [read(&shared)?, read(&samples)?];
        let mut outputs = vec![0.0; batch * routines.outputs];
        routines.forward.run(gpu.as_deref(), &inputs[0].0, &inputs[1].0, &mut outputs)?;
        let outputs = Tensor::from_data(
            TensorData::new(outputs, [batch, routines.outputs]),
            (&device, dtype),
        );
        let strategy =
            [&shared, &samples].into_iter().find_map(Tensor::gradient_checkpointing_strategy);
        let Some(strategy) = strategy else { return Ok(outputs) };
        let parents = [shared, samples]
            .map(|own| own.autodiff().with_gradient_checkpointing_strategy(strategy));
        let call = Call { routines: Arc::clone(routines), inputs: Arc::new(inputs) };
        record[usize::from(strategy == GradientCheckpointingStrategy::Balanced)](
            call, parents, outputs,
        )
        .ok_or_else(|| Error::Backend("Burn cannot record the module on this device".into()))
    }
}

impl Routines {
    fn new(
        Operation { formula, widths: [entries, width], .. }: &Operation,
    ) -> Result<Self, graph::Error> {
        let routine = |inputs: [&Array; 2], output: Array| {
            Routine::new(Function::new(&inputs.map(Array::clone), &[output])?, [&[1.0], &[1.0]])
        };
        let shared = Array::input([*entries]);
        let of = |sample: &Array| {
            formula(&shared.clone().into(), &sample.clone().into()).array().flatten()
        };
        let sample = Array::input([*width]);
        let outputs = of(&sample);
        let both = Array::input([width + outputs.size()]);
        let part = both.slice(0, 0..*width);
        let product = of(&part).dot(both.slice(0, *width..both.size()));
        Ok(Self {
            outputs: outputs.size(),
            pull_back: OnceLock::new(),
            forward: routine([&shared, &sample], outputs)?,
            to_sample: routine([&shared, &both], product.gradient(&part))?,
            product: routine([&shared, &both], product)?,
        })
    }
}

impl Call {
    /// The adjoints of the inputs that are `wanted`, from rows of a sample and its `ȳ`.
    fn on_gpu(
        &self,
        gpu: &dyn Gpu,
        rows: &[f64],
        wanted: [bool; 2],
    ) -> Result<[Vec<f64>; 2], Error> {
        let [(shared, ..), (_, _, [batch, _])] = &*self.inputs;
        let Routines { product, to_sample, .. } = &*self.routines;
        let mut adjoints = self.inputs.each_ref().map(|input| vec![0.0; input.0.len()]);
        if wanted[0] {
            let sum = Some(&[*batch as f64][..]);
            product.differentiate(Some(gpu), (shared, rows), sum, &mut [0.0], &mut adjoints[0])?;
        }
        if wanted[1] {
            to_sample.run(Some(gpu), shared, rows, &mut adjoints[1])?;
        }
        Ok(adjoints)
    }

    fn on_cpu(&self, rows: &[f64]) -> Option<[Vec<f64>; 2]> {
        let Routines { forward, pull_back, .. } = &*self.routines;
        let pull_back = pull_back.get_or_init(|| PullBack::new(forward.tapes.function()).ok());
        pull_back.as_ref()?.run(&self.inputs[0].0, rows).ok()
    }

    /// For each input that is `wanted`. Burn's backward pass cannot fail, so what a GPU refuses is done on the CPU.
    fn adjoints(&self, bar: Tensor<2>, wanted: [bool; 2]) -> [Option<Tensor<2>>; 2] {
        let (device, (samples, _, [_, width])) = (bar.device(), &self.inputs[1]);
        let found = Backend::read(bar).ok().and_then(|bar| {
            let pairs = samples.chunks(*width).zip(bar.chunks(self.routines.outputs));
            let rows = pairs.flat_map(<[&[f64]; 2]>::from).collect::<Vec<_>>().concat();
            gpu(&device)
                .and_then(|gpu| self.on_gpu(&*gpu, &rows, wanted).ok())
                .or_else(|| self.on_cpu(&rows))
        });
        // Only a lost device gives none.
        let mut adjoints = found
            .unwrap_or_else(|| self.inputs.each_ref().map(|input| vec![f64::NAN; input.0.len()]));
        [0, 1].map(|input| {
            let (&(_, dtype, shape), adjoint) =
                (&self.inputs[input], std::mem::take(&mut adjoints[input]));
            wanted[input]
                .then(|| Tensor::from_data(TensorData::new(adjoint, shape), (&device, dtype)))
        })
    }
}

/// Joins outputs to their parents in Burn's graph.
type Record = fn(Call, [Tensor<2>; 2], Tensor<2>) -> Option<Tensor<2>>;

/// Without gradient checkpointing and with it, if the device is of a backend that the engines serve.
fn recorder(device: &Device) -> Option<[Record; 2]> {
    macro_rules! on {
        ($backend:ty) => {
            Some([record::<$backend, NoCheckpointing>, record::<$backend, BalancedCheckpointing>])
        };
    }
    match device.as_dispatch() {
        #[cfg(feature = "flex")]
        DispatchDevice::Flex(_) => on!(backend::Flex),
        #[cfg(feature = "ndarray")]
        #[expect(deprecated, reason = "Burn prefers flex, but this backend is asked for by name")]
        DispatchDevice::NdArray(_) => on!(backend::NdArray),
        #[cfg(feature = "wgpu")]
        DispatchDevice::Cube(_) if gpu(device).is_some() => on!(backend::Cube),
        _ => None,
    }
}

fn record<B: backend::Backend, C: CheckpointStrategy>(
    call: Call,
    parents: [Tensor<2>; 2],
    outputs: Tensor<2>,
) -> Option<Tensor<2>>
where
    DispatchTensor: DispatchKindConversion<B> + DispatchKindConversion<Autodiff<B, C>>,
{
    let [shared, samples] = parents.map(|own| own.try_into_primitive::<Autodiff<B, C>>().ok());
    let (nodes, outputs) =
        ([shared?.node(), samples?.node()], outputs.try_into_primitive::<B>().ok()?);
    let recorded = match Backward::<B, 2>::prepare::<C>(call, nodes).compute_bound().stateful() {
        OpsKind::Tracked(step) => step.finish((), outputs),
        OpsKind::UnTracked(step) => step.finish(outputs),
    };
    Some(Tensor::from_primitive::<Autodiff<B, C>>(recorded))
}

impl<B: backend::Backend> Backward<B, 2> for Call
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = ();

    fn backward(self, ops: Ops<(), 2>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let bar = Tensor::<2>::from_primitive::<B>(gradients.consume::<B>(&ops.node));
        let adjoints = self.adjoints(bar, ops.parents.each_ref().map(Option::is_some));
        for (parent, adjoint) in ops.parents.iter().zip(adjoints) {
            if let (Some(parent), Some(Ok(adjoint))) =
                (parent, adjoint.map(Tensor::try_into_primitive::<B>))
            {
                gradients.register::<B>(parent.id, adjoint);
            }
        }
    }
}

impl fmt::Debug for Operation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Operation").field("widths", &self.widths).finish_non_exhaustive()
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Call")
    }
}
