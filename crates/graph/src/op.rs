//! The primitive operations. Each gives a flat list of numbers; only an `Array` has a shape.

use std::sync::Arc;

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each is named after its function")]
pub enum Unary {
    Copy,
    /// A copy whose derivative counts as zero.
    Detach,
    Negate,
    Recip,
    Sqrt,
    Exp,
    Ln,
    Ln1p,
    Sin,
    Cos,
    Tanh,
    Abs,
    /// To the nearest integer, and ties to the even one.
    Round,
}

/// A function of two numbers. A comparison gives 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each is named after its function")]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// The exponent is a constant.
    Power,
    /// The first, unless it is below the second.
    Max,
    /// The first, unless it is above the second.
    Min,
    Less,
    LessOrEqual,
    Equal,
}

/// What a node does with its operands. In an entry-wise operation, one of size 1 broadcasts.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// A leaf that is given later.
    Input,
    /// Fixed values.
    Constant(Arc<[f64]>),
    /// The first number in double precision, and the second in single.
    ForPrecision(f64, f64),
    /// Entry by entry.
    Unary(Unary),
    /// Entry by entry.
    Binary(Binary),
    /// The second operand where the first is not 0, and the third elsewhere.
    Select,
    /// `out[i] = in[indices[i]]`.
    Gather(Arc<[u32]>),
    /// `out[indices[i]] += in[i]`, from zeros.
    Scatter(Arc<[u32]>),
    /// The operands, one after another.
    Concat,
    /// Row-major `[rows, inner]` times `[inner, columns]`, with those three lengths.
    MatMul([usize; 3]),
    /// A mistake in building an expression. It spreads to all that is built from it.
    Fault(Arc<str>),
}

impl Unary {
    /// In the order of their stored codes.
    pub(crate) const ALL: [Self; 13] = {
        use Unary::*;
        [Copy, Detach, Negate, Recip, Sqrt, Exp, Ln, Ln1p, Sin, Cos, Tanh, Abs, Round]
    };

    #[inline(always)]
    pub(crate) fn of(self, a: f64) -> f64 {
        match self {
            Self::Copy | Self::Detach => a,
            Self::Negate => -a,
            Self::Recip => a.recip(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Ln1p => a.ln_1p(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tanh => a.tanh(),
            Self::Abs => a.abs(),
            Self::Round => a.round_ties_even(),
        }
    }
}

impl Binary {
    /// In the order of their stored codes.
    pub(crate) const ALL: [Self; 10] = {
        use Binary::*;
        [Add, Subtract, Multiply, Divide, Power, Max, Min, Less, LessOrEqual, Equal]
    };

    /// Its value for two numbers.
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Max if a < b => b,
            Self::Min if a > b => b,
            Self::Max | Self::Min => a,
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }
}

impl Op {
    /// Whether it can give `size` numbers from operands of these sizes.
    pub(crate) fn fits(&self, size: usize, operands: &[usize]) -> bool {
        let entry_wise = |count: usize| {
            operands.len() == count
                && operands.contains(&size)
                && operands.iter().all(|&own| own == size || own == 1)
        };
        let below =
            |indices: &[u32], end: usize| indices.iter().all(|&index| (index as usize) < end);
        size > 0
            && match (self, operands) {
                (Self::Input, []) => true,
                (Self::Constant(values), []) => values.len() == size,
                (Self::ForPrecision(..), []) => size == 1,
                (Self::Unary(_), _) => entry_wise(1),
                (Self::Binary(_), _) => entry_wise(2),
                (Self::Select, _) => entry_wise(3),
                (Self::Gather(indices), &[from]) => indices.len() == size && below(indices, from),
                (Self::Scatter(indices), &[from]) => indices.len() == from && below(indices, size),
                (Self::Concat, _) => operands.iter().sum::<usize>() == size,
                (&Self::MatMul([rows, inner, columns]), &[left, right]) => {
                    [(rows, inner), (inner, columns), (rows, columns)]
                        .map(|(a, b)| a.checked_mul(b))
                        == [left, right, size].map(Some)
                }
                _ => false,
            }
    }

    /// The numbers that it writes, or the products that it takes.
    pub(crate) fn work(&self, size: usize) -> usize {
        match self {
            Self::MatMul([_, inner, _]) => size.saturating_mul(*inner),
            Self::Scatter(indices) => size.max(indices.len()),
            _ => size,
        }
    }
}
