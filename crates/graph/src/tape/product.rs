//! Large matrix products. Each row and each column is a list, each entry is the dot product of two, and all
//! run as one instruction. Neither the graph nor the code then grows with the product of the three sides.

use super::scalars::{Scalar, Scalars, Signed};
use super::schedule::{Kind, Planned, behind_detach};
use rustc_hash::FxHashMap;

/// A product with a shorter inner side, fewer rows or columns, or less work runs faster as sums, which fuse
/// with their neighbours.
const LEAST: (usize, usize, usize) = (8, 2, 512);

impl Scalars {
    /// The numbers in a list.
    pub fn entries(&self, list: Signed) -> impl Iterator<Item = Signed> {
        let mut rest = Some(list);
        std::iter::from_fn(move || {
            let own = rest.take()?;
            let Scalar::List([first, others]) = self.nodes[own.node()] else { return Some(own) };
            rest = Some(others);
            Some(first)
        })
    }

    pub(super) fn sum_of_products(&mut self, a: &[Signed], b: &[Signed]) -> Signed {
        a.iter().zip(b).fold(Signed::ZERO, |sum, (&a, &b)| {
            let product = self.multiply(a, b);
            self.add(sum, product)
        })
    }

    /// Each row times each column, row by row. Constants are left to be folded.
    pub fn product(&mut self, rows: &[Vec<Signed>], columns: &[Vec<Signed>]) -> Vec<Signed> {
        let (inner, sides) = (rows.first().map_or(0, Vec::len), [rows.len(), columns.len()]);
        let is_large = inner >= LEAST.0
            && sides[0].min(sides[1]) >= LEAST.1
            && inner * sides[0] * sides[1] >= LEAST.2;
        let places = (0..sides[0]).flat_map(|i| (0..sides[1]).map(move |j| (i, j)));
        if !is_large
            || rows.iter().chain(columns).flatten().any(|&own| self.as_constant(own).is_some())
        {
            return places.map(|(i, j)| self.sum_of_products(&rows[i], &columns[j])).collect();
        }
        let [rows, columns] = [rows, columns].map(|all| {
            let list = |own: &Vec<Signed>| {
                own[..inner - 1]
                    .iter()
                    .rfold(own[inner - 1], |rest, &first| self.compute(Scalar::List([first, rest])))
            };
            all.iter().map(list).collect::<Vec<_>>()
        });
        places.map(|(i, j)| self.compute(Scalar::Dot([rows[i], columns[j]]))).collect()
    }

    /// The nodes whose values a list holds.
    pub(super) fn reads_of(&self, list: usize) -> Vec<usize> {
        self.entries(Signed::of(list)).map(|entry| behind_detach(self, entry.node())).collect()
    }
}

/// The dot products of some rows with some columns.
pub(super) struct Grid {
    /// The nodes in each row, and in each column.
    pub(super) sides: [Vec<Vec<usize>>; 2],
    /// The row and the column of each dot product.
    pub(super) places: Vec<[usize; 2]>,
}

impl Grid {
    /// Of the first instructions, as long as each shares a list with those before and needs nothing `pending`.
    pub(super) fn of(planned: &[Planned], scalars: &Scalars, pending: &[bool]) -> Self {
        let mut grid = Self { sides: Default::default(), places: Vec::new() };
        let (mut known, stage): ([FxHashMap<usize, usize>; 2], _) =
            (Default::default(), scalars.stages[planned[0].node]);
        for own in planned
            .iter()
            .take_while(|own| own.kind == Kind::Product && scalars.stages[own.node] == stage)
        {
            let new = [0, 1].map(|side| {
                (!known[side].contains_key(&own.reads[side]))
                    .then(|| scalars.reads_of(own.reads[side]))
            });
            let is_apart = new.iter().all(Option::is_some) && !grid.places.is_empty();
            if is_apart || new.iter().flatten().flatten().any(|&read| pending[read]) {
                break;
            }
            for (side, reads) in
                new.into_iter().enumerate().filter_map(|(side, reads)| Some((side, reads?)))
            {
                known[side].insert(own.reads[side], grid.sides[side].len());
                grid.sides[side].push(reads);
            }
            grid.places.push([0, 1].map(|side| known[side][&own.reads[side]]));
        }
        grid
    }
}
