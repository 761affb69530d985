//! One reverse pass that gives the adjoints of both inputs, for a seed that differs from sample to sample.

use super::Tape;
use super::lower::Lowered;
use super::scalars::{Scalar, Scalars, Signed, Stage};
use crate::error::Error;
use crate::function::Function;

/// The backward pass of a function of a shared input and a sample.
pub struct PullBack {
    /// From a sample and its outputs' adjoints, to the adjoints of the sample and of the shared values that it reads.
    body: Tape,
    /// From the batch's sums of the latter, to the adjoint of the shared input.
    epilogue: Tape,
    width: usize,
}

impl PullBack {
    /// Compiles it.
    pub fn new(function: &Function) -> Result<Self, Error> {
        let Lowered { mut scalars, shared, sample, outputs, .. } = Lowered::new(function)?;
        let active = scalars.activity(&shared, &outputs);
        let is_shared = |&node: &usize| {
            active[node]
                && scalars.stages[node] == Stage::Shared
                && !matches!(scalars.nodes[node], Scalar::List(_))
        };
        let values: Vec<Signed> = (0..active.len()).filter(is_shared).map(Signed::of).collect();
        let seeds: Vec<_> =
            outputs.iter().map(|&output| (output, scalars.input(Stage::Sample))).collect();
        let mut adjoints = scalars.pull_back(&seeds, &[&sample[..], &values].concat());
        let reached = values.into_iter().zip(adjoints.split_off(sample.len()));
        let (read, terms): (Vec<_>, Vec<_>) = reached.filter(|pair| pair.1 != Signed::ZERO).unzip();
        let inputs: Vec<Signed> =
            sample.iter().copied().chain(seeds.iter().map(|seed| seed.1)).collect();
        Ok(Self {
            body: Tape::of(scalars.lowered(&shared, &inputs, &[adjoints, terms].concat())),
            epilogue: Tape::epilogue(scalars, &shared, &read),
            width: sample.len(),
        })
    }

    /// The adjoints of the shared input and of the samples. Each row holds a sample, and then its outputs' adjoints.
    pub fn run(&self, shared: &[f64], rows: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        let (count, each) = (rows.len() / self.body.program.width, self.body.outputs());
        let (mut found, mut sums) = (vec![0.0; count * each], vec![0.0; each - self.width + 1]);
        self.body.run(shared, rows, &mut found)?;
        let mut adjoints = [vec![0.0; shared.len()], Vec::with_capacity(count * self.width)];
        for (own, terms) in found.chunks(each).map(|row| row.split_at(self.width)) {
            adjoints[1].extend(own);
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        self.epilogue.run(shared, &sums, &mut adjoints[0])?;
        Ok(adjoints)
    }
}

impl Tape {
    /// From the adjoints of some shared `values`, as a sample, to those of the shared input. The sample ends with
    /// an entry that means nothing, so that it is never empty.
    pub(crate) fn epilogue(mut scalars: Scalars, shared: &[Signed], values: &[Signed]) -> Self {
        let adjoints: Vec<Signed> =
            (0..=values.len()).map(|_| scalars.input(Stage::Sample)).collect();
        let seeds: Vec<_> = values.iter().copied().zip(adjoints.iter().copied()).collect();
        let gradient = scalars.pull_back(&seeds, shared);
        Self::of(scalars.lowered(shared, &adjoints, &gradient))
    }
}
