//! From a function of arrays to a graph of single numbers.

use super::scalars::{Scalars, Signed, Stage};
use crate::error::Error;
use crate::function::{Function, Step};
use crate::op::Op;
use crate::rules::Algebra;
use rustc_hash::FxHashMap;

/// Some single numbers as a function of a shared input and a sample.
#[derive(Clone, Debug)]
pub struct Lowered {
    pub(super) scalars: Scalars,
    pub(super) shared: Vec<Signed>,
    pub(super) sample: Vec<Signed>,
    /// 1 for a sample, and 0 in a lane that only fills a block.
    pub(super) weight: Signed,
    /// The entries of all outputs, in order.
    pub(super) outputs: Vec<Signed>,
}

impl Lowered {
    pub(super) fn new(function: &Function) -> Result<Self, Error> {
        let [shared, sample] = function.input_sizes()[..] else {
            return Err(Error::Shape(
                "a tape takes two inputs: one for the batch, and one sample".into(),
            ));
        };
        let mut scalars = Scalars::default();
        let shared: Vec<Signed> = (0..shared).map(|_| scalars.input(Stage::Shared)).collect();
        let sample: Vec<Signed> = (0..sample).map(|_| scalars.input(Stage::Sample)).collect();
        let weight = scalars.input(Stage::Sample);
        let outputs = scalars.apply(function, vec![shared.clone(), sample.clone()]).concat();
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
        let mut values = inputs;
        for step in &function.steps[values.len()..] {
            let operands: Vec<&[Signed]> =
                step.operands.iter().map(|&own| &values[own][..]).collect();
            values.push(self.step(step, &operands));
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
            &Op::MatMul([_, inner, columns]) => {
                let column = |j: usize| operands[1][j..].iter().step_by(columns).copied().collect();
                let rows: Vec<_> = operands[0].chunks(inner).map(<[Signed]>::to_vec).collect();
                self.product(&rows, &(0..columns).map(column).collect::<Vec<_>>())
            }
            // A function's inputs come first, and it holds no fault.
            Op::Concat | Op::Input | Op::Fault(_) => operands.concat(),
        }
    }
}
