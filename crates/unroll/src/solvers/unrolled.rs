use super::profile::{Advice, Profile, Reference};
use crate::{Backend, BackendKind, Error, Expr, ShortTermProblem, ShortTermSolver, Variable};
use burn::module::Param;
use burn::prelude::*;
use std::fmt;
use std::sync::Arc;

/// A large step in a matrix of weights, in their root mean square. Most of a batch's gradient is noise,
/// so each step goes a small part of that.
const WEIGHT_STEP: f64 = 4.0;

/// An array that belongs to [`Unrolled`] layers, and is trained with `x`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Parameter {
    shape: Vec<usize>,
    entries: Vec<Variable>,
}

impl Parameter {
    /// With every entry starting at `start`.
    pub fn new(shape: impl Into<Vec<usize>>, start: f64) -> Self {
        let shape = shape.into();
        Self { entries: vec![Variable::new(start); shape.iter().product()], shape }
    }

    /// With a start, bounds and a scale for each entry, row-major.
    pub fn of(shape: impl Into<Vec<usize>>, entries: impl IntoIterator<Item = Variable>) -> Self {
        Self { shape: shape.into(), entries: entries.into_iter().collect() }
    }

    /// Whether it has no scale, and starts at 0 or with one sign, as a step length or a ridge does.
    fn is_unsized(&self) -> bool {
        let sign = |v: &Variable| v.start.partial_cmp(&0.0);
        self.entries.iter().all(|v| v.scale.is_none() && sign(v) == sign(&self.entries[0]))
    }

    /// Entries of one sign, such as step lengths, take steps of their own size. Others must cross 0.
    fn with_scales(&self) -> impl Iterator<Item = Variable> {
        let starts = || self.entries.iter().map(|v| v.start);
        let has_one_sign = starts().all(|start| start > 0.0) || starts().all(|start| start < 0.0);
        let typical =
            (starts().map(|start| start * start).sum::<f64>() / starts().len() as f64).sqrt();
        let step = if typical > 0.0 { WEIGHT_STEP * typical } else { 1.0 };
        self.entries.iter().map(move |&v| {
            let shared =
                (!has_one_sign).then(|| step.min(v.upper - v.lower).max(f64::MIN_POSITIVE));
            Variable { scale: v.scale.or(shared), start: v.start.max(v.lower).min(v.upper), ..v }
        })
    }
}

/// Layers of your own: the decisions as any expression in the sample, `x`, the prices and some parameters.
///
/// The layers must meet the short-term constraints, which training only checks. What they lose
/// against a stronger solver is reported, and does not keep a run from having converged.
///
/// ```
/// use pdd_ssca_unroll::{Parameter, Unrolled};
///
/// // Four gradient steps, each of a length of its own.
/// let layers = Unrolled::new([Parameter::new([4], 0.1)], |problem, parameters| {
///     (0..4).try_fold(problem.first_decision()?, |y, layer| {
///         Ok(&y - problem.gradient(&y)? * parameters[0].column(layer))
///     })
/// })?;
/// # Ok::<(), pdd_ssca_unroll::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Unrolled {
    #[module(skip)]
    layers: Layers,
    /// All parameters, one after another.
    values: Option<Param<Tensor<1>>>,
}

type Formula = dyn Fn(&ShortTermProblem, &[Expr]) -> Result<Expr, Error> + Send + Sync;

#[derive(Clone)]
struct Layers {
    formula: Arc<Formula>,
    parameters: Arc<[Parameter]>,
}

impl fmt::Debug for Layers {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.parameters.iter().map(|parameter| &parameter.shape)).finish()
    }
}

impl Unrolled {
    /// `formula(problem, parameters)` gives the decisions. Each parameter arrives in its shape.
    pub fn new(
        parameters: impl Into<Vec<Parameter>>,
        formula: impl Fn(&ShortTermProblem, &[Expr]) -> Result<Expr, Error> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let parameters = parameters.into();
        for (k, Parameter { shape, entries }) in parameters.iter().enumerate() {
            Error::unless(
                !entries.is_empty() && entries.len() == shape.iter().product::<usize>(),
                || {
                    format!(
                        "parameter {k} has {} entries and the shape {shape:?}; give one for each place, and at least one",
                        entries.len()
                    )
                },
            )?;
            entries.iter().try_for_each(|entry| entry.validate(format_args!("parameter {k}")))?;
        }
        let starts: Vec<f64> =
            parameters.iter().flat_map(Parameter::with_scales).map(|v| v.start).collect();
        let tensor =
            || Backend::new(BackendKind::default())?.tensor(starts.clone(), [starts.len()]);
        let values = (!starts.is_empty()).then(tensor).transpose()?.map(Param::from_tensor);
        Ok(Self {
            layers: Layers { formula: Arc::new(formula), parameters: parameters.into() },
            values,
        })
    }
}

impl ShortTermSolver for Unrolled {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (mut parameters, mut start) = (Vec::new(), 0);
        if let Some(values) = self.values.as_ref().map(|values| problem.parameter(values)) {
            for Parameter { shape, entries } in self.layers.parameters.iter() {
                parameters.push(values.columns(start..start + entries.len()).reshape(&**shape));
                start += entries.len();
            }
        }
        Some((self.layers.formula)(problem, &parameters))
    }

    fn profile(&self) -> Profile {
        let advice = Advice {
            short_term: "Use more layers",
            long_term: "Leave the number of steps open, or give the variables and parameters a `scale`",
        };
        let mut end = 0;
        let place = |parameter: &Parameter| {
            end += parameter.entries.len();
            parameter.is_unsized().then_some(end - parameter.entries.len()..end)
        };
        Profile {
            unsized_parameters: self.layers.parameters.iter().filter_map(place).collect(),
            reference: Reference::Local,
            advice,

            parameters: self.layers.parameters.iter().flat_map(Parameter::with_scales).collect(),
            ..Profile::default()
        }
    }
}
