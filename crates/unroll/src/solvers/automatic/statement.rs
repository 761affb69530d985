//! A short-term problem as graphs, in the form that the automatic solver takes.

use crate::expr::Probe;
pub(super) use crate::problem::definition::cycled;
pub(super) use crate::problem::means::function;
use crate::{Definition, Error, Expr, NotCompiled, Problem, ShortTermProblem};

use graph::{Array, Function, Real};
use solve::Programme;

/// Each further chance constraint on `y` doubles the solves.
pub(super) const MOST_BRANCHING: usize = 6;

/// Both functions take a point's entries and a sample in the user's units, and then `y`.
pub(crate) struct Statement {
    pub(super) definition: Definition,
    /// Each `g_i`, then the inequalities and the equalities. An empty list has one idle entry.
    pub(crate) formulas: Function,
    /// The bounds, the first decision, and the projection onto the set.
    geometry: Function,
    /// The chance constraints that `y` can meet or give up, as numbers of functions.
    pub(super) branching: Vec<usize>,
    /// Whether there is more to obey than the set, and whether the problem says where to start.
    pub(crate) is_constrained: bool,
    has_start: bool,
}

/// The formulas at one `y`, in the problem's own units.
pub(super) struct Terms {
    pub(super) functions: Expr,
    pub(super) inequalities: Expr,
    pub(super) equalities: Expr,
}

/// All entries as one row, or `idle` if there are none.
pub(super) fn joined(parts: &[Expr], idle: f64) -> Expr {
    match parts {
        [] => Expr::of([idle]),
        _ => Expr::concatenate(0, &parts.iter().map(Expr::flatten).collect::<Vec<_>>()),
    }
}

fn shared_width(definition: &Definition) -> usize {
    (definition.variables.len() + definition.constraints.len()).max(1)
}

/// `x`, and `λ` in the problem's own units.
fn split(definition: &Definition, shared: &Expr) -> [Expr; 2] {
    let (variables, count) = (definition.variables.len(), definition.constraints.len());
    let part = |start: usize, count: usize| match count {
        0 => Expr::of([0.0]),
        _ => shared.columns(start..start + count),
    };
    let units: Vec<f64> = (0..count.max(1)).map(|i| definition.units.of_multiplier(i)).collect();
    [part(0, variables), part(variables, count) / units]
}

impl Statement {
    pub(crate) fn record(
        problem: &dyn Problem,
        definition: &Definition,
    ) -> Result<Self, NotCompiled> {
        solve::limits::require_decisions(definition.decisions).map_err(Error::from)?;
        let (probe, width) = (Probe::new(None), definition.sample_width);
        let [shared, given, y] =
            [shared_width(definition), width, definition.entries()].map(|size| probe.leaf(size));
        let [x, multipliers] = split(definition, &shared);
        let sample = &given / cycled(&definition.units.sample, width);
        let has_start = problem.first_decision(&x, &multipliers, &sample).is_some();
        let own = ShortTermProblem::new(
            problem,
            definition,
            [x, multipliers, sample],
            Probe::ROWS.count(),
        );

        let (set, functions) = (own.feasible_set(), own.functions(&y)?);
        let (mut inequalities, mut equalities) = (own.inequalities(&y)?, own.equalities(&y)?);
        let is_constrained = !(inequalities.is_empty() && equalities.is_empty());
        let [lower, upper] = set.as_constraints(&y, &mut inequalities, &mut equalities);
        let geometry = [lower, upper, own.first_decision()?, set.project(&y)];
        let geometry =
            geometry.iter().map(|part| own.decisions(part)).collect::<Result<Vec<_>, Error>>()?;
        if let Some(method) = probe.escape() {
            return Err(NotCompiled::TakesTensor { method });
        }
        let inputs = [&shared, &given, &y];
        let lists = vec![joined(&inequalities, -1.0), joined(&equalities, 0.0)];
        let formulas = function(&inputs, &[functions, lists].concat())?;
        let uses_y = formulas.outputs_using(2);
        let branching: Vec<usize> = definition.chances().filter(|&i| uses_y[i]).collect();
        Error::unless(branching.len() <= MOST_BRANCHING, || {
            format!(
                "{} chance constraints depend on y; join them into at most {MOST_BRANCHING}, with `max`",
                branching.len()
            )
        })?;
        Ok(Self {
            definition: definition.clone(),
            geometry: function(&inputs, &geometry)?,
            formulas,
            is_constrained: is_constrained || !branching.is_empty(),
            branching,

            has_start,
        })
    }

    pub(super) fn shared_width(&self) -> usize {
        shared_width(&self.definition)
    }

    /// Its sample is followed by a 1 or a 0 for each chance constraint that `y` decides, which says
    /// whether to meet it.
    pub(crate) fn programme(&self) -> Result<Programme, graph::Error> {
        self.programme_with(&self.branching, None)
    }

    /// The functions have these `weights`, or else those of the Lagrangian.
    fn programme_with(
        &self,
        branching: &[usize],
        weights: Option<Vec<f64>>,
    ) -> Result<Programme, graph::Error> {
        let (definition, strict) = (&self.definition, branching.len());
        let (width, functions) = (definition.sample_width, definition.functions());
        let [shared, row, y] = [self.shared_width(), width + strict, definition.entries()]
            .map(|size| Expr::from(Array::input([size])));
        let instance = self.at(&shared, &row.columns(0..width));
        let terms = instance.terms(&y);
        let margin = |(k, &i): (usize, &usize)| {
            row.column(width + k).select(terms.functions.column(i) * definition.sign(i), -1.0)
        };
        let margins = branching.iter().enumerate().map(margin);
        let outputs = [
            instance.values(&terms),
            weights.map_or_else(|| &instance.prices * instance.averaged(), Expr::of)
                / cycled(&definition.units.function, functions),
            margins.fold(terms.inequalities.clone(), |all, margin| all.join(margin)),
            terms.equalities,
            instance.lower,
            instance.upper,
            instance.anchor,
        ];
        let mut nonnegative: Vec<bool> =
            definition.variables.iter().map(|v| v.lower >= 0.0).collect();
        nonnegative.resize(self.shared_width(), true);
        Ok(Programme {
            formulas: function(&[&shared, &row, &y], &outputs)?,
            nonnegative,
            strict,
            has_start: self.has_start,
            penalties: definition.penalties.clone(),
        })
    }

    /// The programme of making a chance constraint's margin least, if that or the constraints depend on `x`.
    pub(super) fn easiest(&self, chance: usize) -> Result<Option<Programme>, graph::Error> {
        let uses_x = self.formulas.outputs_using(0);
        if !(uses_x[chance] || uses_x[self.definition.functions()..].contains(&true)) {
            return Ok(None);
        }
        let weights = (0..self.definition.functions())
            .map(|i| f64::from(i == chance) * self.definition.sign(i));
        self.programme_with(&[], Some(weights.collect())).map(Some)
    }

    pub(super) fn at(&self, shared: &Expr, sample: &Expr) -> Instance<'_> {
        let inputs = [shared.array().clone(), sample.array().clone()];
        let unused = Expr::of(vec![0.0; self.definition.entries()]);
        let region = self.geometry.apply(&[&inputs[..], &[unused.array().clone()]].concat());
        let [lower, upper, anchor] = [0, 1, 2].map(|part| Expr::from(region[part].clone()));
        let signs: Vec<f64> =
            (0..self.definition.functions()).map(|i| self.definition.sign(i)).collect();
        let [_, multipliers] = split(&self.definition, shared);
        let prices = Expr::of(1.0).join(multipliers).columns(0..signs.len()) * signs;
        Instance { statement: self, inputs, prices, lower, upper, anchor }
    }
}

/// The short-term problem of one point and one sample.
pub(super) struct Instance<'a> {
    statement: &'a Statement,
    inputs: [Array; 2],
    /// Each function's signed weight in the Lagrangian.
    prices: Expr,
    pub(super) lower: Expr,
    pub(super) upper: Expr,
    /// The problem's first decision.
    pub(super) anchor: Expr,
}

impl Instance<'_> {
    fn inputs(&self, y: &Expr) -> Vec<Array> {
        [&self.inputs[..], &[y.array().clone()]].concat()
    }

    pub(super) fn project(&self, y: &Expr) -> Expr {
        self.statement.geometry.apply(&self.inputs(y)).remove(3).into()
    }

    pub(super) fn terms(&self, y: &Expr) -> Terms {
        let outputs = self.statement.formulas.apply(&self.inputs(y));
        let outputs: Vec<Expr> = outputs.into_iter().map(Expr::from).collect();
        let (functions, lists) = outputs.split_at(outputs.len() - 2);
        Terms {
            functions: joined(functions, 0.0),
            inequalities: lists[0].clone(),
            equalities: lists[1].clone(),
        }
    }

    /// 1 for each function that is averaged, and 0 for the margin of a chance constraint.
    fn averaged(&self) -> Expr {
        let mut mask = vec![1.0; self.prices.width()];
        self.statement.definition.chances().for_each(|i| mask[i] = 0.0);
        Expr::of(mask)
    }

    /// The functions, in the user's units.
    pub(super) fn values(&self, terms: &Terms) -> Expr {
        &terms.functions * cycled(&self.statement.definition.units.function, self.prices.width())
    }
}
