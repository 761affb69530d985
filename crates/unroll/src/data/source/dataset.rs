//! Stored samples, split by their groups into training and held-out rows.

use super::table::{Joined, Table, require_finite};
use crate::Error;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::Arc;

const HELD_OUT_FRACTION: f64 = 0.1;
/// Test rows may equal training rows by chance, but not this share of them.
const LEAKED_SHARE: f64 = 0.05;

#[derive(Clone)]
pub(super) struct Dataset {
    pub(super) table: Arc<dyn Table>,
    /// Each row's group. Groups are numbered from 0 in the order in which they are held out.
    pub(super) groups: Arc<[usize]>,
    /// If the groups were found, each row's label as formats 2 and 3 found it.
    pub(super) earlier_labels: Option<Arc<[usize]>>,
    /// The rows in use, of which the first `held_out` are the test rows.
    pub(super) order: Arc<[usize]>,
    pub(super) held_out: usize,
    pub(super) tests: Tests,
    /// Of each row, if the rows are scenarios.
    pub(super) probabilities: Option<Arc<[f64]>>,
}

/// Where the test rows come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tests {
    /// This fraction of the groups.
    Share(f64),
    /// A dataset of their own.
    Separate,
}

/// Ordered by frac(index · golden ratio), any run is spread evenly, whatever period the data has.
fn spread_key(index: usize) -> u64 {
    (index as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Dataset {
    pub(super) fn new(table: impl Table) -> Result<Self, Error> {
        let (rows, width) = (table.rows(), table.width());
        Error::unless(rows > 0 && width > 0, || {
            "the dataset is empty; give at least one sample".into()
        })?;
        let mut sample = vec![0.0; width];
        for row in 0..rows {
            table.fill(row, &mut sample);
            require_finite(&sample, row)?;
        }
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_unstable_by_key(|&row| spread_key(row));
        let (table, tests) = (Arc::new(table), Tests::Share(HELD_OUT_FRACTION));
        let whole = Self {
            table,
            groups: [].into(),
            earlier_labels: None,
            order: order.into(),
            held_out: 0,
            tests,
            probabilities: None,
        };
        Ok(whole.grouped(|row| whole.table.group(row)))
    }

    pub(super) fn as_scenarios(&self, probabilities: &[f64]) -> Result<Self, Error> {
        let (rows, total) = (self.table.rows(), probabilities.iter().sum::<f64>());
        let fits = probabilities.len() == rows && probabilities.iter().all(|&own| own > 0.0);
        Error::unless(fits && (total - 1.0).abs() <= 1e-6, || {
            format!(
                "the {} probabilities add up to {total}; give a positive one for each of the {rows} scenarios, 1 in all",
                probabilities.len()
            )
        })?;
        let probabilities = Some(probabilities.iter().map(|own| own / total).collect());
        Ok(Self { order: (0..rows).collect(), probabilities, ..self.holding_out(0.0) })
    }

    /// With other groups, and split again by them.
    pub(super) fn grouped(&self, label: impl Fn(usize) -> usize) -> Self {
        let apart = if self.tests == Tests::Separate { self.held_out } else { 0 };
        let key = |row: usize| (row >= apart, spread_key(label(row)));
        let mut keys: Vec<_> = (0..self.table.rows()).map(key).collect();
        keys.sort_unstable();
        keys.dedup();
        let groups = (0..self.table.rows()).map(|row| keys.partition_point(|k| *k < key(row)));
        let grouped = Self { groups: groups.collect(), earlier_labels: None, ..self.clone() };
        match self.tests {
            Tests::Share(fraction) => grouped.holding_out(fraction),
            Tests::Separate => grouped,
        }
    }

    pub(super) fn holding_out(&self, fraction: f64) -> Self {
        let count = (fraction * self.count_groups(&self.order) as f64) as usize;
        let split = self.split(&self.order, |group| count >= 2 && group < count);
        Self { tests: Tests::Share(fraction), ..split }
    }

    /// These rows alone, with those of some groups held out.
    pub(super) fn split(&self, rows: &[usize], is_held_out: impl Fn(usize) -> bool) -> Self {
        let mut order = rows.to_vec();
        order.sort_unstable_by_key(|&row| (!is_held_out(self.groups[row]), spread_key(row)));
        let held_out = order.partition_point(|&row| is_held_out(self.groups[row]));
        Self { order: order.into(), held_out, ..self.clone() }
    }

    pub(super) fn training(&self) -> &[usize] {
        &self.order[self.held_out..]
    }

    pub(super) fn count_groups(&self, rows: &[usize]) -> usize {
        let mut seen = vec![false; self.groups.len()];
        rows.iter().filter(|&&row| !std::mem::replace(&mut seen[self.groups[row]], true)).count()
    }

    pub(super) fn tested_on(&self, tests: &Self) -> Result<Self, Error> {
        self.refuse_overlap(tests)?;
        let [tests, own] = [tests, self].map(|part| part.split(&part.order, |_| false));
        let (rows, groups) = (tests.table.rows(), tests.count_groups(&tests.order));
        let joined = |first: &[usize], second: &[usize], offset: usize| {
            first.iter().copied().chain(second.iter().map(|index| index + offset)).collect()
        };
        Ok(Self {
            groups: joined(&tests.groups, &own.groups, groups),
            earlier_labels: own.earlier_labels.as_ref().map(|labels| {
                joined(tests.earlier_labels.as_ref().unwrap_or(&tests.groups), labels, 0)
            }),
            order: joined(&tests.order, &own.order, rows),
            table: Arc::new(Joined(tests.table, own.table)),
            held_out: rows,
            tests: Tests::Separate,
            probabilities: None,
        })
    }

    /// Discrete samples repeat by chance, and then do so within the training rows too.
    fn refuse_overlap(&self, tests: &Self) -> Result<(), Error> {
        let (own, theirs) = (self.row_counts(), tests.row_counts());
        let repeated: usize = own.values().filter(|&&count| count > 1).sum();
        let shared: usize =
            theirs.iter().filter(|(hash, _)| own.contains_key(hash)).map(|(_, count)| count).sum();
        let by_chance = repeated as f64 / self.table.rows() as f64;
        let allowed = (LEAKED_SHARE + 2.0 * by_chance) * tests.table.rows() as f64;
        Error::unless(own != theirs && shared as f64 <= allowed, || {
            format!(
                "{shared} of the {} test samples are also training samples, so they test nothing; \
                 give other test samples, or none to have a part of the training samples held out",
                tests.table.rows()
            )
        })
    }

    /// How often each row occurs, by a hash in single precision, so that a narrowed copy is the same.
    fn row_counts(&self) -> HashMap<u64, usize> {
        let (mut counts, mut sample) = (HashMap::new(), vec![0.0; self.table.width()]);
        for row in 0..self.table.rows() {
            self.table.fill(row, &mut sample);
            let mut hasher = DefaultHasher::new();
            for &value in &sample {
                let narrowed = value as f32;
                hasher.write_u64(
                    if narrowed.is_normal() { narrowed.into() } else { value }.to_bits(),
                );
            }
            *counts.entry(hasher.finish()).or_insert(0) += 1;
        }
        counts
    }
}
