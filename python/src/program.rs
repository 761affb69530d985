//! A problem and its layers, from the nodes that Python recorded.

use crate::node::{Node, Row, Scope};
use pdd_ssca::{
    Definition, Expr, Means, Parameter, Problem, ProblemError, Set, ShortTermProblem, Unrolled,
};
use serde::Deserialize;
use std::sync::Arc;

/// The places of some nodes, and whether each is complex.
type Places = Vec<(usize, bool)>;

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Outputs {
    /// The objective, and then arrays with an entry for each constraint on a mean.
    functions: Places,
    inequalities: Places,
    equalities: Places,
    means: Places,
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) definition: Definition,
    pub(crate) nodes: Arc<[Node]>,
    pub(crate) outputs: Outputs,
    /// The number of means, and whether the functions are more than their weighted sums.
    pub(crate) means: (usize, bool),
    /// Of `y`.
    pub(crate) bounds: [Vec<f64>; 2],
    pub(crate) start: Option<Vec<f64>>,
}

fn entries(arrays: &[Expr]) -> Vec<Expr> {
    arrays.iter().flat_map(|array| (0..array.width()).map(|entry| array.column(entry))).collect()
}

impl Program {
    fn at(&self, places: &Places, [x, y, sample]: [&Expr; 3]) -> Vec<Expr> {
        let row = |row| match row {
            Row::LongTerm => x.clone(),
            Row::ShortTerm => y.clone(),
            _ => sample.clone(),
        };
        Scope::of(&row).reals(&self.nodes, places)
    }

    fn outer(&self, x: &Expr, means: Expr, extremes: Option<&Means>) -> Vec<Expr> {
        let scope = Scope { row: &|_| x.clone(), means: Some(means), extremes };
        entries(&scope.reals(&self.nodes, &self.outputs.functions))
    }

    /// What a unit more of each mean gains.
    fn weights(&self, problem: &ShortTermProblem) -> Expr {
        let (count, is_composite) = self.means;
        if is_composite {
            return problem.weights();
        }
        let means = Expr::of(vec![0.0; count]).copy();
        let functions = Expr::concatenate(0, &self.outer(&problem.x(), means.clone(), None));
        functions.dot(problem.weights()).gradient(&means)
    }

    /// The solver whose `decisions` are among these nodes.
    pub(crate) fn unrolled(
        &self,
        nodes: Vec<Node>,
        decisions: Places,
        parameters: Vec<Parameter>,
    ) -> Result<Unrolled, ProblemError> {
        let program = self.clone();
        Unrolled::new(parameters, move |problem, parameters| {
            let row = |row| match row {
                Row::Parameter => Expr::concatenate(0, parameters),
                Row::Multiplier => problem.multipliers(),
                Row::Weight => program.weights(problem),
                Row::Sample => problem.samples(),
                Row::LongTerm | Row::ShortTerm => problem.x(),
            };
            Ok(Expr::concatenate(0, &Scope::of(&row).reals(&nodes, &decisions)))
        })
    }
}

impl Problem for Program {
    fn is_data(&self) -> bool {
        true
    }

    fn definition(&self) -> Definition {
        let (count, is_composite) = self.means;
        self.definition.clone().means(if is_composite { count } else { 0 })
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        match self.means {
            (_, true) => self.at(&self.outputs.means, [x, y, sample]),
            (_, false) => entries(&self.at(&self.outputs.functions, [x, y, sample])),
        }
    }

    fn of_means(&self, x: &Expr, means: &Means) -> Vec<Expr> {
        self.outer(x, means.values(), Some(means))
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        match &self.bounds {
            [lower, upper] if lower.iter().chain(upper).any(|bound| bound.is_finite()) => {
                Set::bounded(lower, upper)
            }
            _ => Set::everywhere(),
        }
    }

    fn coupled_constraints(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.at(&self.outputs.inequalities, [x, y, sample])
    }

    fn short_term_equalities(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.at(&self.outputs.equalities, [x, y, sample])
    }

    fn first_decision(&self, _x: &Expr, _multipliers: &Expr, _sample: &Expr) -> Option<Expr> {
        self.start.as_ref().map(Expr::of)
    }
}
