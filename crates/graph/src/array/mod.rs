mod derivative;
mod entry_wise;
mod layout;
mod sparse;

use crate::node::{Node, Pending};
use crate::op::Op;
use std::any::Any;
use std::fmt;
use std::sync::Arc;

/// Above this, an array of one sample would not fit in memory for any batch.
const MOST_ENTRIES: usize = 1 << 28;

/// A real array expression with the shape of one sample, row-major. Cloning is cheap.
///
/// Operators work entry by entry, and broadcast as NumPy's do. A mistake in the shapes does not
/// panic: it spreads as a [`fault`](Self::fault) to all that is built from it.
#[derive(Clone)]
#[must_use]
pub struct Array {
    pub(crate) node: Arc<Node>,
    shape: Vec<usize>,
}

impl Array {
    /// A leaf whose values are given when a [`Function`](crate::Function) runs.
    pub fn input(shape: impl Into<Vec<usize>>) -> Self {
        Self::checked(shape.into(), |shape| Self::new(Op::Input, &[], shape))
    }

    /// Fixed row-major values.
    pub fn constant(shape: impl Into<Vec<usize>>, values: impl Into<Vec<f64>>) -> Self {
        let values = values.into();
        Self::checked(shape.into(), |shape| match shape.iter().product::<usize>() == values.len() {
            true => Self::new(Op::Constant(values.into()), &[], shape),
            false => {
                Self::faulty(format!("{} values do not fill the shape {shape:?}", values.len()))
            }
        })
    }

    /// The identity matrix.
    pub fn identity(size: usize) -> Self {
        Self::checked(vec![size, size], |shape| {
            let entries = (0..size * size).map(|k| f64::from(k % (size + 1) == 0));
            Self::constant(shape, entries.collect::<Vec<_>>())
        })
    }

    /// A number that depends on the float type, such as the least that is safe to divide by.
    pub fn for_precision(double: f64, single: f64) -> Self {
        Self::new(Op::ForPrecision(double, single), &[], Vec::new())
    }

    /// A stand-in for an expression that could not be built.
    pub fn faulty(message: impl Into<String>) -> Self {
        Self::new(Op::Fault(message.into().into()), &[], Vec::new())
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of entries.
    pub fn size(&self) -> usize {
        self.node.size
    }

    /// The first mistake made in building it.
    pub fn fault(&self) -> Option<&str> {
        match &self.node.op {
            Op::Fault(message) => Some(message),
            _ => None,
        }
    }

    pub(crate) fn new(op: Op, operands: &[&Self], shape: Vec<usize>) -> Self {
        let operands = operands.iter().map(|operand| Arc::clone(&operand.node)).collect();
        let node = Node::new(op, operands, shape.iter().product());
        let shape = if matches!(node.op, Op::Fault(_)) { Vec::new() } else { shape };
        Self { node, shape }
    }

    pub(crate) fn flat(node: &Arc<Node>) -> Self {
        Self { node: Arc::clone(node), shape: vec![node.size] }
    }

    /// `build(shape)`, if an array can have that shape.
    fn checked(shape: Vec<usize>, build: impl FnOnce(Vec<usize>) -> Self) -> Self {
        match shape.iter().try_fold(1_usize, |size, &length| size.checked_mul(length)) {
            Some(1..=MOST_ENTRIES) => build(shape),
            _ => Self::faulty(format!("an array of shape {shape:?} is empty or too large")),
        }
    }

    /// A fault with this message, unless there is an earlier one among the operands.
    pub(crate) fn mistake(operands: &[&Self], message: String) -> Self {
        let earlier = operands.iter().find(|operand| operand.fault().is_some());
        earlier.map_or_else(|| Self::faulty(message), |&faulty| faulty.clone())
    }
}

/// For another engine, which keeps its values on the nodes.
#[doc(hidden)]
impl Array {
    /// Sets its value, unless it has one.
    pub fn with_value<T: Any + Send + Sync>(self, value: T) -> Self {
        if self.fault().is_none() {
            self.node.value.get_or_init(|| Box::new(value));
        }
        self
    }

    /// What must be computed to know its value.
    pub fn pending<T: Any + Clone + Send + Sync>(&self) -> Pending<'_, T> {
        Pending::new(&self.node)
    }

    /// The inputs that it depends on and that were made after `other`, with their values.
    pub fn inputs_since<T: Any>(&self, other: &Self) -> Vec<(Self, &T)> {
        let nodes = crate::node::in_order([&self.node], |node| node.id <= other.node.id);
        let inputs =
            nodes.into_iter().filter(|node| node.op == Op::Input && node.id > other.node.id);
        inputs.filter_map(|node| Some((Self::flat(node), node.value()?))).collect()
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Array").field("shape", &self.shape).field("fault", &self.fault()).finish()
    }
}

impl From<f64> for Array {
    fn from(number: f64) -> Self {
        Self::constant([], [number])
    }
}

impl From<Vec<f64>> for Array {
    fn from(row: Vec<f64>) -> Self {
        if row.is_empty() {
            Self::faulty("a row of numbers is empty")
        } else {
            Self::constant([row.len()], row)
        }
    }
}

impl From<&Self> for Array {
    fn from(array: &Self) -> Self {
        array.clone()
    }
}
