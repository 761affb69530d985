mod arithmetic;
mod functions;

use crate::Error;
use crate::backend::{constant_like, identity};
use burn::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// A `[batch, columns]` tensor that carries its own derivative in the decisions `y`.
///
/// Burn has no second derivatives, so an unrolled solver needs `∂g/∂y` as tensor operations.
/// Writing `g` with `Expr` derives them. Operators work entry by entry, with other expressions,
/// numbers or rows of numbers, and a single column broadcasts.
///
/// For anything else, work on the [`tensor`](Self::tensor) and come back through
/// [`with_gradient`](Self::with_gradient). A shape mistake does not panic: it surfaces as an
/// error from the [`Network`](crate::Network).
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr {
    value: Tensor<2>,
    /// `[entries of y, batch, columns]`; `None` stands for zero.
    tangent: Option<Tensor<3>>,
    fault: Option<Arc<str>>,
}

/// What an [`Expr`] combines with: a number, a row of numbers, a tensor or another expression.
#[derive(Clone, Debug)]
pub struct Operand(Content);

#[derive(Clone, Debug)]
enum Content {
    Row(Vec<f64>),
    Expr(Box<Expr>),
}

impl Operand {
    pub(crate) fn beside(self, other: &Expr) -> Expr {
        match self.0 {
            Content::Expr(expr) => *expr,
            Content::Row(row) if row.is_empty() => other.faulty("a row of numbers is empty".into()),
            Content::Row(row) => {
                let shape = [1, row.len()];
                constant_like(&other.value, row, shape).into()
            }
        }
    }
}

macro_rules! operands {
    ($($source:ty: $it:ident => $content:expr;)*) => {$(
        impl From<$source> for Operand {
            fn from($it: $source) -> Self {
                Self($content)
            }
        }
    )*};
}

operands! {
    f64: number => Content::Row(vec![number]);
    Vec<f64>: row => Content::Row(row);
    &Vec<f64>: row => Content::Row(row.clone());
    &[f64]: row => Content::Row(row.to_vec());
    Expr: expr => Content::Expr(Box::new(expr));
    &Expr: expr => Content::Expr(Box::new(expr.clone()));
    Tensor<2>: tensor => Content::Expr(Box::new(tensor.into()));
}

impl<const N: usize> From<[f64; N]> for Operand {
    fn from(row: [f64; N]) -> Self {
        row.to_vec().into()
    }
}

/// A tensor whose derivative in `y` counts as zero.
impl From<Tensor<2>> for Expr {
    fn from(value: Tensor<2>) -> Self {
        Self { value, tangent: None, fault: None }
    }
}

impl Expr {
    /// A `[batch, 1]` function with a derivative of your own, `[batch, entries of y]`.
    ///
    /// [`Network::check_gradients`](crate::Network::check_gradients) verifies it.
    pub fn with_gradient(value: Tensor<2>, gradient: Tensor<2>) -> Self {
        let ([rows, columns], given) = (value.dims(), gradient.dims());
        if columns != 1 || given[0] != rows {
            return Self::from(value).faulty(format!(
                "a value of shape {:?} has a gradient of shape {given:?}; give [batch, 1] and [batch, decisions]",
                [rows, columns]
            ));
        }
        Self { value, tangent: Some(gradient.transpose().unsqueeze_dim(2)), fault: None }
    }

    /// The values, `[batch, columns]`.
    pub fn tensor(&self) -> Tensor<2> {
        self.value.clone()
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.value.dims()[1]
    }

    /// One column.
    pub fn column(&self, index: usize) -> Self {
        self.columns(index..index.saturating_add(1))
    }

    /// A range of columns.
    pub fn columns(&self, range: Range<usize>) -> Self {
        if range.is_empty() || range.end > self.width() {
            return self.faulty(format!(
                "columns {range:?} were taken from an expression of width {}",
                self.width()
            ));
        }
        let (start, length) = (range.start, range.len());
        self.derived(self.tensor().narrow(1, start, length), |tangent| {
            tangent.narrow(2, start, length)
        })
    }

    /// The sum of the columns, `[batch, 1]`.
    pub fn sum(&self) -> Self {
        self.derived(self.tensor().sum_dim(1), |tangent| tangent.sum_dim(2))
    }

    /// The sum of the entry-wise product, `[batch, 1]`.
    pub fn dot(&self, other: impl Into<Operand>) -> Self {
        (self * other).sum()
    }

    /// These columns, followed by those of `other`.
    pub fn join(&self, other: impl Into<Operand>) -> Self {
        let other = other.into().beside(self);
        let rows = self.rows().max(other.rows());
        let parts = [self, &other].map(|part| part.broadcast(rows, part.width()));
        let entries = parts.iter().find_map(|part| Some(part.tangent.as_ref()?.dims()[0]));
        let tangent = entries.map(|entries| {
            Tensor::cat(parts.iter().map(|part| part.tangent_or_zero(entries)).collect(), 2)
        });
        let value = Tensor::cat(parts.iter().map(Self::tensor).collect(), 1);
        Self { value, tangent, fault: parts.into_iter().find_map(|part| part.fault) }
    }

    /// `y` itself, whose derivative is the identity.
    pub(crate) fn decision(y: Tensor<2>) -> Self {
        let [rows, entries] = y.dims();
        let tangent = constant_like(&y, identity(entries), [entries, 1, entries])
            .expand([entries, rows, entries]);
        Self { value: y, tangent: Some(tangent), fault: None }
    }

    /// The values broadcast to `[rows, columns]`, or the first mistake made in building them.
    pub(crate) fn shaped(&self, what: &str, rows: usize, columns: usize) -> Result<Self, Error> {
        let shaped = self.broadcast(rows, columns);
        match shaped.fault {
            Some(fault) => Err(Error::Invalid(format!("in {what}, {fault}"))),
            None => Ok(shaped),
        }
    }

    /// The derivative of a single column, `[batch, entries]`.
    pub(crate) fn gradient(&self, entries: usize) -> Result<Tensor<2>, Error> {
        let tangent = self.shaped("a derivative", self.rows(), 1)?.tangent_or_zero(entries);
        let found = tangent.dims()[0];
        Error::unless(found == entries, || {
            format!(
                "a supplied gradient has {found} columns; give one for each of the {entries} decisions"
            )
        })?;
        Ok(tangent.reshape([entries, self.rows()]).transpose())
    }

    pub(crate) fn rows(&self) -> usize {
        self.value.dims()[0]
    }

    fn tangent_or_zero(&self, entries: usize) -> Tensor<3> {
        let zero = || {
            self.value.zeros_like().unsqueeze::<3>().expand([entries, self.rows(), self.width()])
        };
        self.tangent.clone().unwrap_or_else(zero)
    }

    fn derived(&self, value: Tensor<2>, tangent: impl FnOnce(Tensor<3>) -> Tensor<3>) -> Self {
        Self { value, tangent: self.tangent.clone().map(tangent), fault: self.fault.clone() }
    }

    /// A stand-in that broadcasts to anything and remembers the first mistake.
    fn faulty(&self, message: String) -> Self {
        let fault = self.fault.clone().or_else(|| Some(message.into()));
        Self { value: constant_like(&self.value, vec![0.0], [1, 1]), tangent: None, fault }
    }

    fn broadcast(&self, rows: usize, columns: usize) -> Self {
        let shape = self.value.dims();
        if shape == [rows, columns] {
            return self.clone();
        }
        if ![1, rows].contains(&shape[0]) || ![1, columns].contains(&shape[1]) {
            let message = format!(
                "an expression of shape {shape:?} stands where {:?} is needed",
                [rows, columns]
            );
            return self.faulty(message).broadcast(rows, columns);
        }
        self.derived(self.tensor().expand([rows, columns]), |tangent| {
            let entries = tangent.dims()[0];
            tangent.expand([entries, rows, columns])
        })
    }

    /// Both operands at their common shape.
    fn aligned(&self, other: impl Into<Operand>) -> (Self, Self) {
        let mut other = other.into().beside(self);
        if let (Some(a), Some(b)) = (&self.tangent, &other.tangent)
            && a.dims()[0] != b.dims()[0]
        {
            other = other
                .faulty("a supplied gradient does not have one column for each decision".into());
        }
        let (rows, columns) = (self.rows().max(other.rows()), self.width().max(other.width()));
        (self.broadcast(rows, columns), other.broadcast(rows, columns))
    }
}
