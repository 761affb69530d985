//! Users' own problems.

use crate::job::{Request, Shared, Told, told};
use crate::model::Model;
use crate::node::{Node, Scope};
use crate::program::{Outputs, Program};
use pdd_ssca::study::{Config, Error, Fields, Lab, Result};
use pdd_ssca::{
    Backend, ClosedForm, Constraint, Definition, Expr, GradientProjection, Majorization, Network,
    Parameter, Source, Variable,
};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use serde::Deserialize;
use std::sync::Arc;

#[derive(Deserialize)]
struct Statement {
    fields: Fields,
    sample_width: usize,
    nodes: Vec<Node>,
    outputs: Outputs,
    objective: String,
    maximise: bool,
    is_probability: bool,
    counts_ties: bool,
    /// The number of means, and whether the functions are more than their weighted sums.
    means: (usize, bool),
    /// The entries of a sample before the unobserved ones.
    observed_width: usize,
    other_starts: Vec<Vec<f64>>,
    /// The kind, the name and the bound of each constraint on a mean.
    constraints: Vec<(Kind, String, f64)>,
    /// Nodes that are affine in `x`, each to be at most 0, or equal to 0 if it is marked.
    linear: Vec<(usize, bool)>,
    long_term: Vec<Entry>,
    short_term: Vec<Entry>,
    solver: Option<Solver>,
    probabilities: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    AtMost,
    AtLeast,
    EqualTo,
    Chance,
    ChanceWithTies,
}

/// The lower bound, the upper bound, the start and the scale of one real, where it has them.
#[derive(Deserialize)]
struct Entry(Option<f64>, Option<f64>, Option<f64>, Option<f64>);

#[derive(Deserialize)]
enum Solver {
    GradientProjection { layers: usize, step: Option<f64>, learned: bool },
    Unrolled { nodes: Vec<Node>, decisions: Vec<(usize, bool)>, parameters: Vec<Vec<Entry>> },
    Majorization { layers: usize, tau: Option<f64>, constraint_tau: Vec<f64> },
}

impl Entry {
    fn variable(&self) -> Variable {
        let &Self(lower, upper, start, scale) = self;
        let variable = Variable::new(start.unwrap_or(0.0))
            .bounds(lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY));
        scale.map_or(variable, |scale| variable.scale(scale))
    }
}

impl Statement {
    fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text)
            .map_err(|cause| Error::Invalid(format!("the problem cannot be read: {cause}")))
    }

    fn network(&self, backend: &Backend) -> Result<Network> {
        let constraint = |(kind, name, bound): &(Kind, String, f64)| match kind {
            Kind::AtMost => Constraint::at_most(name, *bound),
            Kind::AtLeast => Constraint::at_least(name, *bound),
            Kind::EqualTo => Constraint::equal_to(name, *bound),
            Kind::Chance => Constraint::chance(name, *bound),
            Kind::ChanceWithTies => Constraint::chance(name, *bound).counting_ties(),
        };
        let definition = if self.maximise {
            Definition::maximise(&self.objective)
        } else {
            Definition::minimise(&self.objective)
        };
        let definition = if self.counts_ties { definition.counting_ties() } else { definition };
        let mut definition =
            if self.is_probability { definition.probability() } else { definition }
                .sample_width(self.sample_width)
                .unobserved(self.observed_width..self.sample_width)
                .other_starts(self.other_starts.clone())
                .decisions(self.short_term.len())
                .variables(self.long_term.iter().map(Entry::variable))
                .constraints(self.constraints.iter().map(constraint));
        for &(place, is_equality) in &self.linear {
            for row in self.affine_rows(place)?.chunks(self.long_term.len() + 1) {
                definition = match is_equality {
                    true => definition.linear_equality(&row[1..], -row[0]),
                    false => definition.linear_constraint(&row[1..], -row[0]),
                };
            }
        }
        let each = |of: fn(Variable) -> f64| {
            self.short_term.iter().map(|entry| of(entry.variable())).collect::<Vec<_>>()
        };
        let program = Program {
            definition,
            nodes: self.nodes.clone().into(),
            means: self.means,
            outputs: self.outputs.clone(),
            bounds: [each(|own| own.lower), each(|own| own.upper)],
            start: self
                .short_term
                .iter()
                .any(|entry| entry.2.is_some())
                .then(|| each(|own| own.start)),
        };
        let network = match &self.solver {
            None if backend.is_gpu() && !self.short_term.is_empty() => {
                return Err(Error::Invalid(
                    "the automatic solver needs f64, and runs on the CPU only; leave out `backend`, or give a \
                     `solver` such as `GradientProjection`".into(),
                ));
            }
            None => Network::automatic_on(backend, program),
            &Some(Solver::GradientProjection { layers, step, learned }) => {
                let mut solver = step.map_or(GradientProjection::automatic(layers), |step| {
                    GradientProjection::fixed(layers, step)
                });
                if learned {
                    solver = solver.learning(self.short_term.len(), backend)?;
                }
                Network::on(backend, program, solver)
            }
            Some(Solver::Unrolled { nodes, decisions, parameters }) => {
                let parameter = |entries: &Vec<Entry>| {
                    Parameter::of([entries.len()], entries.iter().map(Entry::variable))
                };
                let solver = program.unrolled(
                    nodes.clone(),
                    decisions.clone(),
                    parameters.iter().map(parameter).collect(),
                )?;
                Network::on(backend, program, solver)
            }
            &Some(Solver::Majorization { layers, tau: None, .. }) => {
                Network::on(backend, program, Majorization::automatic(layers))
            }
            Some(Solver::Majorization { layers, tau: Some(tau), constraint_tau }) => Network::on(
                backend,
                program,
                Majorization::new(*layers, *tau).constraint_tau(constraint_tau.clone()),
            ),
        }?;
        let short_term = match self.solver {
            None => "Give each `ShortTerm` a `start`, or tighter bounds",
            Some(_) => "Use more layers or other steps, or leave out `solver`",
        };
        Ok(network.advising(
            short_term,
            "Leave out `steps`, or give each variable a `start` or a `scale`",
        ))
    }

    /// Each entry of an affine node: its value at `x = 0`, and then its slopes. Those come from a step along each
    /// variable, which is a power of two so large that the constant is lost in it.
    fn affine_rows(&self, place: usize) -> Result<Vec<f64>> {
        let (nodes, count, step) = (self.nodes.clone(), self.long_term.len(), 2_f64.powi(400));
        let entries =
            move |x: &Expr| Scope::of(&|_| x.clone()).reals(&nodes, &[(place, false)]).remove(0);
        let width = entries(&Expr::of(vec![0.0; count])).width();
        let definition = Definition::minimise("").sample_width(count).decisions(width);
        let network = Network::new(Blank(definition), ClosedForm::new(move |_, _, x| entries(x)))?;
        let mut points = vec![0.0; (count + 1) * count];
        points[count..].iter_mut().step_by(count + 1).for_each(|own| *own = step);
        let values = network.decisions(&network.start(), &points)?;
        let entry = |i: usize, k: usize| {
            if k == 0 { values[i] } else { (values[k * width + i] - values[i]) / step }
        };
        Ok((0..width).flat_map(|i| (0..=count).map(move |k| entry(i, k))).collect())
    }

    /// `sampler(seed, count)` gives row-major doubles. Without one the samples are the config's data.
    fn source(
        &self,
        lab: &Lab,
        config: &Config,
        sampler: Option<Py<PyAny>>,
        shared: Arc<Shared>,
    ) -> Result<Source> {
        let width = self.sample_width;
        if let Some(sampler) = sampler {
            return Ok(Source::from_batches(width, move |random, out| {
                let arguments = (random.uniform().to_bits(), out.len() / width);
                shared.call(|py| {
                    PyBuffer::<f64>::get(sampler.call1(py, arguments)?.bind(py))?
                        .copy_to_slice(py, out)
                });
            }));
        }
        let dataset = config.dataset(lab.context(), |data, _| self.fields.read(data))?;
        let (source, _) = dataset.ok_or_else(|| Error::Invalid("give the samples".into()))?;
        let Some(probabilities) = &self.probabilities else { return Ok(source) };
        let mut values = Vec::new();
        source.for_each_row(|row| values.extend(row));
        Ok(Source::from_scenarios(width, values, probabilities)?)
    }
}

/// A problem with nothing to optimise, through which a formula is computed.
struct Blank(Definition);

impl pdd_ssca::Problem for Blank {
    fn definition(&self) -> Definition {
        self.0.clone()
    }

    fn functions(&self, _x: &Expr, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![Expr::of(0.0)]
    }
}

#[pyfunction]
pub(crate) fn train_own(
    py: Python<'_>,
    statement: String,
    request: &Request,
    sampler: Option<Py<PyAny>>,
) -> PyResult<(Told, Model)> {
    let training = request.run(py, move |lab, overrides, shared| {
        let (statement, config) = (Statement::parse(&statement)?, lab.own_config(&overrides)?);
        let source = statement.source(&lab, &config, sampler, shared)?;
        lab.train_own(
            statement.network(lab.context().backend())?,
            &source,
            statement.fields,
            &config,
        )
    })?;
    Ok((told(training.report), Model(training.model)))
}

#[pyfunction]
pub(crate) fn bench_own(
    py: Python<'_>,
    statement: String,
    request: &Request,
    sampler: Option<Py<PyAny>>,
    batch: usize,
) -> PyResult<Told> {
    request.run(py, move |lab, overrides, shared| {
        let (statement, config) = (Statement::parse(&statement)?, lab.own_config(&overrides)?);
        let source = statement.source(&lab, &config, sampler, shared)?;
        lab.bench_own(&statement.network(lab.context().backend())?, &source, &config, batch)
            .map(told)
    })
}
