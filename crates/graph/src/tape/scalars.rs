//! A graph of single numbers. Equal expressions are one node, constants are folded, and a sign is
//! a part of a reference, so that it costs nothing.

#![expect(missing_docs, reason = "the operations are named after their results")]

use crate::op::{Binary, Unary};
use crate::rules::Algebra;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Neg;

/// A node, or its negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Signed(u32);

impl Signed {
    pub const ZERO: Self = Self::of(0);
    pub const ONE: Self = Self::of(1);

    pub const fn of(node: usize) -> Self {
        Self((node as u32) << 1)
    }

    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn unsigned(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn negated_if(self, condition: bool) -> Self {
        if condition && self != Self::ZERO { Self(self.0 ^ 1) } else { self }
    }
}

impl Neg for Signed {
    type Output = Self;
    fn neg(self) -> Self {
        self.negated_if(true)
    }
}

/// Only the second operand of an addition and that of [`Unary::Copy`] have a sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// The bits of a number that is not negative.
    Constant(u64),
    /// An entry of the shared input or of the sample.
    Input,
    Unary(Unary, Signed),
    Binary(Binary, [Signed; 2]),
    Select([Signed; 3]),
    /// No number, but a list of them: the first, and the rest or the last.
    List([Signed; 2]),
    /// The sum of the products of two lists.
    Dot([Signed; 2]),
}

impl Scalar {
    pub fn operands(&self) -> &[Signed] {
        match self {
            Self::Constant(_) | Self::Input => &[],
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) | Self::List(operands) | Self::Dot(operands) => operands,
            Self::Select(operands) => operands,
        }
    }

    /// The same operation on other operands.
    #[must_use]
    pub fn map(self, mut other: impl FnMut(Signed) -> Signed) -> Self {
        match self {
            Self::Constant(_) | Self::Input => self,
            Self::Unary(op, operand) => Self::Unary(op, other(operand)),
            Self::Binary(op, operands) => Self::Binary(op, operands.map(other)),
            Self::Select(operands) => Self::Select(operands.map(other)),
            Self::List(operands) => Self::List(operands.map(other)),
            Self::Dot(operands) => Self::Dot(operands.map(other)),
        }
    }
}

/// How often a node changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Constant,
    /// Once for each batch.
    Shared,
    Sample,
}

#[derive(Clone, Debug)]
pub struct Scalars {
    pub(crate) nodes: Vec<Scalar>,
    pub(crate) stages: Vec<Stage>,
    known: FxHashMap<Scalar, Signed>,
}

impl Default for Scalars {
    fn default() -> Self {
        let mut scalars =
            Self { nodes: Vec::new(), stages: Vec::new(), known: FxHashMap::default() };
        for number in [0.0_f64, 1.0] {
            scalars.node(Scalar::Constant(number.to_bits()));
        }
        scalars
    }
}

impl Scalars {
    /// Each comes after its operands.
    pub fn nodes(&self) -> &[Scalar] {
        &self.nodes
    }

    /// The value of any operation but an input, simplified.
    pub fn compute(&mut self, scalar: Scalar) -> Signed {
        match scalar {
            Scalar::Constant(_) | Scalar::Input => self.node(scalar),
            Scalar::Unary(op, a) => self.unary(op, &a),
            Scalar::Binary(op, [a, b]) => self.binary(op, &a, &b),
            Scalar::Select([condition, then, otherwise]) => self.select(condition, then, otherwise),
            Scalar::List(entries) => {
                let entries = entries.map(|entry| self.plain(entry));
                self.node(Scalar::List(entries))
            }
            Scalar::Dot(lists)
                if lists.iter().any(|list| self.stages[list.node()] == Stage::Constant) =>
            {
                let [a, b] = lists.map(|list| self.entries(list).collect::<Vec<_>>());
                self.sum_of_products(&a, &b)
            }
            Scalar::Dot(_) => self.node(scalar),
        }
    }

    /// The roots' nodes and all that they depend on, in order, without any that `is_outside`.
    pub fn cone(&self, roots: &[Signed], is_outside: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut seen, mut found, mut open) = (FxHashSet::default(), Vec::new(), roots.to_vec());
        while let Some(node) = open.pop().map(Signed::node) {
            if !is_outside(node) && seen.insert(node) {
                found.push(node);
                open.extend(self.nodes[node].operands());
            }
        }
        found.sort_unstable();
        found
    }

    pub fn input(&mut self, stage: Stage) -> Signed {
        self.nodes.push(Scalar::Input);
        self.stages.push(stage);
        Signed::of(self.nodes.len() - 1)
    }

    pub fn constant(&mut self, number: f64) -> Signed {
        self.node(Scalar::Constant(number.abs().to_bits())).negated_if(number < 0.0)
    }

    pub fn as_constant(&self, value: Signed) -> Option<f64> {
        let Scalar::Constant(bits) = self.nodes[value.node()] else { return None };
        Some(if value.is_negated() { -f64::from_bits(bits) } else { f64::from_bits(bits) })
    }

    pub fn add(&mut self, a: Signed, b: Signed) -> Signed {
        match (self.as_constant(a), self.as_constant(b)) {
            (Some(a), Some(b)) => self.constant(a + b),
            _ if a == Signed::ZERO => b,
            _ if b == Signed::ZERO => a,
            _ => {
                let (first, second) = (a.min(b), a.max(b));
                let operands = [first.unsigned(), second.negated_if(first.is_negated())];
                self.node(Scalar::Binary(Binary::Add, operands)).negated_if(first.is_negated())
            }
        }
    }

    /// A factor of exactly 0 gives 0 whatever the other is, which keeps masks and Jacobians sparse.
    pub fn multiply(&mut self, a: Signed, b: Signed) -> Signed {
        let (first, second) = (a.min(b).unsigned(), a.max(b).unsigned());
        let product = match (self.as_constant(first), self.as_constant(second)) {
            _ if first == Signed::ZERO => first,
            _ if first == Signed::ONE => second,
            (Some(a), Some(b)) => self.constant(a * b),
            _ => self.node(Scalar::Binary(Binary::Multiply, [first, second])),
        };
        product.negated_if(a.is_negated() != b.is_negated())
    }

    pub fn select(&mut self, condition: Signed, then: Signed, otherwise: Signed) -> Signed {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None if (then, otherwise) == (Signed::ONE, Signed::ZERO)
                && self.is_comparison(condition) =>
            {
                condition.unsigned()
            }
            None => {
                let flipped = then.is_negated() || (then == Signed::ZERO && otherwise.is_negated());
                let [then, otherwise] =
                    [then, otherwise].map(|own| self.plain(own.negated_if(flipped)));
                self.node(Scalar::Select([condition.unsigned(), then, otherwise]))
                    .negated_if(flipped)
            }
        }
    }

    /// The same value with no sign.
    pub(super) fn plain(&mut self, value: Signed) -> Signed {
        if value.is_negated() { self.node(Scalar::Unary(Unary::Copy, value)) } else { value }
    }

    fn is_comparison(&self, value: Signed) -> bool {
        matches!(
            self.nodes[value.node()],
            Scalar::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, _)
        )
    }

    fn power(&mut self, base: Signed, exponent: Signed) -> Signed {
        match self.as_constant(exponent) {
            Some(0.0) => Signed::ONE,
            Some(0.5) => self.unary(Unary::Sqrt, &base),
            Some(whole @ (1.0 | 2.0 | 3.0 | 4.0)) => {
                (0..whole as usize).fold(Signed::ONE, |product, _| self.multiply(product, base))
            }
            _ => self.general(Binary::Power, base, exponent),
        }
    }

    fn general(&mut self, op: Binary, a: Signed, b: Signed) -> Signed {
        let operands = [self.plain(a), self.plain(b)];
        self.node(Scalar::Binary(op, operands))
    }

    fn node(&mut self, scalar: Scalar) -> Signed {
        *self.known.entry(scalar).or_insert_with(|| {
            let stages = scalar.operands().iter().map(|operand| self.stages[operand.node()]);
            self.stages.push(stages.max().unwrap_or(Stage::Constant));
            self.nodes.push(scalar);
            Signed::of(self.nodes.len() - 1)
        })
    }
}

impl Algebra for Scalars {
    type Value = Signed;

    fn number(&mut self, number: f64) -> Signed {
        self.constant(number)
    }

    fn unary(&mut self, op: Unary, &a: &Signed) -> Signed {
        if let Some(number) = self.as_constant(a) {
            return self.constant(op.of(number));
        }
        match op {
            Unary::Copy => a,
            Unary::Negate => -a,
            Unary::Abs | Unary::Cos => self.node(Scalar::Unary(op, a.unsigned())),
            Unary::Detach | Unary::Recip | Unary::Sin | Unary::Tanh | Unary::Round => {
                self.node(Scalar::Unary(op, a.unsigned())).negated_if(a.is_negated())
            }
            Unary::Sqrt | Unary::Exp | Unary::Ln | Unary::Ln1p => {
                let operand = self.plain(a);
                self.node(Scalar::Unary(op, operand))
            }
        }
    }

    fn binary(&mut self, op: Binary, &a: &Signed, &b: &Signed) -> Signed {
        match (op, self.as_constant(a), self.as_constant(b)) {
            (Binary::Add, ..) => self.add(a, b),
            (Binary::Subtract, ..) => self.add(a, -b),
            (Binary::Multiply, ..) => self.multiply(a, b),
            (_, Some(a), Some(b)) => self.constant(op.of(a, b)),
            // Quotients with one divisor then share the division.
            (Binary::Divide, ..) => {
                let inverse = self.unary(Unary::Recip, &b);
                self.multiply(a, inverse)
            }
            (Binary::Power, ..) => self.power(a, b),
            (Binary::Max, _, Some(f64::NEG_INFINITY)) | (Binary::Min, _, Some(f64::INFINITY)) => a,
            _ => self.general(op, a, b),
        }
    }
}
