//! Where the solves of a sample start. Many candidates are screened by their Lagrangian, and the
//! best few are solved.

use super::parts::Parts;
use super::statement::{Instance, Statement, function, joined};
use crate::solvers::irregular;
use crate::{Expr, Random};
use graph::{Array, Function, Tape};

/// Starts lie within this many sizes of the first decision, or in the whole of a box that is not
/// much wider.
const RADIUS: f64 = 4.0;
const WIDEST_BOX: f64 = 100.0;
/// The first barrier of a central start, and of one that is to stay in its basin.
const WIDE_BARRIER: f64 = 0.1;
const NARROW_BARRIER: f64 = 0.003;
/// The factors on the sizes of the starts that are tried before a sample is called infeasible, and
/// of those that serve while the sizes are unknown.
const RESCUE_FACTORS: [f64; 12] = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4];
const BLIND_FACTORS: [f64; 9] = [1.0, 1.0, 1.0, 1e-3, 1e3, 1e-6, 1e6, 1e-9, 1e9];
/// The operations that screening may take, as written.
const MOST_SCREENING: usize = 1 << 21;

pub(super) struct Start {
    /// Where it lies in its box, from 0 to 1.
    pattern: Expr,
    pub(super) sizes: Expr,
    /// The same, without what a start of a larger size adds. Constraints are held to these.
    pub(super) true_sizes: Expr,
    /// The share of the way there from the first decision.
    pull: Expr,
    /// The first barrier and the least distance from a bound, both relative.
    pub(super) barrier: Expr,
    /// The last entries: 1 for each chance constraint that is to be met.
    pub(super) enforced: Expr,
}

impl Start {
    pub(super) fn width(statement: &Statement) -> usize {
        2 * statement.definition.entries() + 3 + statement.branching.len().max(1)
    }

    pub(super) fn read(statement: &Statement, row: &Expr) -> Self {
        let (mut parts, entries) = (Parts::of(row), statement.definition.entries());
        let [pattern, sizes, factor] = [entries, entries, 1].map(|width| parts.next(width));
        Self {
            pattern,
            true_sizes: &sizes / factor.max(1.0),
            sizes,
            pull: parts.next(1),
            barrier: parts.next(1),
            enforced: parts.next(statement.branching.len().max(1)),
        }
    }

    /// The point, which is in the set, and the width of its box.
    pub(super) fn point(&self, instance: &Instance) -> (Expr, Expr) {
        let Instance { lower, upper, anchor, .. } = instance;
        let (narrow, radius) =
            ((upper - lower).less(&self.sizes * WIDEST_BOX), &self.sizes * RADIUS);
        let low = narrow.select(lower, (anchor - &radius).max(lower));
        let span = narrow.select(upper, (anchor + &radius).min(upper)) - &low;
        let aim = low + &self.pattern * &span;
        (instance.project(&(anchor + &self.pull * (aim - anchor))), span)
    }
}

/// The middle first. Then corners, those with few high entries first, and every fourth at random.
fn patterns(entries: usize, count: usize) -> Vec<Vec<f64>> {
    let mut random = Random::new(0, 0);
    let mut found =
        vec![irregular(entries).iter().map(|jitter| 0.6 + 0.1 * jitter).collect::<Vec<_>>()];
    let mut corners = 0;
    while found.len() < count {
        let mut pattern = vec![f64::from(corners == 1); entries];
        if found.len() % 4 != 1 {
            match corners {
                0 | 1 => {}
                _ if corners < entries + 2 => pattern[corners - 2] = 1.0,
                _ => {
                    let highs = [2, 3, 2, 3, 4, 2, 3, entries][corners % 8];
                    (0..highs).for_each(|_| pattern[random.below(entries)] = 1.0);
                }
            }
            corners += 1;
            if found.contains(&pattern) && corners < 4 * count {
                continue;
            }
        }
        if found.len() % 4 == 1 || found.contains(&pattern) {
            pattern.fill_with(|| random.uniform());
        }
        found.push(pattern);
    }
    found
}

pub(super) struct Starts {
    /// One row for each candidate, and then for each rescue.
    pub(super) table: Vec<f64>,
    pub(super) candidates: usize,
    /// How many candidates are solved for each sample.
    pub(super) kept: usize,
    /// Each candidate's Lagrangian, unless all are kept.
    pub(super) screen: Option<(Function, Tape)>,
}

impl Starts {
    /// With no `sizes`, starts of many sizes are all kept.
    pub(super) fn new(
        statement: &Statement,
        sizes: &[f64],
        candidates: usize,
        kept: usize,
    ) -> Result<Self, graph::Error> {
        let entries = statement.definition.entries();
        let row = |(place, pattern): (usize, &Vec<f64>), factor: f64, barrier: f64| {
            let sizes: Vec<f64> =
                (0..entries).map(|j| factor * sizes.get(j).unwrap_or(&1.0)).collect();
            let given = place == 0 && statement.has_start;
            let ends = if given { [NARROW_BARRIER; 2] } else { [1.0, barrier] };
            let mut row = [pattern, &sizes, &[factor][..], &ends[..]].concat();
            row.resize(Start::width(statement), 0.0);
            row
        };
        let spread = |factors: &[f64]| {
            let inner = patterns(entries, 4 * factors.len());
            let inner = inner[..1].iter().chain(inner[1..].iter().step_by(4));
            inner
                .enumerate()
                .zip(factors)
                .map(|(own, &factor)| row(own, factor, WIDE_BARRIER))
                .collect::<Vec<_>>()
        };
        let (rows, kept) = if sizes.is_empty() {
            (spread(&BLIND_FACTORS), BLIND_FACTORS.len())
        } else {
            let count = candidates.min(MOST_SCREENING / statement.work()).max(kept);
            let barrier = |place| if place == 0 { WIDE_BARRIER } else { NARROW_BARRIER };
            (
                patterns(entries, count)
                    .iter()
                    .enumerate()
                    .map(|own| row(own, 1.0, barrier(own.0)))
                    .collect(),
                kept,
            )
        };
        let screen = (rows.len() > kept).then(|| screen(statement, &rows)).transpose()?;
        let table = [rows.concat(), spread(&RESCUE_FACTORS).concat()].concat();
        Self::of(table, rows.len(), kept, screen)
    }

    pub(super) fn of(
        table: Vec<f64>,
        candidates: usize,
        kept: usize,
        screen: Option<Function>,
    ) -> Result<Self, graph::Error> {
        let screen = screen.map(|graph| Tape::new(&graph).map(|tape| (graph, tape))).transpose()?;
        Ok(Self { table, candidates, kept, screen })
    }
}

/// The candidates are constants here, so a corner's zeros cost nothing.
fn screen(statement: &Statement, rows: &[Vec<f64>]) -> Result<Function, graph::Error> {
    let [shared, sample] = [statement.shared_width(), statement.definition.sample_width]
        .map(|size| Expr::from(Array::input([size])));
    let instance = statement.at(&shared, &sample);
    let score = |row: &Vec<f64>| {
        let terms = instance.terms(&Start::read(statement, &Expr::of(row)).point(&instance).0);
        let outside = terms.inequalities.largest().greater(0.0);
        let lagrangian = instance.lagrangian(&terms);
        if statement.is_constrained { outside.select(f64::MAX, lagrangian) } else { lagrangian }
    };
    function(&[&shared, &sample], &[joined(&rows.iter().map(score).collect::<Vec<_>>(), 0.0)])
}
