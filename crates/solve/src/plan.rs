//! Chooses a form's method, and compiles what that needs.

use crate::analysis::algebra::Degree;
use crate::analysis::parts::Form;
use crate::analysis::sets;
use crate::board::Columns;
use crate::descent::{Descent, Tapes};
use crate::interior::{Interior, Kkt};
use crate::limits::MOST_FACTOR;
use crate::starts::table::Table;
use crate::starts::{Block, placement};
use crate::worker::Worker;
use crate::{Effort, Error, Method, Structure};
use fearless_simd::{Level, Simd, dispatch};
use graph::scalar::{LaneTape, Signed};
use std::sync::Arc;

/// The steps that a solve usually takes: Mehrotra's, Newton's, and first-order ones without penalised rows
/// and with them.
const USUAL_STEPS: [usize; 4] = [14, 20, 40, 140];
/// Newton's method is surer of its answer, so it is chosen where it takes up to this many times as long.
const NEWTON_BONUS: usize = 2;
/// Where it takes up to this many operations, it is kept as a second opinion.
const CHEAP: usize = 200_000;
/// Some starts lie this near the centre of a ball. The directions that gain most then grow first.
const SMALL_START: f64 = 0.1;
/// An augmented Lagrangian takes this many rows, or one for every four variables, and this many at a pinch.
const FEW_ROWS: (usize, usize) = (8, 4096);

enum Compiled {
    Interior(Arc<Kkt>),
    Descent(Arc<Tapes>),
}

/// One way to solve a form.
pub(crate) struct Engine {
    pub(crate) structure: Structure,
    /// About how many operations one solve of one part takes.
    pub(crate) work: usize,
    compiled: Compiled,
}

pub(crate) struct Plan {
    pub(crate) parts: Vec<Columns>,
    /// The one that its structure calls for, and perhaps another.
    pub(crate) engines: Vec<Engine>,
    placement: LaneTape,
    has_bound: Vec<bool>,
}

impl Plan {
    pub(crate) fn new(mut form: Form, parts: Vec<Columns>) -> Result<Self, Error> {
        let sets = if form.convex_degree == Some(Degree::Linear) {
            Vec::new()
        } else {
            sets::of(&mut form)
        };
        let (slopes, balls) = (slopes(&mut form), sets.iter().filter(|set| set.is_ball).count());
        let (variables, rows) = (form.normal.variables.len(), form.normal.rows.len());
        let (simplices, further) = (sets.len() - balls, rows - sets.len());
        let structure = |method, factor| Structure {
            method,
            parts: parts.len(),
            variables,
            rows,
            balls,
            simplices,
            factor,
            is_second: false,
        };
        let descent = |form: &mut Form| {
            let tapes = Tapes::new(form, &sets, &slopes);
            let work = tapes.work() * USUAL_STEPS[2 + usize::from(further > 0)];
            Engine {
                structure: structure(Method::FirstOrder, 0),
                work,
                compiled: Compiled::Descent(Arc::new(tapes)),
            }
        };
        let interior = |form: &mut Form, most: usize| {
            let (method, steps) = match form.convex_degree {
                Some(Degree::Quadratic) => (Method::Quadratic, USUAL_STEPS[0]),
                Some(_) => (Method::Linear, USUAL_STEPS[0]),
                None => (Method::Newton, USUAL_STEPS[1]),
            };
            let kkt =
                Kkt::new(form, &slopes, most / steps).filter(|kkt| kkt.work() <= most / steps)?;
            let (structure, work) = (structure(method, kkt.factor_entries()), kkt.work() * steps);
            Some(Engine { structure, work, compiled: Compiled::Interior(Arc::new(kkt)) })
        };

        let is_smooth = form.convex_degree.is_none() && form.normal.kinks.is_empty();
        let mut engines: Vec<Engine> = Vec::new();
        if is_smooth && further <= FEW_ROWS.0.max(variables / 4) {
            let first_order = descent(&mut form);
            // Newton's method gets caught outside constraints that are not convex.
            let Form { algebra, normal, .. } = &mut form;
            let worth = if normal.rows.iter().any(|row| sets::is_saddle(algebra, row)) {
                0
            } else {
                NEWTON_BONUS * first_order.work
            };
            let newton = interior(&mut form, worth.max(CHEAP));
            let comes_first = newton.as_ref().is_some_and(|own| own.work <= worth);
            engines.extend(newton);
            engines.insert(usize::from(comes_first), first_order);
        } else if let Some(own) = interior(&mut form, usize::MAX) {
            engines.push(own);
        } else if form.convex_degree != Some(Degree::Linear) && further <= FEW_ROWS.1 {
            form.convex_degree = None;
            engines.push(descent(&mut form));
        } else {
            return Err(too_dense(variables, rows));
        }
        engines[1..].iter_mut().for_each(|own| own.structure.is_second = true);
        let has_bound =
            form.normal.variables.iter().map(|own| own.lower.or(own.upper).is_some()).collect();
        Ok(Self { parts, engines, placement: placement::tape(&mut form, &sets), has_bound })
    }

    pub(crate) fn is_convex(&self) -> bool {
        self.engines[0].structure.method <= Method::Quadratic
    }

    /// Its place among the engines.
    pub(crate) fn engine(&self, effort: Effort) -> usize {
        usize::from(effort.is_second_method).min(self.engines.len() - 1)
    }

    pub(crate) fn starts(&self, mut effort: Effort, has_sizes: bool, has_start: bool) -> Table {
        // Screening may take as long as the solves. Where there are no corners, it says little of a dense part.
        let Engine { structure, work, .. } = &self.engines[self.engine(effort)];
        effort.candidates =
            effort.candidates.min(effort.kept * CHEAP.max(*work) / self.placement.work());
        if structure.method == Method::FirstOrder && !self.has_bound.contains(&true) {
            effort.candidates = 1;
        }
        if self.is_convex() {
            return Table::convex();
        }
        let mut table = Table::new(&self.has_bound, effort, has_sizes, has_start);
        if structure.method == Method::FirstOrder && structure.balls > 0 {
            table
                .starts
                .iter_mut()
                .step_by(4)
                .for_each(|start| start.pull = start.pull.min(SMALL_START));
        }
        table
    }

    /// About how many operations a sample takes.
    pub(crate) fn work(&self, table: &Table, effort: Effort) -> usize {
        let screening = if table.candidates > table.kept {
            table.candidates * self.placement.work()
        } else {
            0
        };
        self.parts.len() * (screening + table.kept * self.engines[self.engine(effort)].work)
    }

    /// One for each engine.
    pub(crate) fn workers(&self) -> Vec<Box<dyn Worker>> {
        let worker = |engine: &Engine| dispatch!(Level::new(), simd => self.worker_on(simd, &engine.compiled));
        self.engines.iter().map(worker).collect()
    }

    fn worker_on<S: Simd>(&self, simd: S, compiled: &Compiled) -> Box<dyn Worker> {
        let block = Block::new(
            simd,
            &self.placement,
            self.parts[0].coefficients.len(),
            self.has_bound.len(),
        );
        match compiled {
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
