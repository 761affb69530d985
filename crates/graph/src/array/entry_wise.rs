//! Operations entry by entry.

use super::Array;
use crate::op::{Binary, Op, Unary};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The shape to which all broadcast, if there is one.
fn common_shape(operands: &[&Array]) -> Option<Vec<usize>> {
    let mut shape = vec![1; operands.iter().map(|operand| operand.shape.len()).max()?];
    for operand in operands {
        for (length, &own) in shape.iter_mut().rev().zip(operand.shape.iter().rev()) {
            if *length == 1 {
                *length = own;
            } else if own != 1 && own != *length {
                return None;
            }
        }
    }
    Some(shape)
}

macro_rules! functions {
    ($($(#[$doc:meta])+ $name:ident $op:ident;)*) => {$(
        $(#[$doc])+
        pub fn $name(&self) -> Self {
            self.unary(Unary::$op)
        }
    )*};
}

macro_rules! pairwise {
    ($($(#[$doc:meta])+ $name:ident $op:ident;)*) => {$(
        $(#[$doc])+
        pub fn $name(&self, other: impl Into<Self>) -> Self {
            self.binary(Binary::$op, &other.into())
        }
    )*};
}

impl Array {
    functions! {
        /// The same values in a node of their own, for a partial [derivative](Self::gradient).
        copy Copy;
        /// The same values, with a derivative of zero.
        detach Detach;
        /// `1/v`.
        recip Recip;
        /// The square root.
        sqrt Sqrt;
        /// The exponential.
        exp Exp;
        /// The natural logarithm.
        ln Ln;
        /// `ln(1 + v)`.
        ln_1p Ln1p;
        /// The sine.
        sin Sin;
        /// The cosine.
        cos Cos;
        /// The hyperbolic tangent.
        tanh Tanh;
        /// The absolute value.
        abs Abs;
        /// The nearest integer.
        round Round;
    }

    pairwise! {
        /// The larger of each pair of entries.
        max Max;
        /// The smaller of each pair of entries.
        min Min;
        /// 1 where an entry is below the other's, and 0 elsewhere.
        less Less;
        /// 1 where an entry is at most the other's, and 0 elsewhere.
        less_or_equal LessOrEqual;
        /// 1 where an entry equals the other's, and 0 elsewhere.
        equal Equal;
    }

    /// 1 where an entry is above the other's, and 0 elsewhere.
    pub fn greater(&self, other: impl Into<Self>) -> Self {
        other.into().less(self)
    }

    /// 1 where an entry is at least the other's, and 0 elsewhere.
    pub fn greater_or_equal(&self, other: impl Into<Self>) -> Self {
        other.into().less_or_equal(self)
    }

    /// The square.
    pub fn square(&self) -> Self {
        self * self
    }

    /// A fixed power.
    pub fn powf(&self, power: f64) -> Self {
        self.binary(Binary::Power, &power.into())
    }

    /// `then` where an entry is not 0, and `otherwise` elsewhere.
    pub fn select(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::entry_wise(Op::Select, &[self, &then.into(), &otherwise.into()])
    }

    pub(crate) fn unary(&self, op: Unary) -> Self {
        Self::new(Op::Unary(op), &[self], self.shape.clone())
    }

    pub(crate) fn binary(&self, op: Binary, other: &Self) -> Self {
        Self::entry_wise(Op::Binary(op), &[self, other])
    }

    fn entry_wise(op: Op, operands: &[&Self]) -> Self {
        let Some(shape) = common_shape(operands) else {
            let shapes: Vec<_> = operands.iter().map(|own| format!("{:?}", own.shape)).collect();
            let message = format!("the shapes {} do not broadcast together", shapes.join(" and "));
            return Self::mistake(operands, message);
        };
        let spread =
            |&own: &&Self| if own.size() == 1 { own.clone() } else { own.broadcast_to(&*shape) };
        let operands: Vec<Self> = operands.iter().map(spread).collect();
        Self::new(op, &operands.iter().collect::<Vec<_>>(), shape)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $op:ident;)*) => {$(
        impl<Right: Into<Array>> $operator<Right> for &Array {
            type Output = Array;
            fn $method(self, right: Right) -> Array {
                self.binary(Binary::$op, &right.into())
            }
        }

        impl<Right: Into<Array>> $operator<Right> for Array {
            type Output = Array;
            fn $method(self, right: Right) -> Array {
                self.binary(Binary::$op, &right.into())
            }
        }
    )*};
}

operators! {
    Add add Add;
    Sub sub Subtract;
    Mul mul Multiply;
    Div div Divide;
}

impl Neg for &Array {
    type Output = Array;
    fn neg(self) -> Array {
        self.unary(Unary::Negate)
    }
}

impl Neg for Array {
    type Output = Self;
    fn neg(self) -> Self {
        -&self
    }
}
