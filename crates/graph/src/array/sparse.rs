//! Constants that are mostly 0. A product with one takes work and storage for its other entries alone.

use super::Array;
use crate::op::Op;

/// A constant counts as sparse from this size on, if at most one entry in that many is not 0.
const SPARSE: (usize, usize) = (1024, 8);

impl Array {
    /// Fixed values at these row-major places, and 0 elsewhere. Values at one place add up.
    pub fn sparse(
        shape: impl Into<Vec<usize>>,
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) -> Self {
        Self::checked(shape.into(), |shape| {
            let (mut places, mut values): (Vec<usize>, Vec<f64>) = entries.into_iter().unzip();
            if let Some(place) = places.iter().find(|&&place| place >= shape.iter().product()) {
                return Self::faulty(format!("the shape {shape:?} has no entry {place}"));
            }
            places.resize(places.len().max(1), 0);
            values.resize(places.len(), 0.0);
            Self::from(values)
                .scatter(places.into_iter().map(|place| place as u32).collect(), shape)
        })
    }

    /// The places and the values of a sparse constant.
    fn nonzeros(&self) -> Option<Vec<(usize, f64)>> {
        let entries: Vec<(usize, f64)> =
            match (&self.node.op, self.node.operands.first().map(|own| &own.op)) {
                _ if self.size() < SPARSE.0 => return None,
                (Op::Constant(values), _) => {
                    values.iter().copied().enumerate().filter(|own| own.1 != 0.0).collect()
                }
                (Op::Scatter(places), Some(Op::Constant(values))) => {
                    places.iter().map(|&place| place as usize).zip(values.iter().copied()).collect()
                }
                _ => return None,
            };
        (1..=self.size() / SPARSE.1).contains(&entries.len()).then_some(entries)
    }

    /// `[rows, inner]` times `[inner, columns]`, if one of them is a sparse constant.
    pub(super) fn sparse_product(
        [left, right]: [&Self; 2],
        [rows, inner, columns]: [usize; 3],
        shape: &[usize],
    ) -> Option<Self> {
        // Each term is an entry of the other operand, its factor, and the entry of the result that it adds to.
        let (other, terms): (_, Vec<(usize, f64, usize)>) = if let Some(entries) = right.nonzeros()
        {
            let row = |i: usize| {
                entries.iter().map(move |&(at, value)| {
                    (i * inner + at / columns, value, i * columns + at % columns)
                })
            };
            (left, (0..rows).flat_map(row).collect())
        } else {
            let terms = |(at, value): (usize, f64)| {
                (0..columns)
                    .map(move |j| (at % inner * columns + j, value, at / inner * columns + j))
            };
            (right, left.nonzeros()?.into_iter().flat_map(terms).collect())
        };
        let taken =
            other.gather(terms.iter().map(|term| term.0 as u32).collect(), vec![terms.len()]);
        let products = taken * terms.iter().map(|term| term.1).collect::<Vec<_>>();
        Some(products.scatter(terms.iter().map(|term| term.2 as u32).collect(), shape.to_vec()))
    }
}
