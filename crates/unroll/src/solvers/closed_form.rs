use super::profile::{Profile, Reference};
use crate::{Error, Expr, ShortTermProblem, ShortTermSolver};
use burn::prelude::*;
use std::fmt;
use std::sync::Arc;

/// A short-term solution given as a formula.
#[derive(Module, Debug)]
pub struct ClosedForm {
    #[module(skip)]
    formula: Formula,
}

type Rule = dyn Fn(&Expr, &Expr, &Expr) -> Expr + Send + Sync;

#[derive(Clone)]
struct Formula(Arc<Rule>);

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Formula")
    }
}

impl ClosedForm {
    /// `formula(x, multipliers, sample)` gives the decisions.
    pub fn new(formula: impl Fn(&Expr, &Expr, &Expr) -> Expr + Send + Sync + 'static) -> Self {
        Self { formula: Formula(Arc::new(formula)) }
    }
}

impl ShortTermSolver for ClosedForm {
    fn profile(&self) -> Profile {
        Profile { reference: Reference::UnlessDefinition, ..Profile::default() }
    }

    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        Some(Ok((self.formula.0)(&problem.x(), &problem.multipliers(), &problem.samples())))
    }
}
