//! Turns functions of means into plain means, so that every solver and engine can take them.
//!
//! `F(x, E g)` becomes the mean of `F(x, t) + ∇F(x, t)·(g − t)`. The anchors t are further entries of
//! `x`, which training moves towards `E g`. Each smooth piece of a constraint becomes a constraint. If the
//! objective has several pieces, it becomes one more entry of `x`, the level, which bounds them all.

use super::definition::cycled;
use super::means::{Pieces, apply, function};
use crate::expr::Probe;
use crate::storage::archive::{damaged_model, read_graph};
use crate::{Archive, Constraint, Definition, Error, Expr, Problem, Set, Source, Variable};
use graph::{Function, Tape};
use std::ops::Range;
use std::sync::Arc;

const KEY: &str = "means";
const GRAPHS: [&str; 2] = ["term_graph", "outer_graph"];
/// Where the anchors and the level stand until they have been measured.
pub(crate) const UNMEASURED: f64 = 1.0;

/// The graphs behind functions of means. Each takes the problem's own `x` first.
pub(crate) struct Composite {
    /// From `[y | sample]` to the terms g, whose means are taken.
    terms: Function,
    /// From the means to the stated functions and then the pieces, and to the Jacobian of those.
    outer: Function,
    pub(crate) tapes: [Tape; 2],
    /// The number of stated functions.
    pub(crate) stated: usize,
    /// The places of the anchors in `x`, and the functions that the level bounds.
    pub(crate) anchors: Range<usize>,
    pub(crate) levelled: Range<usize>,
}

impl Composite {
    fn new(
        [terms, outer]: [Function; 2],
        stated: usize,
        levelled: Range<usize>,
        variables: usize,
    ) -> Result<Self, Error> {
        let (tapes, means) = ([Tape::new(&terms)?, Tape::new(&outer)?], outer.input_sizes()[1]);
        Ok(Self { terms, outer, tapes, stated, anchors: variables..variables + means, levelled })
    }

    /// The plain problem for one that has means.
    pub(crate) fn of(problem: Arc<dyn Problem>, stated: &Definition) -> Result<Linearised, Error> {
        let Pieces { inputs: [x, means], stated: exact, mut pieces } =
            Pieces::record(&*problem, stated)?;
        let (mut definition, mut all) = (stated.clone(), Vec::new());
        all.extend(pieces.iter().map(|pieces| pieces[0].clone()));
        for (pieces, constraint) in pieces.drain(1..).zip(&stated.constraints) {
            definition.constraints.extend(vec![constraint.clone(); pieces.len() - 1]);
            all.extend(pieces.into_iter().skip(1));
        }
        let first_levelled = all.len();
        if pieces[0].len() > 1 {
            let name = |k| format!("piece {k} of {}", stated.objective);
            let bound =
                |k| Constraint { at_least: stated.maximise, ..Constraint::at_most(name(k), 0.0) };
            definition.constraints.extend((0..pieces[0].len()).map(bound));
            all.append(&mut pieces[0]);
        }
        let (levelled, rows) =
            (first_levelled..all.len(), Expr::concatenate(0, &[exact, all].concat()));
        let outer = function(&[&x, &means], &[rows.clone(), rows.jacobian(&means)])?;

        let (probe, entries) = (Probe::new(None), stated.entries());
        let [x, row] = [x.width(), entries + stated.sample_width].map(|size| probe.leaf(size));
        let y = row.columns(0..entries) / cycled(&stated.units.decision, entries);
        let sample =
            row.columns(entries..row.width()) / cycled(&stated.units.sample, stated.sample_width);
        let terms = terms(&*problem, [&x, &y, &sample]).shaped("the functions", 1, stated.means)?;
        Error::unless(probe.escape().is_none(), || {
            "functions of means need a problem with no tensor in it".into()
        })?;

        let mut added = vec![Variable::new(UNMEASURED).scale(1.0); stated.means];
        added.extend((!levelled.is_empty()).then(|| Variable::new(UNMEASURED)));
        (definition.added_variables, definition.means) = (added.len(), 0);
        definition.variables.extend(added);
        let size = definition.variables.len();
        definition.other_starts.iter_mut().for_each(|start| start.resize(size, UNMEASURED));
        definition.linear_constraints.iter_mut().for_each(|(row, _)| row.resize(size, 0.0));
        (definition.convex_parts, definition.units.function) = (Vec::new(), vec![1.0]);
        let graphs = [function(&[&x, &row], &[terms])?, outer];
        let composite =
            Arc::new(Self::new(graphs, stated.functions(), levelled, stated.variables.len())?);
        Ok(Linearised { problem, composite, definition })
    }

    /// The problem's own part of `x`.
    fn stated_part(&self, x: &Expr) -> Expr {
        if self.anchors.start == 0 { Expr::of([0.0]) } else { x.columns(0..self.anchors.start) }
    }

    /// The plain problem's functions at the anchors, and their slopes in the means.
    pub(crate) fn tangents(&self, x: &Expr) -> [Expr; 2] {
        let (means, anchors) = (self.anchors.len(), x.columns(self.anchors.clone()).detach());
        let outputs = apply(&self.outer, &[&self.stated_part(x), &anchors]);
        let (rows, functions) = (outputs[0].width(), outputs[0].width() - self.stated);
        let mut values = outputs[0].columns(self.stated..rows);
        let mut slopes = outputs[1].reshape([rows, means]).slice(0, self.stated..rows);
        if !self.levelled.is_empty() {
            let marks = |of: &dyn Fn(usize) -> bool| {
                Expr::of((0..functions).map(|i| f64::from(of(i))).collect::<Vec<_>>())
            };
            let (level, is_objective) = (x.column(self.anchors.end), marks(&|i| i == 0));
            values = is_objective
                .select(&level, values - &level * marks(&|i| self.levelled.contains(&i)));
            slopes = is_objective.reshape([functions, 1]).select(0.0, slopes);
        }
        [values, slopes]
    }

    pub(crate) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        for (name, graph) in GRAPHS.into_iter().zip([&self.terms, &self.outer]) {
            archive.insert(name, None, &graph.to_numbers());
        }
        archive.set(KEY, &(self.stated, self.levelled.len()))
    }

    /// That of a stored model, if it has one. Its definition learns of the added variables.
    pub(crate) fn read(
        archive: &Archive,
        definition: &mut Definition,
    ) -> Result<Option<Self>, Error> {
        if archive.text(KEY).is_none() {
            return Ok(None);
        }
        let ((stated, levelled), functions): ((usize, usize), _) =
            (archive.get(KEY)?, definition.functions());
        let [terms, outer] = [read_graph(archive, GRAPHS[0])?, read_graph(archive, GRAPHS[1])?];
        let means = terms.output_sizes().iter().sum::<usize>();
        definition.added_variables = means + usize::from(levelled > 0);
        let variables = definition.variables.len().checked_sub(definition.added_variables);
        let fits = |&variables: &usize| {
            (1..=functions.saturating_sub(levelled)).contains(&stated)
                && terms.input_sizes()
                    == [variables.max(1), definition.entries() + definition.sample_width]
                && outer.input_sizes() == [variables.max(1), means]
                && outer.output_sizes() == [stated + functions, (stated + functions) * means]
        };
        let variables = variables
            .filter(fits)
            .ok_or_else(|| damaged_model(&"the means do not fit the problem"))?;
        Self::new([terms, outer], stated, functions - levelled..functions, variables).map(Some)
    }
}

fn terms(problem: &dyn Problem, [x, y, sample]: [&Expr; 3]) -> Expr {
    Expr::concatenate(
        0,
        &problem.functions(x, y, sample).iter().map(Expr::flatten).collect::<Vec<_>>(),
    )
}

/// The plain problem.
pub(crate) struct Linearised {
    problem: Arc<dyn Problem>,
    pub(crate) composite: Arc<Composite>,
    pub(crate) definition: Definition,
}

impl Problem for Linearised {
    fn is_data(&self) -> bool {
        self.problem.is_data()
    }

    fn definition(&self) -> Definition {
        self.definition.clone()
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let terms = terms(&*self.problem, [&self.composite.stated_part(x), y, sample]);
        let (anchors, [values, slopes]) =
            (x.columns(self.composite.anchors.clone()), self.composite.tangents(x));
        let values = values + slopes.matmul(&terms - anchors.detach());
        let mut functions: Vec<Expr> = (0..values.width()).map(|i| values.column(i)).collect();
        // This adds 0, but a Jacobian then has the batch's means in the anchors' columns.
        functions[0] = &functions[0] + (&anchors - anchors.detach()).dot(terms.detach());
        functions
    }

    fn slopes_in_means(&self, x: &Expr) -> Option<Expr> {
        let [_, slopes] = self.composite.tangents(x);
        Some(slopes)
    }

    fn feasible_set(&self, sample: &Expr) -> Set {
        self.problem.feasible_set(sample)
    }

    fn short_term_constraints(&self, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.problem.short_term_constraints(y, sample)
    }

    fn coupled_constraints(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.problem.coupled_constraints(&self.composite.stated_part(x), y, sample)
    }

    fn short_term_equalities(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.problem.short_term_equalities(&self.composite.stated_part(x), y, sample)
    }

    fn start_from(&self, source: &Source) -> Option<Vec<f64>> {
        let added = vec![UNMEASURED; self.definition.added_variables];
        Some([self.problem.start_from(source)?, added].concat())
    }

    fn first_decision(&self, x: &Expr, multipliers: &Expr, sample: &Expr) -> Option<Expr> {
        self.problem.first_decision(&self.composite.stated_part(x), multipliers, sample)
    }

    fn step_factors(&self, x: &Expr, multipliers: &Expr, sample: &Expr) -> Option<Expr> {
        self.problem.step_factors(&self.composite.stated_part(x), multipliers, sample)
    }
}
