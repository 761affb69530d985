//! Chooses a form's method, and compiles what that needs.

use crate::analysis::algebra::Degree;
use crate::analysis::parts::Form;
use crate::analysis::sets;
use crate::board::{Board, Columns};
use crate::descent::{Descent, Tapes};
use crate::interior::{Interior, Kkt};
use crate::limits::MOST_FACTOR;
use crate::starts::table::Table;
use crate::starts::{Block, Jobs, placement};
use crate::{Effort, Error, Method, Structure};
use fearless_simd::{Level, Simd, dispatch};
use graph::scalar::{LaneTape, Signed};
use std::sync::Arc;

/// The steps that a solve usually takes: Mehrotra's, Newton's, and first-order ones without penalised rows
/// and with them.
const USUAL_STEPS: [usize; 4] = [12, 20, 40, 160];
/// Newton's method is surer of its answer, so it may take up to this many operations in any case.
const CHEAP: usize = 40_000;
/// An augmented Lagrangian takes this many rows, or one for every four variables, and this many at a pinch.
const FEW_ROWS: (usize, usize) = (8, 4096);

/// A method with its memory.
pub(crate) trait Worker: Send + Sync {
    /// Writes `[jobs, candidates]` scores, for up to eight jobs.
    fn screen(&mut self, jobs: Jobs, board: &Board, scores: &mut [f64]);
    /// Offers each job's solution. A first-order method stops at this `tolerance`.
    fn solve(&mut self, jobs: Jobs, board: &mut Board, tolerance: f64);
    /// Sets the tangents of the solutions on the board, for some of the form's functions.
    fn differentiate(&mut self, jobs: Jobs, board: &mut Board, functions: &[usize]);
}

enum Compiled {
    Interior(Arc<Kkt>),
    Descent(Arc<Tapes>),
}

pub(crate) struct Plan {
    pub(crate) structure: Structure,
    pub(crate) parts: Vec<Columns>,
    /// About how many operations one solve of one part takes.
    pub(crate) work: usize,
    placement: LaneTape,
    has_bound: Vec<bool>,
    compiled: Compiled,
}

impl Plan {
    pub(crate) fn new(mut form: Form, parts: Vec<Columns>) -> Result<Self, Error> {
        let sets = if form.convex_degree.is_none() { sets::of(&mut form) } else { Vec::new() };
        let slopes = slopes(&mut form);
        let (n, rows) = (form.normal.variables.len(), form.normal.rows.len());
        let further = rows - sets.len();
        let descent = |form: &mut Form| {
            let tapes = Tapes::new(form, &sets, &slopes);
            (tapes.work() * USUAL_STEPS[2 + usize::from(tapes.penalised_rows() > 0)], tapes)
        };
        let suits_descent = form.convex_degree.is_none()
            && form.normal.kinks.is_empty()
            && further <= FEW_ROWS.0.max(n / 4);
        let rival = suits_descent.then(|| descent(&mut form));
        let steps = USUAL_STEPS[usize::from(form.convex_degree.is_none())];
        let most = rival.as_ref().map_or(usize::MAX, |(work, _)| CHEAP.max(*work)) / steps;
        let (method, work, factor, compiled) =
            match Kkt::new(&mut form, &slopes, most).filter(|kkt| kkt.work() <= most) {
                Some(kkt) => {
                    let method = match form.convex_degree {
                        Some(Degree::Quadratic) => Method::Quadratic,
                        Some(_) => Method::Linear,
                        None => Method::Newton,
                    };
                    (
                        method,
                        kkt.work() * steps,
                        kkt.factor_entries(),
                        Compiled::Interior(Arc::new(kkt)),
                    )
                }
                None if form.convex_degree == Some(Degree::Linear) || further > FEW_ROWS.1 => {
                    return Err(too_dense(n, rows));
                }
                None => {
                    form.convex_degree = None;
                    let (work, tapes) = rival.unwrap_or_else(|| descent(&mut form));
                    (Method::FirstOrder, work, 0, Compiled::Descent(Arc::new(tapes)))
                }
            };
        let balls = sets.iter().filter(|set| set.is_ball).count();
        let structure = Structure {
            method,
            parts: parts.len(),
            variables: n,
            rows,
            balls,
            simplices: sets.len() - balls,
            factor,
        };
        let has_bound =
            form.normal.variables.iter().map(|own| own.lower.or(own.upper).is_some()).collect();
        Ok(Self {
            structure,
            parts,
            work,
            placement: placement::tape(&mut form, &sets),
            has_bound,
            compiled,
        })
    }

    pub(crate) fn is_convex(&self) -> bool {
        self.structure.method <= Method::Quadratic
    }

    pub(crate) fn starts(&self, mut effort: Effort, has_sizes: bool, has_start: bool) -> Table {
        // Screening may take as long as the solves. Where there are no corners, it says little of a dense part.
        effort.candidates =
            effort.candidates.min(effort.kept * self.work.max(8 * CHEAP) / self.placement.work());
        if self.structure.method == Method::FirstOrder && !self.has_bound.contains(&true) {
            effort.candidates = 1;
        }
        if self.is_convex() {
            Table::convex()
        } else {
            Table::new(&self.has_bound, effort, has_sizes, has_start)
        }
    }

    /// About how many operations a sample takes.
    pub(crate) fn work_with(&self, table: &Table) -> usize {
        let screening = if table.candidates > table.kept {
            table.candidates * self.placement.work()
        } else {
            0
        };
        self.parts.len() * (screening + table.kept * self.work)
    }

    pub(crate) fn worker(&self) -> Box<dyn Worker> {
        dispatch!(Level::new(), simd => self.worker_on(simd))
    }

    fn worker_on<S: Simd>(&self, simd: S) -> Box<dyn Worker> {
        let block = Block::new(
            simd,
            &self.placement,
            self.parts[0].coefficients.len(),
            self.structure.variables,
        );
        match &self.compiled {
            Compiled::Interior(kkt) => Box::new(Interior::new(simd, kkt, block)),
            Compiled::Descent(tapes) => Box::new(Descent::new(simd, tapes, block)),
        }
    }
}

/// From `y` and the kinks' state to each function's gradient.
fn slopes(Form { algebra, normal, coefficients, .. }: &mut Form) -> LaneTape {
    let (nodes, values) = (normal.nodes(), normal.function_values(algebra));
    let gradients: Vec<Signed> =
        values.into_iter().flat_map(|value| algebra.slopes(value, &nodes)).collect();
    LaneTape::of(algebra.lowered(coefficients, &[nodes, normal.kink_state()].concat(), &gradients))
}

fn too_dense(variables: usize, rows: usize) -> Error {
    let (entries, products) = MOST_FACTOR;
    Error::TooLarge(format!(
        "ties {variables} decisions together by {rows} constraints so densely that a factor of its matrix \
         would have over {entries} entries or take over {products} products; make it smaller or sparser"
    ))
}
