//! Every operation and its derivatives, on every engine and backend.

use crate::{assert_near, cpu, engines, normals};
use graph::Complex64;
use pdd_ssca_unroll::{
    Backend, ClosedForm, ComplexExpr, Constraint, Definition, Engine, Expr, Jacobian, Network,
    Problem, Random, Variable,
};
use std::sync::Arc;

/// Its functions are its decisions.
struct Outputs {
    start: Vec<f64>,
    count: usize,
}

impl Problem for Outputs {
    fn definition(&self) -> Definition {
        Definition::minimise("first")
            .sample_width(4)
            .decisions(self.count)
            .variables(self.start.iter().copied().map(Variable::new))
            .constraints((1..self.count).map(|k| Constraint::at_most(format!("entry {k}"), 1.0)))
    }

    fn functions(&self, _x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        (0..self.count).map(|k| y.column(k)).collect()
    }
}

pub(crate) type Formula = Arc<dyn Fn(&Expr, &Expr) -> Expr + Send + Sync>;

pub(crate) fn network(
    formula: &Formula,
    x: [f64; 4],
    backend: &Backend,
    engine: Engine,
) -> Network {
    let (formula, probe) = (Arc::clone(formula), Expr::of([1.0; 4]));
    let problem = Outputs { start: x.into(), count: formula(&probe, &probe).width() };
    let solver = ClosedForm::new(move |x, _, sample| formula(x, sample));
    Network::on(backend, problem, solver).unwrap().with_engine(engine).unwrap()
}

fn means(network: &Network, x: &[f64], samples: &[f64]) -> Vec<f64> {
    let mut point = network.start();
    point.x[..4].copy_from_slice(x);
    let (values, count) =
        (network.values(&point, samples).unwrap(), network.definition().functions());
    (0..count)
        .map(|k| values[k..].iter().step_by(count).sum::<f64>() * 4.0 / samples.len() as f64)
        .collect()
}

/// The first four columns.
pub(crate) fn jacobian(network: &Network, samples: &[f64]) -> Vec<f64> {
    let (point, mut found) = (network.start(), Jacobian::default());
    network.jacobian(&point, samples, &mut found).unwrap();
    assert_near(&found.values, &means(network, &point.x[..4], samples), 1e-4);
    found.gradients.chunks(point.size()).flat_map(|row| row[..4].to_vec()).collect()
}

/// Holds each engine's Jacobian, and the graph's own, to finite differences. Returns the latter.
fn assert_derivatives(name: &str, formula: &Formula, x: [f64; 4], samples: &[f64]) -> Formula {
    println!("{name}");
    let compiled = network(formula, x, &cpu(), Engine::Compiled);
    let columns = [0, 1, 2, 3].map(|j| {
        let [above, below] = [1e-6, -1e-6].map(|shift| {
            means(
                &compiled,
                &[0, 1, 2, 3].map(|k| x[k] + if k == j { shift } else { 0.0 }),
                samples,
            )
        });
        above.iter().zip(below).map(|(above, below)| (above - below) / 2e-6).collect::<Vec<_>>()
    });
    let differences: Vec<f64> = (0..4 * columns[0].len()).map(|k| columns[k % 4][k / 4]).collect();
    let (values, exact) = (means(&compiled, &x, samples), jacobian(&compiled, samples));
    assert_near(&exact, &differences, 2e-6);
    for (backend, engine, accuracy) in engines() {
        let other = network(formula, x, &backend, engine);
        assert_near(&means(&other, &x, samples), &values, accuracy);
        assert_near(&jacobian(&other, samples), &exact, 10.0 * accuracy);
    }
    let inner = Arc::clone(formula);
    let derived: Formula = Arc::new(move |x, sample| inner(x, sample).jacobian(x));
    assert_near(&means(&network(&derived, x, &cpu(), Engine::Compiled), &x, samples), &exact, 1e-9);
    derived
}

const X: [f64; 4] = [0.5, 2.0, -1.5, 1.25];
const SAMPLE: [f64; 4] = [1.0, -2.0, 3.0, 0.25];

fn square(x: &Expr) -> Expr {
    x.reshape([2, 2])
}

/// At `X`, `[[5.25, 1.75], [1.75, 4.8125]]`.
fn positive(x: &Expr) -> Expr {
    square(x).matmul(square(x).transpose()) + Expr::identity(2)
}

/// At `X`, `[0.5 + 2j, −1.5 + 1.25j]`.
fn pair(x: &Expr) -> ComplexExpr {
    ComplexExpr::from_pairs(x, [2])
}

/// `I + zzᴴ`, with `‖z‖² = 8.0625` at `X`.
fn hermitian(x: &Expr) -> ComplexExpr {
    pair(x).reshape([2, 1]) * pair(x).conj() + Expr::identity(2)
}

type Case = (&'static str, fn(&Expr, &Expr) -> Expr, Vec<f64>);

/// Each with its values at `X` and `SAMPLE`, by plain code or by hand.
fn cases() -> Vec<Case> {
    let each =
        |f: fn(f64, f64) -> f64| X.iter().zip(SAMPLE).map(|(&x, s)| f(x, s)).collect::<Vec<_>>();
    let [z, w] = [X, SAMPLE].map(|v| [Complex64::new(v[0], v[1]), Complex64::new(v[2], v[3])]);
    let parts = |values: &[Complex64]| values.iter().flat_map(|v| [v.re, v.im]).collect::<Vec<_>>();
    let overlap = z[0].conj() * w[0] + z[1].conj() * w[1];
    let determinant: f64 = 5.25 * 4.8125 - 1.75 * 1.75;
    vec![
        ("arithmetic", |x, s| (x + s) * x - s / x + -x, each(|x, s| (x + s) * x - s / x - x)),
        (
            "numbers",
            |x, s| 2.0 / x - (1.0 - s) * 3.0 + x / 4.0,
            each(|x, s| 2.0 / x - (1.0 - s) * 3.0 + x / 4.0),
        ),
        (
            "roots",
            |x, s| (x * s).abs().sqrt() + x.recip(),
            each(|x, s| (x * s).abs().sqrt() + 1.0 / x),
        ),
        (
            "powers",
            |x, s| (x * s).square().powf(0.7) + x.powf(3.0),
            each(|x, s| (x * s).abs().powf(1.4) + x * x * x),
        ),
        (
            "logarithms",
            |x, s| (x * s).exp().ln_1p() + x.square().ln(),
            each(|x, s| (x * s).exp().ln_1p() + (x * x).ln()),
        ),
        (
            "waves",
            |x, s| (x * s).sin() * x.cos() + (x - s).tanh(),
            each(|x, s| (x * s).sin() * x.cos() + (x - s).tanh()),
        ),
        (
            "extremes",
            |x, s| x.max(s) * x.min(s * 2.0).max(-1.0),
            each(|x, s| x.max(s) * x.min(2.0 * s).max(-1.0)),
        ),
        ("round", |x, s| (x * s * 0.7).round() * x, each(|x, s| (x * s * 0.7).round() * x)),
        (
            "select",
            |x, s| x.less(s).select(x * s, -x.square()),
            each(|x, s| if x < s { x * s } else { -x * x }),
        ),
        (
            "comparisons",
            |x, s| {
                x * (x.greater(s)
                    + 2.0 * s.less_or_equal(1.0)
                    + 4.0 * s.greater_or_equal(1.0)
                    + 8.0 * s.equal(3.0))
            },
            vec![3.0, 6.0, -18.0, 3.75],
        ),
        (
            "sums",
            |x, s| square(&(x * s)).sum_axis(0).join(square(x).sum_axis(1)).join(x.dot(s)),
            vec![-4.0, -3.6875, 2.5, -0.25, -7.6875],
        ),
        ("largest", |x, s| (x * s).columns(1..4).largest(), vec![0.3125]),
        (
            "broadcast",
            |x, s| square(x).index(1, 0).reshape([2, 1]) * s.columns(0..3),
            vec![0.5, -1.0, 1.5, -1.5, 3.0, -4.5],
        ),
        (
            "take",
            |x, s| (x * s).take(0, [3, 0, 3]).join(square(x).diagonal()),
            vec![0.3125, 0.5, 0.3125, 0.5, 1.25],
        ),
        (
            "stack",
            |x, s| {
                Expr::stack(1, &[square(x), square(s)]).permute(&[2, 0, 1]).slice(1, 1..2)
                    * x.column(1)
            },
            vec![-3.0, 6.0, 2.5, 0.5],
        ),
        (
            "samples times shared",
            |x, s| square(s).matmul(square(x)),
            vec![3.5, -0.5, 1.125, 6.3125],
        ),
        ("shared times samples", |x, s| square(x).matmul(s.columns(0..2)), vec![-3.5, -4.0]),
        (
            "constant times both",
            |x, s| Expr::constant([1, 4], [1.0, 0.0, 2.0, 0.0]).matmul(x * s),
            vec![-8.5],
        ),
        (
            "solve",
            |x, s| positive(x).solve(s.columns(0..2)),
            vec![8.3125 / determinant, -12.25 / determinant],
        ),
        ("log_det", |x, s| (positive(x) * s.column(0).square()).log_det(), vec![determinant.ln()]),
        (
            "complex arithmetic",
            |x, s| {
                (pair(x) * pair(s).conj() / (pair(x) + 1.0) - pair(x).exp() * Complex64::I)
                    .to_pairs()
            },
            parts(&[0, 1].map(|k| z[k] * w[k].conj() / (z[k] + 1.0) - z[k].exp() * Complex64::I)),
        ),
        ("complex product", |x, s| pair(x).adjoint().matmul(pair(s)).abs(), vec![overlap.norm()]),
        (
            "complex solve",
            |x, s| hermitian(x).solve(pair(s)).to_pairs(),
            parts(&[0, 1].map(|k| w[k] - z[k] * overlap / 9.0625)),
        ),
        ("complex log_det", |x, _| hermitian(x).log_det(), vec![9.0625_f64.ln()]),
        (
            "whitening",
            |x, _| hermitian(x).inverse_cholesky().matmul(pair(x)).norm_sqr().sum(),
            vec![8.0625 / 9.0625],
        ),
    ]
}

#[test]
fn every_operation_and_two_derivatives_are_right_on_every_backend() {
    let samples = normals(0, 4 * 19);
    for (name, formula, expected) in cases() {
        let formula: Formula = Arc::new(formula);
        assert_near(
            &means(&network(&formula, X, &cpu(), Engine::Compiled), &X, &SAMPLE),
            &expected,
            1e-13,
        );
        let derived = assert_derivatives(name, &formula, X, &samples);
        // One random mix of the first derivatives keeps the second few.
        let mixed: Formula =
            Arc::new(move |x, s| derived(x, s).flatten().dot(normals(1, derived(x, s).width())));
        assert_derivatives(name, &mixed, X, &samples);
    }
}

/// Each step combines earlier rows of four. `tanh` keeps them in range.
fn random_graph(seed: u64) -> Formula {
    Arc::new(move |x, sample| {
        let (mut random, mut rows) =
            (Random::new(seed, 1), vec![x.clone(), sample.clone(), x * sample]);
        for _ in 0..4 + seed % 14 {
            let mut below = |count: usize| (random.uniform() * count as f64) as usize;
            let [a, b] = [(); 2].map(|()| rows[below(rows.len())].clone());
            let row = match below(14) {
                0 => a + b,
                1 => a - b * 0.5,
                2 => (a * b).tanh(),
                3 => a / (b.square() + 1.0),
                4 => -a.sin(),
                5 => (a.square() + 0.5).ln() - b,
                6 => a.max(b + 0.37),
                7 => a.less(0.21).select(-b, 2.0 * a),
                8 => square(&a).matmul(square(&b)).flatten().tanh(),
                9 => positive(&a).solve(square(&b)).flatten(),
                10 => a.take(0, [2, 2, 0, 3]) * [1.0, 0.0, -1.0, 2.0],
                11 => a.sum() * 0.25 - b,
                12 => hermitian(&a).solve(pair(&b)).to_pairs().flatten(),
                _ => (a.cos().dot(&b)).gradient(&a),
            };
            rows.push(row);
        }
        rows.iter()
            .rev()
            .take(3)
            .fold(Expr::of(0.0), |sum, row| sum + row)
            .columns(0..1 + seed as usize % 4)
    })
}

#[test]
fn random_graphs_have_the_right_derivatives_on_every_backend() {
    for seed in 0..if cfg!(feature = "wgpu") { 60 } else { 150 } {
        let (x, samples) =
            (normals(seed, 4).try_into().unwrap(), normals(!seed, 4 * (1 + seed as usize % 37)));
        assert_derivatives(&format!("seed {seed}"), &random_graph(seed), x, &samples);
    }
}

#[test]
fn a_graph_100_000_nodes_deep_overflows_no_stack() {
    let deep: Formula = Arc::new(|x, s| {
        let start = x.column(0) * s.column(0);
        let end = (0..50_000).fold(start.clone(), |v, _| v * 0.9999 + &start);
        end.gradient(x).column(0) * x.column(1) + end
    });
    let gain = 0.9999_f64.powi(50_000) + (1.0 - 0.9999_f64.powi(50_000)) / 1e-4;
    for engine in [Engine::Compiled, Engine::Burn] {
        let network = network(&deep, X, &cpu(), engine);
        assert_near(&jacobian(&network, &SAMPLE), &[gain, gain, 0.0, 0.0], 1e-9);
    }
}
