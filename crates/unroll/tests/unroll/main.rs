//! Expressions, projections and solvers against closed forms and finite differences.

mod archives;
mod automatic;
mod engines;
mod layers;
mod mistakes;
mod operations;
mod projections;
mod shaders;
mod solvers;
mod sources;
mod structure;

use pdd_ssca_unroll::{
    Backend, BackendKind, Constraint, Definition, Engine, Expr, Problem, Random, Set, Variable,
};

/// Every backend that is compiled in, with the accuracy of its float type.
fn backends() -> Vec<(Backend, f64)> {
    let all = [
        (cfg!(feature = "flex"), BackendKind::Flex, 1e-9),
        (cfg!(feature = "ndarray"), BackendKind::Ndarray, 1e-7),
        (cfg!(feature = "wgpu"), BackendKind::Wgpu, 1e-3),
    ];
    all.into_iter()
        .filter(|entry| entry.0)
        .map(|(_, kind, accuracy)| (Backend::new(kind).unwrap(), accuracy))
        .collect()
}

/// Burn on each of those, and the shader engine on a GPU.
fn engines() -> Vec<(Backend, Engine, f64)> {
    let gpus = backends().into_iter().filter(|entry| entry.0.is_gpu());
    let on_burn =
        backends().into_iter().map(|(backend, accuracy)| (backend, Engine::Burn, accuracy));
    on_burn.chain(gpus.map(|(backend, _)| (backend, Engine::Shader, 2e-5))).collect()
}

fn cpu() -> Backend {
    Backend::new(BackendKind::default()).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs())),
        "{found:?} is not {expected:?}"
    );
}

fn normals(seed: u64, count: usize) -> Vec<f64> {
    let mut random = Random::new(seed, 0);
    (0..count).map(|_| random.normal()).collect()
}

type Functions = fn(&Expr, &Expr, &Expr) -> Vec<Expr>;

/// Two variables, one constraint, and samples and decisions of width 3.
#[derive(Clone)]
struct Toy {
    functions: Functions,
    set: Set,
    constraints: fn(&Expr, &Expr) -> Vec<Expr>,
}

impl Toy {
    fn new(functions: Functions) -> Self {
        Self { functions, set: Set::everywhere(), constraints: |_, _| Vec::new() }
    }
}

impl Problem for Toy {
    fn definition(&self) -> Definition {
        let definition = Definition::minimise("cost").sample_width(3).decisions(3);
        definition
            .variables([0.7, -0.2].map(Variable::new))
            .constraints([Constraint::at_least("gain", 1.0).multiplier(0.4)])
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.functions)(x, y, sample)
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        self.set.clone()
    }

    fn short_term_constraints(&self, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.constraints)(y, sample)
    }

    fn first_decision(&self, _x: &Expr, _multipliers: &Expr, sample: &Expr) -> Option<Expr> {
        Some(2.0 * sample / sample.square().sum().sqrt() + 0.3)
    }
}
