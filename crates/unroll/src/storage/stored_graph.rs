//! A user's problem and solver in a model file, so that the policy runs without their source code.

use super::archive::{damaged_model, read_graph};
use crate::problem::composite::Composite;
use crate::problem::means::apply;
use crate::solvers::automatic::Automatic;
use crate::{
    Archive, Backend, Constraint, Definition, Error, Expr, Network, Problem, ShortTermProblem,
    ShortTermSolver, Units, Variable,
};
use burn::module::Param;
use burn::prelude::*;
use graph::Function;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// What the graphs do not say.
#[derive(Serialize, Deserialize)]
struct Description {
    objective: String,
    objective_unit: String,
    maximise: bool,
    constraints: Vec<Constraint>,
    /// Each variable's bounds and scale, where it has them.
    variables: Vec<[Option<f64>; 3]>,
    linear_constraints: Vec<(Vec<f64>, f64)>,
    units: Units,
    has_decisions: bool,
    #[serde(default)]
    is_probability: bool,
    #[serde(default)]
    counts_ties: bool,
    #[serde(default)]
    unobserved: Vec<usize>,
}

/// Adds the graphs, or the reason why there are none.
pub(crate) fn store(network: &Network, archive: &mut Archive) -> Result<(), Error> {
    let compiled = match network.recorded() {
        Ok(compiled) => compiled,
        Err(cause) => return archive.set("no_graph", &cause.to_string()),
    };
    archive.insert("decision_graph", None, &compiled.decisions.to_numbers());
    network.automatic.as_ref().map_or(Ok(()), |automatic| automatic.store(archive))?;
    network.composite.as_ref().map_or(Ok(()), |composite| composite.store(archive))?;
    archive.insert("problem_graph", None, &compiled.formulas.to_numbers());
    let Definition {
        objective,
        objective_unit,
        maximise,
        constraints,
        variables,
        mut linear_constraints,
        units,
        is_probability,
        counts_ties,
        unobserved,
        ..
    } = network.definition().clone();
    linear_constraints.retain(|(_, bound)| bound.is_finite());
    let finite = |bound: f64| bound.is_finite().then_some(bound);
    let variables = variables.iter().map(|v| [finite(v.lower), finite(v.upper), v.scale]).collect();
    archive.set(
        "definition",
        &Description {
            objective,
            objective_unit,
            maximise,
            constraints,
            variables,
            linear_constraints,
            units,
            has_decisions: network.definition().decisions > 0,
            is_probability,
            counts_ties,
            unobserved,
        },
    )
}

/// The network that [`store`] described.
pub(crate) fn network(archive: &Archive, backend: &Backend) -> Result<Network, Error> {
    if archive.text("definition").is_none() {
        let cause =
            archive.text("no_graph").map_or(String::new(), |cause| format!(", because {cause}"));
        return Err(Error::Format(format!(
            "the model holds no graph{cause}. Open it with `Policy::load` in the program that defines its problem"
        )));
    }
    let read = |name| read_graph(archive, name);
    let (decisions, formulas, point) =
        (read("decision_graph")?, read("problem_graph")?, archive.point()?);
    let stored: Description = archive.get("definition")?;

    let shared = [stored.variables.len(), stored.constraints.len(), point.parameters.len()]
        .map(|size| size.max(1));
    let (inputs, outputs) = (formulas.input_sizes(), formulas.output_sizes());
    let (Some(&[width, entries]), true) =
        (inputs.strip_prefix(&shared), stored.variables.len() == point.x.len())
    else {
        return Err(damaged_model(&"the graph does not fit its variables"));
    };
    let fits = decisions.input_sizes() == inputs[..4]
        && decisions.output_sizes() == [entries]
        && outputs.starts_with(&[stored.constraints.len() + 1, entries]);
    if !fits {
        return Err(damaged_model(&"the graphs do not fit each other"));
    }

    let variable = |(&start, &[lower, upper, scale]): (&f64, &[Option<f64>; 3])| Variable {
        scale,
        ..Variable::new(start)
            .bounds(lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
    };
    let mut definition = Definition {
        maximise: stored.maximise,
        is_probability: stored.is_probability,
        counts_ties: stored.counts_ties,
        unobserved: stored.unobserved,
        is_stored: true,
        linear_constraints: stored.linear_constraints,
        ..Definition::minimise(stored.objective)
            .objective_unit(stored.objective_unit)
            .sample_width(width)
            .decisions(if stored.has_decisions { entries } else { 0 })
            .variables(point.x.iter().zip(&stored.variables).map(variable))
            .constraints(stored.constraints)
            .units(stored.units)
    };
    let (count, composite) = (point.parameters.len(), Composite::read(archive, &mut definition)?);
    let parameters = (count > 0)
        .then(|| backend.tensor(point.parameters, [count]).map(Param::from_tensor))
        .transpose()?;
    let automatic = Automatic::read(archive, &definition)?;
    let solver = StoredSolver { decisions: Arc::new(decisions), parameters };
    let mut network = Network::on(backend, StoredProblem { definition, formulas }, solver)?;
    network.composite = composite.map(Arc::new);
    match automatic {
        Some(_) if count > 0 => {
            Err(damaged_model(&"the solver has parameters that it does not use"))
        }
        Some(automatic) => network.with_automatic(automatic),
        None => Ok(network),
    }
}

struct StoredProblem {
    definition: Definition,
    formulas: Function,
}

impl Problem for StoredProblem {
    fn is_data(&self) -> bool {
        true
    }

    fn definition(&self) -> Definition {
        self.definition.clone()
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let sizes = self.formulas.input_sizes();
        let [multipliers, parameters] = [1, 2].map(|unused| Expr::of(vec![0.0; sizes[unused]]));
        let values = apply(&self.formulas, &[x, &multipliers, &parameters, sample, y]).remove(0);
        (0..self.definition.functions()).map(|function| values.column(function)).collect()
    }
}

#[derive(Module, Debug)]
struct StoredSolver {
    #[module(skip)]
    decisions: Arc<Function>,
    parameters: Option<Param<Tensor<1>>>,
}

impl ShortTermSolver for StoredSolver {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let parameters =
            self.parameters.as_ref().map_or(Expr::of(0.0), |own| problem.parameter(own));
        apply(&self.decisions, &[&problem.x, &problem.multipliers, &parameters, &problem.samples])
            .pop()
            .map(Ok)
    }
}
