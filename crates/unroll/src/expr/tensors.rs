//! The ways between an [`Expr`] and Burn's tensors.

use super::Expr;
use crate::engines::burn_ops::{Place, Value, expanded};
use crate::{Backend, BackendKind, Error};
use burn::prelude::*;
use graph::Array;
use std::sync::{Arc, OnceLock};

/// How the rows of a batch come about: row `r · samples + s` pairs replica r with sample s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rows {
    pub(crate) replicas: usize,
    pub(crate) samples: usize,
}

impl Rows {
    pub(crate) fn count(self) -> usize {
        self.replicas * self.samples
    }
}

/// Stands behind the leaves while a problem is recorded, and notes if a tensor is asked for.
#[derive(Debug)]
pub(crate) struct Probe {
    backend: Option<Backend>,
    escape: OnceLock<&'static str>,
}

/// What a node knows on Burn.
#[derive(Clone)]
enum Known {
    Batch(Value, Rows),
    /// A function's value, with the derivative in the decisions that its author gave.
    Supplied(Value, Rows, Expr),
    Recording(Arc<Probe>),
}

impl Probe {
    /// The rows of the stand-in tensors.
    pub(crate) const ROWS: Rows = Rows { replicas: 1, samples: 2 };

    pub(crate) fn new(backend: Option<&Backend>) -> Arc<Self> {
        Arc::new(Self { backend: backend.cloned(), escape: OnceLock::new() })
    }

    pub(crate) fn leaf(self: &Arc<Self>, width: usize) -> Expr {
        Expr(Array::input([width]).with_value(Known::Recording(Arc::clone(self))))
    }

    /// The first method that asked for a tensor.
    pub(crate) fn escape(&self) -> Option<&'static str> {
        self.escape.get().copied()
    }
}

fn place_of(backend: Option<&Backend>) -> Place {
    match backend.cloned().map_or_else(|| Backend::new(BackendKind::default()), Ok) {
        Ok(backend) => Place { device: backend.device().clone(), dtype: backend.dtype() },
        Err(_) => Place { device: Device::default(), dtype: burn::tensor::DType::F32 },
    }
}

impl Known {
    fn of_tensor(tensor: Tensor<2>) -> (Value, Rows) {
        let [samples, width] = tensor.dims();
        (
            Value::Tensor(tensor.transpose().reshape([width, 1, samples])),
            Rows { replicas: 1, samples },
        )
    }

    fn batch(&self) -> Option<(&Value, Rows)> {
        match self {
            Self::Batch(value, rows) | Self::Supplied(value, rows, _) => Some((value, *rows)),
            Self::Recording(_) => None,
        }
    }

    /// Its value, with the axes that a batch of these rows has.
    fn arranged(&self, rows: Rows) -> Result<Value, String> {
        match self.batch() {
            Some((Value::Tensor(tensor), own)) if own != rows && own.count() > 1 => {
                if own.count() != rows.count() {
                    return Err(format!(
                        "a tensor of {} rows stands in a batch of {}",
                        own.count(),
                        rows.count()
                    ));
                }
                let width = tensor.dims()[0];
                let whole = expanded([width, own.replicas, own.samples], tensor.clone());
                Ok(Value::Tensor(whole.reshape([width, rows.replicas, rows.samples])))
            }
            Some((value, _)) => Ok(value.clone()),
            None => Err("an expression has no values outside its problem".into()),
        }
    }
}

/// A `[batch, columns]` tensor, whose derivative in `y` counts as zero.
impl From<Tensor<2>> for Expr {
    fn from(tensor: Tensor<2>) -> Self {
        let (width, (value, rows)) = (tensor.dims()[1], Known::of_tensor(tensor));
        Self(Array::input([width]).with_value(Known::Batch(value, rows)))
    }
}

impl Expr {
    /// The values, `[batch, columns]`. After a shape mistake they are zeros.
    pub fn tensor(&self) -> Tensor<2> {
        self.tensor_for("Expr::tensor")
    }

    /// The same, or the first mistake made in building them.
    pub fn try_tensor(&self) -> Result<Tensor<2>, Error> {
        self.shaped("the expression", 1, self.width())?
            .evaluate("Expr::tensor", self)
            .map_err(Error::Invalid)
    }

    /// Any entry-wise function, given it and its derivative as tensor operations.
    pub fn map(
        &self,
        function: impl FnOnce(Tensor<2>) -> Tensor<2>,
        derivative: impl FnOnce(Tensor<2>) -> Tensor<2>,
    ) -> Self {
        let input = self.tensor_for("Expr::map");
        let (slope, output) = (Self::from(derivative(input.clone())), function(input.clone()));
        if output.dims() != input.dims() {
            return output.into();
        }
        // The product has the right derivative, and is given the right value.
        let (value, rows) = Known::of_tensor(output);
        Self((self.flatten() * slope).0.with_value(Known::Batch(value, rows))).reshape(self.shape())
    }

    /// A `[batch, 1]` function with a derivative of your own, `[batch, entries of y]`.
    ///
    /// [`Network::check_gradients`](crate::Network::check_gradients) verifies it.
    pub fn with_gradient(value: Tensor<2>, gradient: Tensor<2>) -> Self {
        let (shape, given) = (value.dims(), gradient.dims());
        if shape[1] != 1 || given[0] != shape[0] {
            return Self(Array::faulty(format!(
                "a value of shape {shape:?} has a gradient of shape {given:?}; give [batch, 1] and [batch, decisions]"
            )));
        }
        let (value, rows) = Known::of_tensor(value);
        Self(Array::input([1]).with_value(Known::Supplied(value, rows, gradient.into())))
    }

    /// A leaf of `[entries, replicas, samples]`, where either of the last two axes may have length 1.
    pub(crate) fn leaf(tensor: Tensor<3>, rows: Rows) -> Self {
        Self(Array::input([tensor.dims()[0]]).with_value(Known::Batch(Value::Tensor(tensor), rows)))
    }

    /// The derivative in the decisions `y`, with those that were supplied.
    pub(crate) fn gradient_in_decisions(&self, y: &Self) -> Result<Self, Error> {
        let (mut leaves, mut slopes) = (vec![y.0.clone()], Vec::new());
        for (leaf, known) in self.0.inputs_since(&y.0) {
            if let Known::Supplied(.., slope) = known {
                Error::unless(slope.width() == y.width(), || {
                    let (found, wanted) = (slope.width(), y.width());
                    format!(
                        "a supplied gradient has {found} columns; give one column for each decision, {wanted} in all"
                    )
                })?;
                leaves.push(leaf);
                slopes.push(slope);
            }
        }
        let mut gradients = self.0.gradients(&leaves);
        let own = Self(gradients.remove(0));
        Ok(gradients.into_iter().zip(slopes).fold(own, |sum, (bar, slope)| sum + Self(bar) * slope))
    }

    /// The values as `[rows, columns]` beside the leaf `like`, or the first mistake made in building them.
    pub(crate) fn in_rows(&self, what: &str, rows: usize, like: &Self) -> Result<Tensor<2>, Error> {
        let mistake = |fault: String| Error::Invalid(format!("in {what}, {fault}"));
        let tensor = self.evaluate("ShortTermProblem::as_decisions", like).map_err(mistake)?;
        match tensor.dims() {
            [own, _] if own == rows => Ok(tensor),
            [1, width] => Ok(tensor.expand([rows, width])),
            [own, _] => Err(mistake(format!("a tensor of {own} rows stands in a batch of {rows}"))),
        }
    }

    fn tensor_for(&self, method: &'static str) -> Tensor<2> {
        self.evaluate(method, self).unwrap_or_else(|_| {
            let Place { device, dtype } = place_of(None);
            Tensor::zeros([1, self.width()], (&device, dtype))
        })
    }

    /// A constant goes to the device of `like`.
    fn evaluate(&self, method: &'static str, like: &Self) -> Result<Tensor<2>, String> {
        let pending = self.0.pending::<Known>();
        let (mut rows, mut place) = (Rows { replicas: 1, samples: 1 }, None);
        let fallback = pending.known().next().is_none().then(|| like.0.pending::<Known>());
        for known in fallback.as_ref().unwrap_or(&pending).known() {
            if let Known::Recording(probe) = known {
                probe.escape.get_or_init(|| method);
                let Place { device, dtype } = place_of(probe.backend.as_ref());
                return Ok(Tensor::ones([Probe::ROWS.count(), self.width()], (&device, dtype)));
            }
            if let Some((Value::Tensor(tensor), own)) = known.batch() {
                if (own.count(), own.replicas) > (rows.count(), rows.replicas) {
                    rows = own;
                }
                place.get_or_insert_with(|| Place {
                    device: tensor.device(),
                    dtype: tensor.dtype(),
                });
            }
        }
        let place = place.unwrap_or_else(|| place_of(None));
        let known = pending.evaluate(|op, size, operands| {
            let operands =
                operands.iter().map(|known| known.arranged(rows)).collect::<Result<_, _>>()?;
            place.compute(op, size, operands).map(|value| Known::Batch(value, rows))
        })?;
        let whole = expanded(
            [self.width(), rows.replicas, rows.samples],
            place.tensor(known.arranged(rows)?),
        );
        Ok(whole.reshape([self.width(), rows.count()]).transpose())
    }
}
