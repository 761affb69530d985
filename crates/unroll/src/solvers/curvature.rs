//! Steps from each sample's curvature, which products with the Hessian measure.
//!
//! The steps are detached. Derivatives still tend to the solution's, as the layers contract.

use crate::{Error, Expr, ShortTermProblem};

/// Where nothing is curved, a step is this many reaches long.
const LONGEST_STEP: f64 = 2.0;

/// Numbers in (−1, 1) with no symmetry, none of them near 0.
pub(crate) fn irregular(count: usize) -> Vec<f64> {
    let spread = |k: usize| 2.0 * (0.3 + 0.618_033_988_749_895 * k as f64).fract() - 1.0;
    (1..=count).map(spread).map(|v| 0.25 * v.signum() + 0.75 * v).collect()
}

/// The size of each decision, and a start that is on no saddle at the first decision.
pub(super) fn sized_start(problem: &ShortTermProblem) -> Result<(Expr, Expr), Error> {
    let (first, known) = (problem.first_decision()?, &problem.definition.decision_sizes);
    let sizes = Expr::of(if known.is_empty() { vec![1.0; first.width()] } else { known.clone() });
    let shift = &sizes * (0.1 + 0.05 * Expr::of(irregular(first.width())));
    Ok((sizes, problem.feasible_set().project(&(first + shift))))
}

/// One step of the power method for each layer.
#[derive(Clone)]
pub(crate) struct Curvature {
    /// In reaches.
    pub(crate) direction: Expr,
}

impl Curvature {
    pub(crate) fn new(entries: usize) -> Self {
        Self { direction: Expr::of(irregular(entries)) }
    }

    /// A curvature for which a step is stable: one for each entry, or one for all. `slope` is a
    /// function's gradient at `y`.
    pub(crate) fn bound(&mut self, slope: &Expr, y: &Expr, reach: &Expr, entry_wise: bool) -> Expr {
        let times = |direction: &Expr| slope.dot((direction * reach).detach()).gradient(y) / reach;
        let (fresh, along) = (Expr::of(irregular(y.width())), times(&self.direction));
        let metric = if entry_wise {
            // Exact for a diagonal Hessian.
            let rows =
                times(&Expr::of(1.0)).abs().max((times(&fresh.less(0.0).select(-1.0, 1.0))).abs());
            rows.max(slope.abs() / (reach * LONGEST_STEP))
        } else {
            slope.abs().largest() / (reach.largest() * LONGEST_STEP)
        } + Expr::tiny();
        let image = along / &metric;
        let length = image.abs().largest();
        let top = &length / self.direction.abs().largest();
        self.direction = (image / (length + Expr::tiny()) + 1e-3 * fresh).detach();
        (metric * top.max(1.0)).detach()
    }
}

/// Gradient projection that takes back a step which does harm, and shortens the next.
#[derive(Clone)]
pub(crate) struct Descent {
    pub(crate) y: Expr,
    pub(crate) curvature: Curvature,
    /// The share of the stable step that is taken.
    pub(crate) trust: Expr,
    /// Learned factors on the next step.
    pub(crate) factors: Expr,
}

impl Descent {
    pub(crate) fn new(y: Expr) -> Self {
        Self {
            curvature: Curvature::new(y.width()),
            trust: Expr::of(1.0),
            factors: Expr::of(1.0),
            y,
        }
    }

    /// One layer. Returns 1 where it has stopped moving.
    pub(crate) fn advance<E>(
        &mut self,
        objective: impl Fn(&Expr) -> Result<Expr, E>,
        (project, is_box): (impl Fn(&Expr) -> Expr, bool),
        sizes: &Expr,
    ) -> Result<Expr, E> {
        let (y, reach) = (self.y.copy(), (self.y.abs() + sizes).detach());
        let value = objective(&y)?;
        let slope = value.gradient(&y);
        let step = &self.trust / self.curvature.bound(&slope, &y, &reach, is_box);
        let trial = project(&(&y - slope * step * &self.factors));
        let rounding = value.abs() * Expr::for_precision(1e-13, 1e-5);
        let good = objective(&trial)?.less_or_equal(value + rounding);
        self.trust = good.select((&self.trust * 2.0).min(1.0), &self.trust * 0.25);
        self.y = good.select(&trial, &y);
        Ok(((trial - y).abs() / reach).largest().less(1e-10))
    }
}
