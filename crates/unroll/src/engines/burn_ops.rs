//! Each operation of a graph as Burn operations, which backpropagate.
//!
//! A value is `[entries, replicas, samples]`, where either of the last two axes may have length 1.
//! With the batch last, operations run over long contiguous rows. Whatever does not depend on the
//! sample is computed once for each replica.

use burn::prelude::*;
use burn::tensor::{DType, IndexingUpdateOp};
use graph::engine::{Binary, Op, Unary};

/// A node's value. A single constant stays a number, which Burn takes without a tensor.
#[derive(Clone, Debug)]
#[allow(
    clippy::large_enum_variant,
    reason = "nearly every value is a tensor, which a box would slow"
)]
pub(crate) enum Value {
    Number(f64),
    Tensor(Tensor<3>),
}

/// Where constants are made.
pub(crate) struct Place {
    pub(crate) device: Device,
    pub(crate) dtype: DType,
}

impl Place {
    pub(crate) fn tensor(&self, value: Value) -> Tensor<3> {
        match value {
            Value::Number(number) => self.column(&[number]),
            Value::Tensor(tensor) => tensor,
        }
    }

    fn column(&self, values: &[f64]) -> Tensor<3> {
        Tensor::from_data(
            TensorData::new(values.to_vec(), [values.len(), 1, 1]),
            (&self.device, self.dtype),
        )
    }

    fn indices(&self, indices: &[u32]) -> Tensor<1, Int> {
        let indices: Vec<i32> = indices.iter().map(|&index| index as i32).collect();
        Tensor::from_ints(indices.as_slice(), &self.device)
    }

    /// Errs with the message of a fault.
    pub(crate) fn compute(
        &self,
        op: &Op,
        size: usize,
        operands: Vec<Value>,
    ) -> Result<Value, String> {
        let tensor = |index: usize| self.tensor(operands[index].clone());
        let all = || (0..operands.len()).map(tensor).collect::<Vec<_>>();
        Ok(Value::Tensor(match (op, &operands[..]) {
            (Op::Fault(message), _) => return Err(message.to_string()),
            (Op::Input, _) => return Err("an expression has no values outside its problem".into()),
            (Op::Constant(values), _) if size == 1 => return Ok(Value::Number(values[0])),
            (Op::Constant(values), _) => self.column(values),
            (&Op::ForPrecision(double, single), _) => {
                return Ok(Value::Number(if self.dtype == DType::F64 { double } else { single }));
            }
            (&Op::Binary(op), &[Value::Number(a), Value::Number(b)]) => {
                return Ok(Value::Number(op.of(a, b)));
            }
            (&Op::Binary(op), &[_, Value::Number(b)]) => with_number(op, tensor(0), b),
            (&Op::Binary(op @ (Binary::Add | Binary::Multiply)), &[Value::Number(a), _]) => {
                with_number(op, tensor(1), a)
            }
            (&Op::Binary(op), _) => binary(op, tensor(0), tensor(1)),
            (&Op::Unary(op), _) => unary(op, tensor(0)),
            (Op::Select, _) => {
                let [condition, then, otherwise] = aligned([0, 1, 2].map(tensor));
                then.mask_where(condition.equal_elem(0.0), otherwise)
            }
            (Op::Gather(indices), _) => self.gather(tensor(0), indices),
            (Op::Scatter(indices), _) => self.scatter(tensor(0), indices, size),
            (Op::Concat, _) => {
                let parts = all();
                let [_, replicas, samples] = common_shape(&parts);
                let spread = |part: Tensor<3>| expanded([part.dims()[0], replicas, samples], part);
                Tensor::cat(parts.into_iter().map(spread).collect(), 0)
            }
            (&Op::MatMul(lengths), _) => matmul(lengths, tensor(0), tensor(1)),
        }))
    }

    fn gather(&self, from: Tensor<3>, indices: &[u32]) -> Tensor<3> {
        let [entries, replicas, samples] = from.dims();
        if entries == 1 {
            from.expand([indices.len(), replicas, samples])
        } else if indices.array_windows().all(|[a, b]| a + 1 == *b) {
            from.narrow(0, indices[0] as usize, indices.len())
        } else {
            from.select(0, self.indices(indices))
        }
    }

    fn scatter(&self, from: Tensor<3>, indices: &[u32], size: usize) -> Tensor<3> {
        let [entries, replicas, samples] = from.dims();
        let (run, numbered) =
            (entries / size, || indices.iter().map(|&index| index as usize).enumerate());
        let sum = |shape: [usize; 3], axis| {
            from.clone().reshape(shape).sum_dim(axis).reshape([size, replicas, samples])
        };
        if run * size == entries && numbered().all(|(k, index)| index == k % size) {
            sum([run, size, replicas * samples], 0)
        } else if run * size == entries && numbered().all(|(k, index)| index == k / run) {
            sum([size, run, replicas * samples], 1)
        } else {
            let zeros = Tensor::zeros([size, replicas, samples], (&self.device, self.dtype));
            zeros.select_assign(0, self.indices(indices), from, IndexingUpdateOp::Add)
        }
    }
}

fn common_shape(tensors: &[Tensor<3>]) -> [usize; 3] {
    [0, 1, 2].map(|axis| tensors.iter().map(|tensor| tensor.dims()[axis]).max().unwrap_or(1))
}

pub(crate) fn expanded(shape: [usize; 3], tensor: Tensor<3>) -> Tensor<3> {
    if tensor.dims() == shape { tensor } else { tensor.expand(shape) }
}

fn aligned<const N: usize>(tensors: [Tensor<3>; N]) -> [Tensor<3>; N] {
    let shape = common_shape(&tensors);
    tensors.map(|tensor| expanded(shape, tensor))
}

fn unary(op: Unary, a: Tensor<3>) -> Tensor<3> {
    match op {
        Unary::Copy => a,
        Unary::Detach => a.detach(),
        Unary::Negate => -a,
        Unary::Recip => a.recip(),
        Unary::Sqrt => a.sqrt(),
        Unary::Exp => a.exp(),
        Unary::Ln => a.log(),
        Unary::Ln1p => a.log1p(),
        Unary::Sin => a.sin(),
        Unary::Cos => a.cos(),
        Unary::Tanh => a.tanh(),
        Unary::Abs => a.abs(),
        Unary::Round => a.detach().round(),
    }
}

fn indicator(like: &Tensor<3>, mask: Tensor<3, Bool>) -> Tensor<3> {
    like.zeros_like().mask_fill(mask, 1.0)
}

fn with_number(op: Binary, a: Tensor<3>, b: f64) -> Tensor<3> {
    match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        // The backward pass of Burn's division by a number rounds that to f32.
        Binary::Divide => a * b.recip(),
        Binary::Power => a.powf_scalar(b),
        Binary::Max => a.clone().mask_fill(a.lower_elem(b), b),
        Binary::Min => a.clone().mask_fill(a.greater_elem(b), b),
        Binary::Less => indicator(&a.clone(), a.lower_elem(b)),
        Binary::LessOrEqual => indicator(&a.clone(), a.lower_equal_elem(b)),
        Binary::Equal => indicator(&a.clone(), a.equal_elem(b)),
    }
}

fn binary(op: Binary, a: Tensor<3>, b: Tensor<3>) -> Tensor<3> {
    let [a, b] = match op {
        Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide => [a, b],
        _ => aligned([a, b]),
    };
    match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Power => a.powf(b.detach()),
        Binary::Max => a.clone().mask_where(a.lower(b.clone()), b),
        Binary::Min => a.clone().mask_where(a.greater(b.clone()), b),
        Binary::Less => indicator(&a.clone(), a.lower(b)),
        Binary::LessOrEqual => indicator(&a.clone(), a.lower_equal(b)),
        Binary::Equal => indicator(&a.clone(), a.equal(b)),
    }
}

/// Each sample's matrix with each replica's is one large product. Burn's batched product is slow
/// on small matrices, so any other pair is multiplied out and summed.
fn matmul([rows, inner, columns]: [usize; 3], left: Tensor<3>, right: Tensor<3>) -> Tensor<3> {
    let ([_, left_replicas, left_samples], [_, right_replicas, right_samples]) =
        (left.dims(), right.dims());
    let shape =
        [rows * columns, left_replicas.max(right_replicas), left_samples.max(right_samples)];
    if (left_replicas, right_samples) == (1, 1) {
        let right = right.reshape([1, inner, columns * right_replicas]).swap_dims(1, 2);
        right.matmul(left.reshape([rows, inner, left_samples])).reshape(shape)
    } else if (left_replicas, left_samples) == (1, 1) {
        left.reshape([rows, inner])
            .matmul(right.reshape([inner, columns * shape[1] * shape[2]]))
            .reshape(shape)
    } else {
        let left = left.reshape([rows, inner, 1, left_replicas, left_samples]);
        (left * right.reshape([1, inner, columns, right_replicas, right_samples]))
            .sum_dim(1)
            .reshape(shape)
    }
}
