//! A local search that needs only first derivatives, and so takes any size: projected L-BFGS inside an
//! augmented Lagrangian. All searches take their steps side by side, one evaluation at a time.

use super::parts::Parts;
use super::statement::{Statement, cycled, function, joined};
use crate::problem::point::with_entries;
use crate::{Error, Expr, Point, Random};
use graph::{Array, Tape};
use nalgebra::DVector;
use rayon::prelude::*;
use std::collections::VecDeque;

/// Each start keeps this share of the given decisions, and adds this much noise, in their typical size.
const STARTS: [(f64, f64); 4] = [(1.0, 1e-3), (1.0, 0.3), (0.0, 1.0), (0.0, 1.0)];
/// The updates of the constraints' multipliers, and the evaluations before each.
const ROUNDS: usize = 6;
const EVALUATIONS: usize = 32;
/// The first penalty, in sizes of the Lagrangian for a violation of a constraint's size, and its growth.
const PENALTY: (f64, f64) = (4.0, 3.0);
const MEMORY: usize = 8;
/// The violation, in a constraint's size, up to which a result counts.
const MOST_VIOLATION: f64 = 1e-4;

pub(crate) struct LocalSearch {
    /// From `[sample | y | multipliers | penalties]` to a [`Reading`].
    tape: Tape,
    /// The widths of a sample, of `y`, of all short-term constraints and of the functions.
    widths: [usize; 4],
    inequalities: usize,
    decision_units: Vec<f64>,
}

/// What the tape gives at one point.
#[derive(Clone)]
struct Reading {
    merit: f64,
    /// Of the Lagrangian's terms.
    size: f64,
    gradient: DVector<f64>,
    lower: DVector<f64>,
    upper: DVector<f64>,
    constraints: DVector<f64>,
    functions: Vec<f64>,
}

#[derive(Clone)]
struct Search<'a> {
    sample: &'a [f64],
    y: DVector<f64>,
    trial: DVector<f64>,
    /// At `y`, under the present multipliers.
    here: Option<Reading>,
    multipliers: DVector<f64>,
    penalties: DVector<f64>,
    /// The latest steps, and the gradient's change over each.
    memory: VecDeque<[DVector<f64>; 2]>,
    /// The length of a step while the memory is empty.
    first_step: f64,
}

impl Search<'_> {
    /// Takes the trial point if it gains, and chooses the next.
    fn advance(&mut self, found: Reading) {
        let step = &self.trial - &self.y;
        if let Some(here) = &self.here {
            let gains = found.merit < here.merit + 1e-4 * here.gradient.dot(&step).min(0.0);
            if !(gains && found.gradient.iter().all(|slope| slope.is_finite())) {
                self.trial = &self.y + 0.25 * step;
                return;
            }
            let change = &found.gradient - &here.gradient;
            if step.dot(&change) > 1e-8 * step.norm() * change.norm() {
                self.memory.truncate(MEMORY - 1);
                self.memory.push_front([step, change]);
            }
        }
        self.y.copy_from(&self.trial);
        self.trial = (&self.y - self.direction(&found)).sup(&found.lower).inf(&found.upper);
        self.here = Some(found);
    }

    /// The two-loop recursion, on the entries that no bound holds.
    fn direction(&self, at: &Reading) -> DVector<f64> {
        let is_held =
            |j: usize| self.y[j] == if at.gradient[j] > 0.0 { at.lower[j] } else { at.upper[j] };
        let free = |all: DVector<f64>| {
            all.map_with_location(|j, _, entry| if is_held(j) { 0.0 } else { entry })
        };
        let (mut direction, mut shares) = (free(at.gradient.clone()), Vec::new());
        for [step, change] in &self.memory {
            shares.push(step.dot(&direction) / step.dot(change));
            direction.axpy(-shares[shares.len() - 1], change, 1.0);
        }
        direction *= match self.memory.front() {
            Some([step, change]) => step.dot(change) / change.norm_squared(),
            None => self.first_step / direction.norm().max(f64::MIN_POSITIVE.sqrt()),
        };
        for ([step, change], share) in self.memory.iter().zip(shares).rev() {
            direction.axpy(share - change.dot(&direction) / step.dot(change), step, 1.0);
        }
        free(direction)
    }
}

impl LocalSearch {
    pub(crate) fn new(statement: &Statement) -> Result<Self, Error> {
        let (definition, [inequalities, equalities]) =
            (&statement.definition, statement.constraint_counts());
        let (width, entries, count) =
            (definition.sample_width, definition.entries(), inequalities + equalities);
        let [shared, row] = [statement.shared_width(), width + entries + 2 * count]
            .map(|n| Expr::from(Array::input([n])));
        let mut parts = Parts::of(&row);
        let [sample, y, multipliers, penalties] =
            [width, entries, count, count].map(|n| parts.next(n));
        let instance = statement.at(&shared, &sample);
        let terms = instance.terms(&y);
        let constraints = terms.inequalities.join(&terms.equalities);
        let least: Vec<f64> =
            (0..count).map(|j| if j < inequalities { 0.0 } else { f64::MIN }).collect();
        let next = (multipliers + &penalties * &constraints).max(least);
        let merit = instance.smooth_lagrangian(&terms) + (next.square() / penalties).sum() * 0.5;
        let (size, gradient, values) =
            (instance.size(&terms), merit.gradient(&y), instance.values(&terms));
        let reading = joined(
            &[merit, size, gradient, instance.lower, instance.upper, constraints, values],
            0.0,
        );
        Ok(Self {
            tape: Tape::new(&function(&[&shared, &row], &[reading])?)?,
            widths: [width, entries, count, definition.functions()],
            inequalities,
            decision_units: cycled(&definition.units.decision, entries),
        })
    }

    /// About how many operations a sample takes.
    pub(crate) fn work(&self) -> usize {
        STARTS.len() * ROUNDS * EVALUATIONS * (self.tape.work() + 16 * MEMORY * self.widths[1])
    }

    fn read(&self, point: &[f64], searches: &[Search]) -> Result<Vec<Reading>, Error> {
        let ([_, entries, count, functions], mut rows) = (self.widths, Vec::new());
        for Search { sample, trial, multipliers, penalties, .. } in searches {
            rows.extend(
                [sample, trial.as_slice(), multipliers.as_slice(), penalties.as_slice()]
                    .into_iter()
                    .flatten(),
            );
        }
        let width = 2 + 3 * entries + count + functions;
        let mut out = vec![0.0; searches.len() * width];
        self.tape.run(point, &rows, &mut out)?;
        let reading = |row: &[f64]| {
            let part =
                |k: usize, length| DVector::from_column_slice(&row[2 + k * entries..][..length]);
            Reading {
                merit: row[0],
                size: row[1],
                gradient: part(0, entries),
                lower: part(1, entries),
                upper: part(2, entries),
                constraints: part(3, count),
                functions: row[width - functions..].into(),
            }
        };
        Ok(out.chunks(width).map(reading).collect())
    }

    /// For each start, the functions `[samples, m + 1]` where its search ends, or NaN if that is infeasible.
    pub(crate) fn values(
        &self,
        point: &Point,
        samples: &[f64],
        decisions: &[f64],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let ([width, entries, count, _], point) =
            (self.widths, with_entries(point, <[f64]>::to_vec));
        let in_units = |y: &[f64]| DVector::from_fn(entries, |j, _| y[j] / self.decision_units[j]);
        let given: Vec<_> = decisions.chunks(entries).map(in_units).collect();
        let squares = given.iter().map(DVector::norm_squared).sum::<f64>() / given.len() as f64;
        let norm = if squares > 0.0 { squares.sqrt() } else { 1.0 };
        let search = |(sample, y): (_, DVector<f64>)| Search {
            sample,
            trial: y.clone(),
            y,
            here: None,
            multipliers: DVector::zeros(count),
            penalties: DVector::repeat(count, 1.0),
            memory: VecDeque::new(),
            first_step: 0.05 * norm,
        };
        let own: Vec<Search> = samples.chunks(width).zip(given).map(search).collect();
        let readings = self.read(&point, &own)?;
        let started = |k: usize| {
            let ((kept, noise), mut random, mut searches) =
                (STARTS[k], Random::new(0, k as u64), own.clone());
            for (search, at) in searches.iter_mut().zip(&readings) {
                let y = search
                    .y
                    .map(|y| kept * y + noise * norm * random.normal() / (entries as f64).sqrt());
                search.trial = y.sup(&at.lower).inf(&at.upper);
            }
            searches
        };

        // A constraint's size is how much it differs between the given decisions and random ones.
        let (mut sizes, mut level) = (DVector::repeat(count, f64::MIN_POSITIVE.sqrt()), 0.0);
        for (own, other) in readings.iter().zip(self.read(&point, &started(STARTS.len() - 1))?) {
            let change = (&own.constraints - other.constraints).abs();
            sizes += change.map(|change| if change.is_finite() { change } else { 0.0 })
                + own.constraints.abs();
            level += own.size;
        }
        (sizes, level) =
            (sizes / own.len() as f64, if level > 0.0 { level / own.len() as f64 } else { 1.0 });
        let run = |k| self.run(&point, started(k), &sizes, level);
        (0..STARTS.len()).into_par_iter().map(run).collect()
    }

    fn run(
        &self,
        point: &[f64],
        mut searches: Vec<Search>,
        sizes: &DVector<f64>,
        level: f64,
    ) -> Result<Vec<f64>, Error> {
        let excess =
            |j: usize, value: f64| if j < self.inequalities { value.max(0.0) } else { value };
        for round in 0..ROUNDS {
            let penalty = level * PENALTY.0 * PENALTY.1.powi(round as i32);
            for search in &mut searches {
                if let Some(here) = search.here.take() {
                    let next =
                        &search.multipliers + search.penalties.component_mul(&here.constraints);
                    search.multipliers = next.map_with_location(|j, _, next| excess(j, next));
                    search.trial.copy_from(&search.y);
                }
                search.penalties = sizes.map(|size| (penalty / size / size).min(f64::MAX.sqrt()));
                search.memory.clear();
            }
            for _ in 0..EVALUATIONS {
                let readings = self.read(point, &searches)?;
                searches.iter_mut().zip(readings).for_each(|(search, found)| search.advance(found));
            }
        }
        let values = |end: Reading| {
            let holds = |j: usize| excess(j, end.constraints[j]).abs() <= MOST_VIOLATION * sizes[j];
            let factor = if (0..sizes.len()).all(holds) { 1.0 } else { f64::NAN };
            end.functions.into_iter().map(move |value| factor * value)
        };
        Ok(searches.into_iter().filter_map(|search| search.here).flat_map(values).collect())
    }
}
