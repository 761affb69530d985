//! A programme that has been analysed and compiled.

use crate::analysis::algebra::Algebra;
use crate::analysis::normal::Normal;
use crate::analysis::parts::{self, Part};
use crate::analysis::stated::Stated;
use crate::board::{Columns, Counts};
use crate::plan::Plan;
use crate::starts::table::Table;
use crate::{Effort, Error, Programme, Structure, derivative, limits};
use graph::scalar::Signed;
use graph::{DerivativeTape, Tape};
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

pub(crate) struct Compiled {
    pub(crate) counts: Counts,
    pub(crate) plans: Vec<Plan>,
    /// From the shared input and a sample to the board's data.
    pub(crate) data: Tape,
    pub(crate) width: usize,
    /// Whether the first function's weight is never 0, so that the envelope theorem gives its tangents.
    pub(crate) has_envelope: bool,
    graph: (Algebra, Normal, [Vec<Signed>; 2]),
    derivatives: OnceLock<DerivativeTape>,
}

impl Compiled {
    fn new(mut stated: Stated) -> Result<Self, Error> {
        let (normal, violation) = Normal::of(&mut stated)?;
        let Stated { mut algebra, shared, sample, weights, first, .. } = stated;
        let forms = parts::forms(&mut algebra, &normal);
        let has_envelope = algebra.as_constant(weights[0]).is_some_and(|weight| weight != 0.0);
        let mut counts = Counts {
            decisions: first.len(),
            variables: normal.variables.len(),
            rows: normal.rows.len(),
            kinks: normal.kinks.len(),
            functions: weights.len(),
            coefficients: 0,
        };
        let (mut data, mut known) =
            ([vec![violation], weights, first].concat(), FxHashMap::default());
        let mut columns = |part: Part| {
            let column = |&value: &Signed| {
                *known.entry(value).or_insert_with(|| {
                    data.push(value);
                    data.len() - 1
                })
            };
            let coefficients = part.coefficients.iter().map(column).collect();
            Columns::of(part, coefficients, &counts)
        };
        let plan = |(form, parts): (_, Vec<Part>)| {
            Plan::new(form, parts.into_iter().map(&mut columns).collect())
        };
        let plans = forms.into_iter().map(plan).collect::<Result<_, _>>()?;
        counts.coefficients = known.len();
        let (data, width) = (Tape::of(algebra.lowered(&shared, &sample, &data)), sample.len());
        Ok(Self {
            counts,
            plans,
            data,
            width,
            has_envelope,
            graph: (algebra, normal, [shared, sample]),
            derivatives: OnceLock::new(),
        })
    }

    /// Whether a function's tangents take a solve.
    pub(crate) fn needs_solve(&self, function: usize) -> bool {
        function > 0 || !self.has_envelope
    }

    pub(crate) fn derivatives(&self) -> &DerivativeTape {
        self.derivatives.get_or_init(|| {
            let (algebra, normal, [shared, sample]) = &self.graph;
            let mut functions =
                self.plans.iter().flat_map(|plan| &plan.parts).flat_map(|part| &part.functions);
            let y_moves = functions.any(|&function| self.needs_solve(function));
            DerivativeTape::of(derivative::lowered(
                algebra.clone(),
                normal,
                [shared, sample],
                y_moves,
            ))
        })
    }
}

/// What is compiled on first use.
type Later = OnceLock<Result<Arc<Compiled>, Error>>;

/// Solves a [`Programme`] for any sample. Cloning is cheap.
#[derive(Clone)]
pub struct Solver {
    programme: Arc<Programme>,
    pub(crate) compiled: Arc<Compiled>,
    /// The problem of feasibility, which has none of its own.
    feasibility: Option<Arc<Later>>,
    pub(crate) tables: Arc<[Table]>,
    pub(crate) sizes: Arc<[f64]>,
    pub(crate) effort: Effort,
}

impl Solver {
    /// Analyses and compiles it. Until it has [sizes](Self::with), it tries starts of many.
    pub fn new(programme: Programme) -> Result<Self, Error> {
        limits::require_decisions(programme.formulas.input_sizes().last().copied().unwrap_or(0))?;
        let compiled = Arc::new(Compiled::new(Stated::of(&programme)?)?);
        let (tables, sizes, effort) = ([].into(), [].into(), Effort::default());
        let solver = Self {
            programme: Arc::new(programme),
            compiled,
            feasibility: Some(Arc::default()),
            tables,
            sizes,
            effort,
        };
        Ok(solver.with(&[], effort))
    }

    /// With the natural size of each decision, or with none, and this effort.
    #[must_use]
    pub fn with(&self, sizes: &[f64], effort: Effort) -> Self {
        let table = |plan: &Plan| plan.starts(effort, !sizes.is_empty(), self.programme.has_start);
        Self {
            tables: self.compiled.plans.iter().map(table).collect(),
            sizes: sizes.into(),
            effort,
            ..self.clone()
        }
    }

    /// The same, for first decisions that are good guesses.
    #[must_use]
    pub fn trusting_first(&self) -> Self {
        let programme = Arc::new(Programme { has_start: true, ..self.programme().clone() });
        Self { programme, ..self.clone() }.with(&self.sizes, self.effort)
    }

    /// What it solves.
    pub fn programme(&self) -> &Programme {
        &self.programme
    }

    /// Those of the decisions. Empty if they are unknown.
    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    /// Each form of part, the dearest first.
    pub fn structures(&self) -> Vec<&Structure> {
        let mut engines: Vec<_> = self
            .compiled
            .plans
            .iter()
            .map(|plan| (plan.parts.len(), &plan.engines[plan.engine(self.effort)]))
            .collect();
        engines.sort_by_key(|(parts, engine)| std::cmp::Reverse(parts * engine.work));
        engines.into_iter().map(|(_, engine)| &engine.structure).collect()
    }

    /// Whether some part suits two methods.
    pub fn has_second_method(&self) -> bool {
        self.compiled.plans.iter().any(|plan| plan.engines.len() > 1)
    }

    /// Whether every part is known to be convex, so that a solve that ends as solved is optimal.
    pub fn is_convex(&self) -> bool {
        self.compiled.plans.iter().all(Plan::is_convex)
    }

    /// About how many operations a sample takes.
    pub fn work(&self) -> usize {
        let parts = self
            .compiled
            .plans
            .iter()
            .zip(&*self.tables)
            .map(|(plan, table)| plan.work(table, self.effort));
        self.compiled.data.work() + 8 * self.compiled.counts.solution() + parts.sum::<usize>()
    }

    /// The solver that makes the worst violation least, unless this is one.
    pub(crate) fn of_feasibility(&self) -> Option<Result<Self, Error>> {
        let compile =
            || Ok(Arc::new(Compiled::new(Stated::of(&self.programme)?.of_feasibility())?));
        let compiled = self.feasibility.as_ref()?.get_or_init(compile).clone();
        let effort = Effort { candidates: 16, kept: 4, ..Effort::default() };
        Some(compiled.map(|compiled| {
            Self { compiled, feasibility: None, ..self.clone() }.with(&self.sizes, effort)
        }))
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("structures", &self.structures())
            .field("effort", &self.effort)
            .finish_non_exhaustive()
    }
}
