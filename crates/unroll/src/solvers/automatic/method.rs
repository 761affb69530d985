//! An iterative method as graphs. Each takes a point's entries and a row `[sample | start | state]`.

use super::parts::Parts;
use super::starts::Start;
use super::statement::{Instance, Statement, cycled, function, joined};
use crate::{Error, Expr};
use graph::{Array, DerivativeTape, Function, Tape};
use std::sync::OnceLock;

/// The first entry of a state. The decisions follow it.
pub(super) const RUNNING: f64 = 0.0;
pub(super) const SOLVED: f64 = 1.0;
pub(super) const STALLED: f64 = 2.0;
pub(super) const UNBOUNDED: f64 = 3.0;

/// A verdict is the relative violation and the Lagrangian, then the functions and the decisions.
pub(super) const VERDICT_HEAD: usize = 2;

/// A decision this many times its size has run away.
const RUNAWAY: f64 = 1e30;

/// One row's problem and start.
pub(super) struct Job<'a> {
    pub(super) instance: Instance<'a>,
    pub(super) start: Start,
    pub(super) state: Expr,
    inputs: [Expr; 2],
}

impl<'a> Job<'a> {
    pub(super) fn new(statement: &'a Statement, state_width: usize) -> Self {
        let (width, start) = (statement.definition.sample_width, Start::width(statement));
        let inputs = [statement.shared_width(), width + start + state_width]
            .map(|size| Expr::from(Array::input([size])));
        let mut parts = Parts::of(&inputs[1]);
        Self {
            instance: statement.at(&inputs[0], &parts.next(width)),
            start: Start::read(statement, &parts.next(start)),
            state: parts.next(state_width),
            inputs,
        }
    }

    pub(super) fn function(&self, outputs: &[Expr]) -> Result<Function, graph::Error> {
        function(&[&self.inputs[0], &self.inputs[1]], &[joined(outputs, 0.0)])
    }

    /// The size of a large step in each entry of `y`.
    pub(super) fn reach(&self, y: &Expr) -> Expr {
        ((y - &self.instance.anchor).abs() + &self.start.sizes).detach()
    }

    /// The size of each of some constraints: its value, and its change over a large step.
    pub(super) fn row_sizes(&self, rows: &Expr, slopes: &Expr, y: &Expr) -> Expr {
        let reach = (y - &self.instance.anchor).abs() + &self.start.true_sizes;
        (slopes.abs().matmul(reach) + rows.abs() + Expr::tiny()).detach()
    }

    /// `progress`, unless `y` has run away.
    pub(super) fn unless_unbounded(&self, y: &Expr, progress: Expr) -> Expr {
        (self.reach(y) / &self.start.sizes).largest().greater(RUNAWAY).select(UNBOUNDED, progress)
    }

    fn verdict(&self) -> Result<Function, graph::Error> {
        let (instance, definition) = (&self.instance, &self.instance.statement.definition);
        let y = self.state.columns(1..1 + definition.entries());
        let terms = instance.terms(&y);
        let relative = |rows: &Expr| rows / self.row_sizes(rows, &rows.jacobian(&y), &y);
        let violations = [
            relative(&terms.inequalities),
            relative(&terms.equalities).abs(),
            instance.lower.greater(&instance.upper),
        ];
        self.function(&[
            joined(&violations, 0.0).largest(),
            instance.lagrangian(&terms),
            instance.values(&terms),
            &y * cycled(&definition.units.decision, y.width()),
        ])
    }
}

pub(super) struct Method {
    /// The first state, the next state, and the verdict on a state.
    pub(super) graphs: [Function; 3],
    pub(super) tapes: [Tape; 3],
    /// The functions at a solved state, with the solution's derivatives. If there is none, the steps
    /// are unrolled.
    pub(super) implicit: Option<Function>,
    pub(super) most_steps: usize,
    /// Of a row, of its state and of a verdict.
    pub(super) widths: [usize; 3],
    derivatives: OnceLock<Result<DerivativeTape, graph::Error>>,
}

impl Method {
    pub(super) fn of_job(
        job: &Job,
        [first, next]: [&[Expr]; 2],
        implicit: Option<Function>,
        most_steps: usize,
    ) -> Result<Self, graph::Error> {
        Self::new([job.function(first)?, job.function(next)?, job.verdict()?], implicit, most_steps)
    }

    pub(super) fn new(
        graphs: [Function; 3],
        implicit: Option<Function>,
        most_steps: usize,
    ) -> Result<Self, graph::Error> {
        let tapes = [Tape::new(&graphs[0])?, Tape::new(&graphs[1])?, Tape::new(&graphs[2])?];
        let [first, _, verdict] = &graphs;
        let widths = [first.input_sizes()[1], first.output_sizes()[0], verdict.output_sizes()[0]];
        Ok(Self { graphs, tapes, implicit, most_steps, widths, derivatives: OnceLock::new() })
    }

    pub(super) fn derivative_tape(&self, functions: usize) -> Result<&DerivativeTape, Error> {
        let compile = || match &self.implicit {
            Some(implicit) => DerivativeTape::new(implicit),
            None => DerivativeTape::new(&self.unrolled(functions)?),
        };
        Ok(self.derivatives.get_or_init(compile).as_ref().map_err(Clone::clone)?)
    }

    fn unrolled(&self, functions: usize) -> Result<Function, graph::Error> {
        let ([first, next, verdict], [width, state, _]) = (&self.graphs, self.widths);
        let inputs = [Array::input([first.input_sizes()[0]]), Array::input([width])];
        let fixed = inputs[1].slice(0, 0..width - state);
        let on = |graph: &Function, state: Array| {
            graph
                .apply(&[inputs[0].clone(), Array::concatenate(0, &[fixed.clone(), state])])
                .remove(0)
        };
        let last =
            (0..self.most_steps).fold(first.apply(&inputs).remove(0), |state, _| on(next, state));
        Function::new(
            &inputs,
            &[on(verdict, last).slice(0, VERDICT_HEAD..VERDICT_HEAD + functions)],
        )
    }
}
