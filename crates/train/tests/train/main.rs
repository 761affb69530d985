//! Training against problems whose optimum is known.

mod long_term;
mod short_term;
mod stages;
mod state;
mod verdicts;

use pdd_ssca_train::{Settings, Status, Trained, Trainer};
use unroll::{
    ClosedForm, Constraint, Definition, Expr, Network, Problem, Set, ShortTermSolver, Source,
    Variable,
};

type Functions = Box<dyn Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync>;

struct Toy {
    definition: Definition,
    functions: Functions,
    set: Set,
    constraints: fn(&Expr) -> Vec<Expr>,
}

impl Toy {
    /// Samples and decisions have width 1, unless the definition says otherwise.
    fn new(
        definition: Definition,
        functions: impl Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync + 'static,
    ) -> Self {
        let width = definition.decisions.max(1);
        Self {
            definition: definition.sample_width(width).decisions(width),
            functions: Box::new(functions),
            set: Set::everywhere(),
            constraints: |_| Vec::new(),
        }
    }

    fn train(self, solver: impl ShortTermSolver, source: &Source) -> Trained {
        Trainer::new(Network::new(self, solver).unwrap(), source.clone(), Settings::default())
            .unwrap()
            .train()
            .unwrap()
    }
}

impl Problem for Toy {
    fn definition(&self) -> Definition {
        self.definition.clone()
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.functions)(x, y, sample)
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        self.set.clone()
    }

    fn short_term_constraints(&self, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        (self.constraints)(y)
    }
}

/// x tracks the mean of ξ, and y = λ/2 must reach it: the optimum has x = y = E[ξ].
fn tracker() -> Network {
    let definition = Definition::minimise("cost")
        .variables([Variable::new(1.0)])
        .constraints([Constraint::at_least("cover", 0.0)]);
    let toy = Toy::new(definition, |x, y, xi| vec![(x - xi).square() + y.square(), y - xi]);
    Network::new(toy, ClosedForm::new(|_, price, _| price / 2.0)).unwrap()
}

fn normal(width: usize, mean: f64) -> Source {
    Source::from_fn(width, move |random, sample| sample.fill_with(|| mean + random.normal()))
}

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

#[track_caller]
fn assert_solved(trained: &Trained, optimum: f64, share: f64) {
    assert_eq!(
        trained.status,
        Status::Converged,
        "{}\n{:?}",
        trained.evaluation,
        trained.policy.point()
    );
    assert_within(trained.evaluation.objective.mean, optimum, share);
}
