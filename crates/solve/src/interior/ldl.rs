//! The sparse factorisation `L·D·Lᵀ` of a quasi-definite matrix. Its pivots need no search, so one
//! symbolic factorisation serves every lane of every block.

use crate::TINY;
use crate::lanes::{Lanes, vectorized, zeros};
use crate::limits::MOST_FACTOR;
use fearless_simd::prelude::*;
use std::ops::Range;

/// What rounding leaves of a pivot that should be 0, relative to the terms that it is the sum of.
const ROUNDING: f64 = 4e-15;
/// The columns with one pattern that are subtracted from a later one in one pass.
const TOGETHER: usize = 4;

/// Neighbouring columns whose last `length` entries lie in the same rows, below the one that they update.
#[derive(Clone, Copy, Debug)]
struct Update {
    first: u32,
    count: u32,
    length: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Symbolic {
    /// The unknown that each column stands for, and the reverse.
    pub(super) order: Vec<usize>,
    pub(super) places: Vec<usize>,
    /// Where each column starts in `rows`, and in `updates`.
    starts: Vec<[usize; 2]>,
    rows: Vec<u32>,
    updates: Vec<Update>,
    /// The products that a factorisation takes.
    pub(super) work: usize,
}

/// The order of approximate minimum degree, for entries off the diagonal.
pub(super) fn minimum_degree(size: usize, entries: &[[usize; 2]]) -> Vec<usize> {
    let mut sorted = entries.to_vec();
    sorted.extend((0..size).map(|j| [j, j]));
    sorted.sort_unstable();
    sorted.dedup();
    let starts: Vec<usize> =
        (0..=size).map(|j| sorted.partition_point(|entry| entry[0] < j)).collect();
    let rows: Vec<usize> = sorted.iter().map(|entry| entry[1]).collect();
    amd::order(size, &starts, &rows, &amd::Control::default())
        .map_or_else(|_| (0..size).collect(), |own| own.0)
}

impl Symbolic {
    /// `None` if it would take over `most` products, or is past the limit.
    pub(super) fn new(order: Vec<usize>, entries: &[[usize; 2]], most: usize) -> Option<Self> {
        let (size, mut places) = (order.len(), vec![0; order.len()]);
        order.iter().enumerate().for_each(|(place, &unknown)| places[unknown] = place);
        let (mut columns, mut work, mut count) = (vec![Vec::new(); size], 0, 0);
        for [a, b] in entries.iter().map(|entry| entry.map(|unknown| places[unknown])) {
            columns[a.min(b)].push(a.max(b) as u32);
        }
        let mut updates: Vec<Vec<Update>> = vec![Vec::new(); size];
        for j in 0..size {
            let (column, later) = columns[j..].split_first_mut()?;
            column.sort_unstable();
            column.dedup();
            (work, count) = (work + column.len() * (column.len() + 3) / 2, count + column.len());
            if work > most.min(MOST_FACTOR.1) || count > MOST_FACTOR.0 {
                return None;
            }
            // A column's pattern passes to its parent, which is its first row.
            if let Some((&parent, rest)) = column.split_first() {
                later[parent as usize - j - 1].extend(rest);
            }
            let follows = j > 0 && columns[j - 1].split_first() == Some((&(j as u32), &columns[j]));
            for (&row, length) in columns[j].iter().zip((0..columns[j].len() as u32).rev()) {
                match updates[row as usize].last_mut() {
                    Some(last) if follows && (last.count as usize) < TOGETHER => last.count += 1,
                    _ => updates[row as usize].push(Update { first: j as u32, count: 1, length }),
                }
            }
        }
        let mut starts = vec![[0; 2]];
        (0..size).for_each(|j| {
            starts.push([starts[j][0] + columns[j].len(), starts[j][1] + updates[j].len()])
        });
        Some(Self {
            order,
            places,
            starts,
            rows: columns.concat(),
            updates: updates.concat(),
            work,
        })
    }

    pub(super) fn entries(&self) -> usize {
        self.rows.len()
    }

    /// Where an entry of the matrix goes in the factor.
    pub(super) fn slot(&self, entry: [usize; 2]) -> usize {
        let [a, b] = entry.map(|unknown| self.places[unknown]);
        let column = self.column(a.min(b));
        column.start + self.rows[column].partition_point(|&row| (row as usize) < a.max(b))
    }

    #[inline(always)]
    fn column(&self, j: usize) -> Range<usize> {
        self.starts[j][0]..self.starts[j + 1][0]
    }
}

pub(super) struct Factor<S: Simd> {
    /// The matrix off its diagonal, and then `L`.
    pub(super) values: Vec<Lanes<S>>,
    /// By column: the pivots as they came, as they are used, and the inverses of those.
    pub(super) found: Vec<Lanes<S>>,
    pivots: Vec<Lanes<S>>,
    inverses: Vec<Lanes<S>>,
    /// By column.
    pub(super) work: Vec<Lanes<S>>,
}

impl<S: Simd> Factor<S> {
    pub(super) fn new(simd: S, symbolic: &Symbolic) -> Self {
        let list = || zeros(simd, symbolic.order.len());
        Self {
            values: zeros(simd, symbolic.entries()),
            found: list(),
            pivots: list(),
            inverses: list(),
            work: list(),
        }
    }

    /// The first `positive` unknowns get positive pivots and the others negative ones, each of at least its
    /// entry of `least`. That turns negative curvature into descent.
    pub(super) fn factor(
        &mut self,
        simd: S,
        symbolic: &Symbolic,
        positive: usize,
        diagonal: &[Lanes<S>],
        least: &[Lanes<S>],
    ) {
        vectorized!(simd, {
            for (j, &unknown) in symbolic.order.iter().enumerate() {
                let rows = &symbolic.rows[symbolic.column(j)];
                for (&row, &value) in rows.iter().zip(&self.values[symbolic.column(j)]) {
                    self.work[row as usize] = value;
                }
                let mut pivot = [diagonal[unknown], diagonal[unknown].abs()];
                for update in &symbolic.updates[symbolic.starts[j][1]..symbolic.starts[j + 1][1]] {
                    match update.count {
                        1 => self.subtract::<1>(symbolic, update, &mut pivot),
                        2 => self.subtract::<2>(symbolic, update, &mut pivot),
                        3 => self.subtract::<3>(symbolic, update, &mut pivot),
                        _ => self.subtract::<TOGETHER>(symbolic, update, &mut pivot),
                    }
                }
                let size =
                    pivot[0].abs().max(pivot[1].mul_add(ROUNDING, least[unknown] + TINY * TINY));
                let used = if unknown < positive { size } else { -size };
                let inverse = used.recip();
                (self.found[j], self.pivots[j], self.inverses[j]) = (pivot[0], used, inverse);
                for (&row, value) in rows.iter().zip(&mut self.values[symbolic.column(j)]) {
                    *value = self.work[row as usize] * inverse;
                }
            }
        })
    }

    /// `pivot` holds its value, and the size of its terms.
    #[inline(always)]
    fn subtract<const N: usize>(
        &mut self,
        symbolic: &Symbolic,
        update: &Update,
        pivot: &mut [Lanes<S>; 2],
    ) {
        let (first, length) = (update.first as usize, update.length as usize);
        let (mut columns, mut factors) = ([&self.values[..0]; N], [pivot[0]; N]);
        for k in 0..N {
            let start = symbolic.starts[first + k + 1][0] - length;
            let entry = self.values[start - 1];
            (columns[k], factors[k]) =
                (&self.values[start..][..length], -(entry * self.pivots[first + k]));
            let term = entry * factors[k];
            *pivot = [pivot[0] + term, pivot[1] + term.abs()];
        }
        let rows = &symbolic.rows[symbolic.starts[first + 1][0] - length..][..length];
        for (place, &row) in rows.iter().enumerate() {
            let sum = &mut self.work[row as usize];
            let mut total = *sum;
            for k in 0..N {
                total = columns[k][place].mul_add(factors[k], total);
            }
            *sum = total;
        }
    }

    /// Leaves `D⁻¹·L⁻¹·right` in `work`.
    pub(super) fn forward(&mut self, simd: S, symbolic: &Symbolic, right: &[Lanes<S>]) {
        vectorized!(simd, {
            for (own, &unknown) in self.work.iter_mut().zip(&symbolic.order) {
                *own = right[unknown];
            }
            for j in 0..right.len() {
                let (entry, column) = (-self.work[j], symbolic.column(j));
                for (&row, value) in symbolic.rows[column.clone()].iter().zip(&self.values[column])
                {
                    self.work[row as usize] = value.mul_add(entry, self.work[row as usize]);
                }
                self.work[j] = -entry * self.inverses[j];
            }
        })
    }

    /// Writes `L⁻ᵀ·work`.
    pub(super) fn backward(&mut self, simd: S, symbolic: &Symbolic, out: &mut [Lanes<S>]) {
        vectorized!(simd, {
            for (j, &unknown) in symbolic.order.iter().enumerate().rev() {
                let (mut sum, column) = (-self.work[j], symbolic.column(j));
                for (&row, value) in
                    symbolic.rows[column.clone()].iter().zip(&self.values[column]).rev()
                {
                    sum = value.mul_add(self.work[row as usize], sum);
                }
                (self.work[j], out[unknown]) = (-sum, -sum);
            }
        })
    }
}
