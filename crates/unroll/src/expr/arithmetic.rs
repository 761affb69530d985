//! The operators of [`Expr`], each with its rule of differentiation.

use super::{Expr, Operand};
use burn::prelude::*;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Joins the operands' shares of the derivative.
fn combine(
    value: Tensor<2>,
    a: Expr,
    b: Expr,
    from_a: impl FnOnce(Tensor<3>) -> Tensor<3>,
    from_b: impl FnOnce(Tensor<3>) -> Tensor<3>,
) -> Expr {
    let tangent =
        a.tangent.map(from_a).into_iter().chain(b.tangent.map(from_b)).reduce(Tensor::add);
    Expr { value, tangent, fault: a.fault.or(b.fault) }
}

fn sum((a, b): (Expr, Expr)) -> Expr {
    combine(a.tensor() + b.tensor(), a, b, |da| da, |db| db)
}

fn difference((a, b): (Expr, Expr)) -> Expr {
    combine(a.tensor() - b.tensor(), a, b, |da| da, |db| -db)
}

fn product((a, b): (Expr, Expr)) -> Expr {
    let (left, right) = (a.tensor(), b.tensor());
    combine(a.tensor() * b.tensor(), a, b, |da| da * right.unsqueeze(), |db| db * left.unsqueeze())
}

fn quotient((a, b): (Expr, Expr)) -> Expr {
    let (value, below) = (a.tensor() / b.tensor(), b.tensor());
    combine(
        value.clone(),
        a,
        b,
        |da| da / below.clone().unsqueeze(),
        |db| db * (-value / below.clone()).unsqueeze(),
    )
}

macro_rules! operators {
    ($($operator:ident $method:ident $rule:ident;)*) => {$(
        impl<Right: Into<Operand>> $operator<Right> for &Expr {
            type Output = Expr;
            fn $method(self, right: Right) -> Expr {
                $rule(self.aligned(right))
            }
        }

        impl<Right: Into<Operand>> $operator<Right> for Expr {
            type Output = Expr;
            fn $method(self, right: Right) -> Expr {
                $rule(self.aligned(right))
            }
        }

        impl $operator<&Expr> for f64 {
            type Output = Expr;
            fn $method(self, right: &Expr) -> Expr {
                $rule(Operand::from(self).beside(right).aligned(right))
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
    Add add sum;
    Sub sub difference;
    Mul mul product;
    Div div quotient;
}

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.derived(-self.tensor(), |tangent| -tangent)
    }
}

impl Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -&self
    }
}
