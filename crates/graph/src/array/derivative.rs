//! Derivatives as further arrays, so that they can be differentiated again.

use super::Array;
use crate::node::{Node, in_order};
use crate::op::{Binary, Op, Unary};
use crate::rules::{self, Algebra, Partial};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

struct Arrays;

impl Algebra for Arrays {
    type Value = Array;

    fn number(&mut self, number: f64) -> Array {
        number.into()
    }

    fn unary(&mut self, op: Unary, a: &Array) -> Array {
        a.unary(op)
    }

    fn binary(&mut self, op: Binary, a: &Array, b: &Array) -> Array {
        a.binary(op, b)
    }
}

/// What a node passes back to operand `which`, of the derivative `bar` in the node itself.
fn pull_back(node: &Arc<Node>, which: usize, bar: &Array) -> Option<Array> {
    let (out, size) = (Array::flat(node), node.operands[which].size);
    let operand = |index: usize| Array::flat(&node.operands[index]);
    let partial = match &node.op {
        &Op::Unary(op) => rules::of_unary(&mut Arrays, op, &operand(0), &out),
        &Op::Binary(op) => {
            rules::of_binary(&mut Arrays, op, [&operand(0), &operand(1)], &out, which)
        }
        Op::Select => rules::of_select(operand(0), which),
        Op::Gather(indices) => return Some(bar.scatter(Arc::clone(indices), vec![size])),
        Op::Scatter(indices) => return Some(bar.gather(indices.to_vec(), vec![size])),
        Op::Concat => {
            let start: usize = node.operands[..which].iter().map(|before| before.size).sum();
            return Some(bar.slice(0, start..start + size));
        }
        &Op::MatMul([rows, inner, columns]) => {
            let bar = bar.reshape([rows, columns]);
            return Some(match which {
                0 => bar.matmul(operand(1).reshape([inner, columns]).transpose()).flatten(),
                _ => operand(0).reshape([rows, inner]).transpose().matmul(bar).flatten(),
            });
        }
        Op::Input | Op::Constant(_) | Op::ForPrecision(..) | Op::Fault(_) => Partial::Zero,
    };
    let share = match partial {
        Partial::Zero => return None,
        Partial::One => bar.clone(),
        Partial::MinusOne => -bar,
        Partial::Factor(factor) => bar * factor,
        Partial::Where(condition) => condition.select(bar, 0.0),
        Partial::Unless(condition) => condition.select(0.0, bar),
    };
    Some(if size == node.size { share } else { share.sum().flatten() })
}

impl Array {
    /// The derivative of the sum of its entries in `input`, with the shape of that.
    ///
    /// `input` may be any array that this one was built from, and only the paths through that very
    /// array count. The work is a few times that of the expression itself.
    pub fn gradient(&self, input: &Self) -> Self {
        self.gradients(std::slice::from_ref(input)).remove(0)
    }

    /// The [`gradient`](Self::gradient) in each of several arrays, in one pass.
    pub fn gradients(&self, inputs: &[Self]) -> Vec<Self> {
        if let Some(faulty) = inputs.iter().chain([self]).find(|array| array.fault().is_some()) {
            return vec![faulty.clone(); inputs.len()];
        }
        let oldest = inputs.iter().map(|input| input.node.id).min().unwrap_or(u64::MAX);
        let nodes = in_order([&self.node], |node| node.id <= oldest);
        let mut dependent: FxHashSet<u64> = inputs.iter().map(|input| input.node.id).collect();
        for node in &nodes {
            if node.operands.iter().any(|operand| dependent.contains(&operand.id)) {
                dependent.insert(node.id);
            }
        }
        let ones = Self::from(1.0).broadcast_to([self.size()]);
        let mut bars = FxHashMap::from_iter([(self.node.id, ones)]);
        for node in nodes.into_iter().rev() {
            let Some(bar) = bars.get(&node.id).cloned() else { continue };
            for (which, operand) in node.operands.iter().enumerate() {
                if dependent.contains(&operand.id)
                    && let Some(share) = pull_back(node, which, &bar)
                {
                    bars.entry(operand.id).and_modify(|sum| *sum = &*sum + &share).or_insert(share);
                }
            }
        }
        let result = |input: &Self| match bars.get(&input.node.id) {
            Some(bar) => bar.reshape(input.shape()),
            None => Self::from(0.0).broadcast_to(input.shape()),
        };
        inputs.iter().map(result).collect()
    }

    /// The derivative of each entry in each entry of `input`, with this shape followed by that one.
    ///
    /// It takes a reverse pass for each of its own entries, or a forward pass for each of the
    /// input's if those are fewer.
    pub fn jacobian(&self, input: &Self) -> Self {
        let rows = |of: &Self, by: &Self| {
            let row = |entry: usize| of.flatten().index(0, entry).gradient(by).flatten();
            Self::stack(0, &(0..of.size()).map(row).collect::<Vec<_>>())
        };
        let matrix = if self.size() <= input.size() {
            rows(self, input)
        } else {
            // The gradient of uᵀf is linear in u, so a reverse pass through it is a forward one through f.
            let weights = Self::constant(self.shape(), vec![0.0; self.size()]);
            rows(&(self * &weights).gradient(input), &weights).transpose()
        };
        matrix.reshape([self.shape(), input.shape()].concat())
    }
}
