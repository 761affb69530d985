//! The operations that an [`Expr`] takes from its array.

use super::{Expr, Operand};
use std::ops::{Add, Div, Mul, Neg, Range, Sub};

macro_rules! with_settings {
    ($($(#[$doc:meta])+ $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        $(#[$doc])+
        pub fn $name(&self, $($argument: $type),*) -> Self {
            Self(self.0.$name($($argument),*))
        }
    )*};
}

macro_rules! with_operands {
    ($($(#[$doc:meta])+ $name:ident($($operand:ident),*);)*) => {$(
        $(#[$doc])+
        pub fn $name(&self, $($operand: impl Into<Operand>),*) -> Self {
            Self(self.0.$name($($operand.into().0),*))
        }
    )*};
}

impl Expr {
    with_settings! {
        /// The square.
        square();
        /// The square root.
        sqrt();
        /// `1/v`.
        recip();
        /// A fixed power.
        powf(power: f64);
        /// The exponential.
        exp();
        /// The natural logarithm.
        ln();
        /// `ln(1 + v)`.
        ln_1p();
        /// The sine.
        sin();
        /// The cosine.
        cos();
        /// The hyperbolic tangent.
        tanh();
        /// The absolute value.
        abs();
        /// The nearest integer.
        round();
        /// The same values, with a derivative of zero.
        detach();
        /// The same values as an expression of their own, for a partial [derivative](Self::gradient).
        copy();
        /// The sum of all entries.
        sum();
        /// The sums along an axis, without that axis.
        sum_axis(axis: usize);
        /// The largest entry.
        largest();
        /// The same entries in another shape.
        reshape(shape: impl Into<Vec<usize>>);
        /// The entries as one row.
        flatten();
        /// Repeats it along new leading axes and along those of length 1.
        broadcast_to(shape: impl Into<Vec<usize>>);
        /// One place along an axis, without that axis.
        index(axis: usize, place: usize);
        /// A range along an axis.
        slice(axis: usize, range: Range<usize>);
        /// The entries at these places along an axis.
        take(axis: usize, places: impl IntoIterator<Item = usize>);
        /// With the axes in reverse order.
        transpose();
        /// Axis k of the result is axis `axes[k]` of this.
        permute(axes: &[usize]);
        /// The diagonal of a square matrix.
        diagonal();
        /// `ln det A`. This is A, symmetric positive definite, whose lower triangle is read.
        log_det();
    }

    with_operands! {
        /// The larger of each pair of entries.
        max(other);
        /// The smaller of each pair of entries.
        min(other);
        /// 1 where an entry is below the other's, and 0 elsewhere.
        less(other);
        /// 1 where an entry is at most the other's, and 0 elsewhere.
        less_or_equal(other);
        /// 1 where an entry is above the other's, and 0 elsewhere.
        greater(other);
        /// 1 where an entry is at least the other's, and 0 elsewhere.
        greater_or_equal(other);
        /// 1 where an entry equals the other's, and 0 elsewhere.
        equal(other);
        /// `then` where an entry is not 0, and `otherwise` elsewhere.
        select(then, otherwise);
        /// The sum of the entry-wise product.
        dot(other);
        /// The matrix product. A vector counts as a row on the left and as a column on the right.
        matmul(other);
        /// `A⁻¹·right`. This is A, symmetric positive definite, whose lower triangle is read.
        solve(right);
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident;)*) => {$(
        impl<Right: Into<Operand>> $operator<Right> for &Expr {
            type Output = Expr;
            fn $method(self, right: Right) -> Expr {
                Expr((&self.0).$method(right.into().0))
            }
        }

        impl<Right: Into<Operand>> $operator<Right> for Expr {
            type Output = Expr;
            fn $method(self, right: Right) -> Expr {
                (&self).$method(right)
            }
        }

        impl $operator<&Expr> for f64 {
            type Output = Expr;
            fn $method(self, right: &Expr) -> Expr {
                Expr::of(self).$method(right)
            }
        }

        impl $operator<Expr> for f64 {
            type Output = Expr;
            fn $method(self, right: Expr) -> Expr {
                self.$method(&right)
            }
        }
    )*};
}

operators! {
    Add add;
    Sub sub;
    Mul mul;
    Div div;
}

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        Expr(-&self.0)
    }
}

impl Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -&self
    }
}
