//! From a function of arrays to a graph of single numbers.

use super::scalars::{Scalars, Signed, Stage};
use crate::error::Error;
use crate::function::{Function, Step};
use crate::op::Op;
use crate::rules::Algebra;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The products in one stretch of a matrix product, unless a single entry has more.
const STRETCH: usize = 1024;
/// An operation with over four times this many nodes, or a sum as long, is cut into stretches of them.
const PIECE: usize = 64;

/// Some single numbers as a function of a shared input and a sample.
#[derive(Clone, Debug)]
pub struct Lowered {
    pub(crate) scalars: Scalars,
    pub(crate) shared: Vec<Signed>,
    pub(crate) sample: Vec<Signed>,
    /// 1 for a sample, and 0 in a lane that only fills a block.
    pub(crate) weight: Signed,
    /// The entries of all outputs, in order.
    pub(crate) outputs: Vec<Signed>,
}

impl Lowered {
    pub(super) fn new(function: &Function) -> Result<Self, Error> {
        Self::by(function, Scalars::step)
    }

    /// With a sample's matrix products as plain sums. It also gives the number of nodes after each stretch: a step,
    /// a part of a product's row, or a piece of a long operation.
    pub(crate) fn in_stretches(function: &Function) -> Result<(Self, Vec<usize>), Error> {
        let mut marks = Vec::new();
        let mut mark = |nodes: Range<usize>, is_long: bool| {
            marks.push(nodes.start);
            if is_long {
                marks.extend(nodes.clone().step_by(PIECE).skip(1));
            }
            marks.push(nodes.end);
        };
        let lowered = Self::by(function, |scalars, step, operands| {
            let varies = |own: &Signed| scalars.stages[own.node()] == Stage::Sample;
            let mut entries = Vec::new();
            match step.op {
                Op::MatMul([_, inner, count]) if operands.iter().copied().flatten().any(varies) => {
                    // Without signs, all rows have the same operations.
                    let [left, right]: [Vec<Signed>; 2] = [0, 1]
                        .map(|side| operands[side].iter().map(|&own| scalars.plain(own)).collect());
                    let columns = columns(&right, count);
                    for row in left.chunks(inner) {
                        for part in columns.chunks((STRETCH / inner).max(1)) {
                            let start = scalars.nodes.len();
                            entries
                                .extend(part.iter().map(|own| scalars.sum_of_products(row, own)));
                            mark(start..scalars.nodes.len(), inner > 4 * PIECE);
                        }
                    }
                }
                _ => {
                    let start = scalars.nodes.len();
                    entries = scalars.step(step, operands);
                    mark(start..scalars.nodes.len(), scalars.nodes.len() - start > 4 * PIECE);
                }
            }
            entries
        })?;
        Ok((lowered, marks))
    }

    fn by(
        function: &Function,
        lower: impl FnMut(&mut Scalars, &Step, &[&[Signed]]) -> Vec<Signed>,
    ) -> Result<Self, Error> {
        let [shared, sample] = function.input_sizes()[..] else {
            return Err(Error::Shape(
                "a tape takes two inputs: one for the batch, and one sample".into(),
            ));
        };
        let mut scalars = Scalars::default();
        let shared: Vec<Signed> = (0..shared).map(|_| scalars.input(Stage::Shared)).collect();
        let sample: Vec<Signed> = (0..sample).map(|_| scalars.input(Stage::Sample)).collect();
        let weight = scalars.input(Stage::Sample);
        let outputs =
            scalars.apply_by(function, vec![shared.clone(), sample.clone()], lower).concat();
        Ok(Self { scalars, shared, sample, weight, outputs })
    }
}

impl Scalars {
    /// `outputs` as a function of these inputs, on which alone they may depend.
    pub fn lowered(&self, shared: &[Signed], sample: &[Signed], outputs: &[Signed]) -> Lowered {
        let (mut scalars, mut copies) = (Self::default(), FxHashMap::default());
        let [shared, sample] =
            [(shared, Stage::Shared), (sample, Stage::Sample)].map(|(all, stage)| {
                let copy =
                    |input: &Signed| *copies.entry(input.node()).or_insert(scalars.input(stage));
                all.iter().map(copy).collect()
            });
        let weight = scalars.input(Stage::Sample);
        for node in self.cone(outputs, |node| copies.contains_key(&node)) {
            let scalar =
                self.nodes[node].map(|own| copies[&own.node()].negated_if(own.is_negated()));
            copies.insert(node, scalars.compute(scalar));
        }
        let copy = |own: &Signed| copies[&own.node()].negated_if(own.is_negated());
        Lowered { scalars, shared, sample, weight, outputs: outputs.iter().map(copy).collect() }
    }

    /// The entries of each output, for inputs of the function's sizes.
    pub fn apply(&mut self, function: &Function, inputs: Vec<Vec<Signed>>) -> Vec<Vec<Signed>> {
        self.apply_by(function, inputs, Self::step)
    }

    fn apply_by(
        &mut self,
        function: &Function,
        inputs: Vec<Vec<Signed>>,
        mut lower: impl FnMut(&mut Scalars, &Step, &[&[Signed]]) -> Vec<Signed>,
    ) -> Vec<Vec<Signed>> {
        let mut values = inputs;
        for step in &function.steps[values.len()..] {
            let operands: Vec<&[Signed]> =
                step.operands.iter().map(|&own| &values[own][..]).collect();
            values.push(lower(self, step, &operands));
        }
        function.outputs.iter().map(|&output| values[output].clone()).collect()
    }

    fn step(&mut self, Step { op, size, .. }: &Step, operands: &[&[Signed]]) -> Vec<Signed> {
        let at = |operand: usize, entry: usize| {
            operands[operand][entry.min(operands[operand].len() - 1)]
        };
        let entries = 0..*size;
        match op {
            Op::Constant(values) => values.iter().map(|&value| self.constant(value)).collect(),
            Op::ForPrecision(double, _) => vec![self.constant(*double)],
            Op::Unary(op) => entries.map(|k| self.unary(*op, &at(0, k))).collect(),
            Op::Binary(op) => entries.map(|k| self.binary(*op, &at(0, k), &at(1, k))).collect(),
            Op::Select => entries.map(|k| self.select(at(0, k), at(1, k), at(2, k))).collect(),
            Op::Gather(indices) => indices.iter().map(|&index| at(0, index as usize)).collect(),
            Op::Scatter(indices) => {
                let mut sums = vec![Signed::ZERO; *size];
                for (&index, &term) in indices.iter().zip(operands[0]) {
                    sums[index as usize] = self.add(sums[index as usize], term);
                }
                sums
            }
            &Op::MatMul([_, inner, count]) => {
                let rows: Vec<_> = operands[0].chunks(inner).map(<[Signed]>::to_vec).collect();
                self.product(&rows, &columns(operands[1], count))
            }
            // A function's inputs come first, and it holds no fault.
            Op::Concat | Op::Input | Op::Fault(_) => operands.concat(),
        }
    }
}

/// Of a row-major matrix with this many.
fn columns(matrix: &[Signed], count: usize) -> Vec<Vec<Signed>> {
    (0..count).map(|j| matrix[j..].iter().step_by(count).copied().collect()).collect()
}
