//! The automatic solver's choice of method, and each method against something independent.

use pdd_ssca_unroll::{
    Constraint, Definition, Expr, Jacobian, Network, Point, Policy, Problem, Random, Set, Variable,
};

type Formulas = fn(&Expr, &Expr, &Expr) -> Vec<Expr>;

/// Its samples are as wide as its decisions, and it has two long-term variables.
#[derive(Clone, Copy)]
struct Stated {
    width: usize,
    functions: Formulas,
    inequalities: Formulas,
    equalities: Formulas,
    set: fn() -> Set,
}

impl Stated {
    fn new(width: usize, functions: Formulas) -> Self {
        Self {
            width,
            functions,
            inequalities: |_, _, _| Vec::new(),
            equalities: |_, _, _| Vec::new(),
            set: Set::everywhere,
        }
    }

    fn samples(&self, count: usize) -> Vec<f64> {
        let mut random = Random::new(5, 0);
        (0..self.width * count).map(|_| random.normal()).collect()
    }

    fn network(self) -> Network {
        Network::automatic(self).unwrap()
    }
}

impl Problem for Stated {
    fn definition(&self) -> Definition {
        let any = Expr::of(vec![1.0; self.width]);
        let constraints = (1..(self.functions)(&Expr::of([1.0; 2]), &any, &any).len())
            .map(|_| Constraint::at_most("use", 1.0));
        Definition::minimise("cost")
            .sample_width(self.width)
            .decisions(self.width)
            .variables([Variable::new(1.0); 2])
            .constraints(constraints)
    }
    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.functions)(x, y, sample)
    }
    fn feasible_set(&self, _sample: &Expr) -> Set {
        (self.set)()
    }
    fn coupled_constraints(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.inequalities)(x, y, sample)
    }
    fn short_term_equalities(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        (self.equalities)(x, y, sample)
    }
}

/// It rises with the distance from the sample, and its Hessian is dense.
fn distance(_: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    vec![((y - sample).square().sum() + 1.0).sqrt()]
}

fn norm_of(entries: impl Iterator<Item = f64>) -> f64 {
    entries.map(|entry| entry * entry).sum::<f64>().sqrt()
}

/// The share by which `y` is farther from the sample than the `nearest` point is.
fn excess_distance(y: &[f64], nearest: impl Iterator<Item = f64>, sample: &[f64]) -> f64 {
    norm_of(y.iter().zip(sample).map(|(a, b)| a - b))
        / norm_of(nearest.zip(sample).map(|(a, b)| a - b))
        - 1.0
}

#[test]
fn a_ball_is_found_however_it_is_written() {
    let ways: [Formulas; 5] = [
        |x, y, _| vec![y.square().sum() - x.column(0) * 4.0],
        |x, y, _| vec![y.abs().square().sum().sqrt() - x.column(0) * 2.0],
        |_, y, _| vec![(y * 1e-3).dot(y) / 4e-3 - 1.0],
        |_, y, _| vec![y.square().sum().ln() * 10.0 - 10.0 * 4_f64.ln()],
        |_, y, _| vec![(y + 1.0).square().sum() - y.sum() * 2.0 - 304.0],
    ];
    for (k, inequalities) in ways.into_iter().enumerate() {
        let problem = Stated { inequalities, ..Stated::new(300, distance) };
        let (network, samples) = (problem.network(), problem.samples(3));
        let choice = network.choice().unwrap().to_string();
        assert!(
            choice.starts_with("projected L-BFGS, for 300 variables in 1 ball,"),
            "{k}: {choice}"
        );
        for (y, sample) in network
            .decisions(&network.start(), &samples)
            .unwrap()
            .chunks(300)
            .zip(samples.chunks(300))
        {
            let norm = norm_of(sample.iter().copied());
            let nearest = sample.iter().map(|entry| 2.0 * entry / norm);
            assert!(
                norm_of(y.iter().copied()) < 2.0 + 1e-8
                    && excess_distance(y, nearest, sample) < 1e-5,
                "{k}"
            );
        }
    }
}

#[test]
fn a_dense_problem_on_a_simplex_ends_at_the_projection() {
    let problem = Stated {
        set: Set::orthant,
        equalities: |_, y, _| vec![(y * 0.5).sum() - 2.5],
        ..Stated::new(200, distance)
    };
    let (network, samples) = (problem.network(), problem.samples(3));
    assert!(network.choice().unwrap().reason.contains("in 1 simplex"));
    for (y, sample) in
        network.decisions(&network.start(), &samples).unwrap().chunks(200).zip(samples.chunks(200))
    {
        let total = |level: f64| sample.iter().map(|entry| (entry - level).max(0.0)).sum::<f64>();
        let (level, _) = (0..60).fold((-5.0, 5.0), |(low, high): (f64, f64), _| {
            if total(low.midpoint(high)) > 5.0 {
                (low.midpoint(high), high)
            } else {
                (low, low.midpoint(high))
            }
        });
        assert!(y.iter().all(|&y| y >= 0.0) && (y.iter().sum::<f64>() - 5.0).abs() < 1e-9);
        assert!(
            excess_distance(y, sample.iter().map(|entry| (entry - level).max(0.0)), sample) < 1e-5
        );
    }
}

#[test]
fn kinks_that_are_pushed_on_make_a_linear_programme() {
    // The least of Σ|y − ξ|/100 + max y has the 100 highest entries cut down to the next.
    let problem =
        Stated::new(1000, |_, y, sample| vec![(y - sample).abs().sum() / 100.5 + y.largest()]);
    let (network, mut sample) = (problem.network(), problem.samples(1));
    assert_eq!(network.choice().unwrap().method, "linear interior point");
    let found = network.values(&network.start(), &sample).unwrap()[0];
    sample.sort_by(|a, b| b.total_cmp(a));
    let expected =
        sample[100] + sample[..100].iter().map(|entry| entry - sample[100]).sum::<f64>() / 100.5;
    assert!((found - expected).abs() < 1e-6, "{found} against {expected}");
}

#[test]
fn free_variables_under_a_linear_row_end_at_the_projection() {
    let problem =
        Stated { equalities: |_, y, _| vec![y.sum() - 50.0], ..Stated::new(200, distance) };
    let (network, sample) = (problem.network(), problem.samples(1));
    assert_eq!(network.choice().unwrap().method, "projected L-BFGS");
    let shift = (50.0 - sample.iter().sum::<f64>()) / 200.0;
    let y = network.decisions(&network.start(), &sample).unwrap();
    assert!(excess_distance(&y, sample.iter().map(|entry| entry + shift), &sample).abs() < 1e-4);
}

#[test]
fn independent_parts_each_find_their_own_best_optimum() {
    // Each entry has a well near 1 and one near −1, and the sample tilts them.
    let problem = Stated::new(500, |_, y, sample| {
        vec![((y.square() - 1.0).square() + y * sample * 0.1).sum()]
    });
    let (network, sample) = (problem.network(), problem.samples(1));
    assert!(
        network.choice().unwrap().reason.starts_with("500 independent parts, each with 1 variable")
    );
    let y = network.decisions(&network.start(), &sample).unwrap();
    assert!(y.iter().zip(&sample).all(|(y, tilt)| y * tilt < 0.0 && (y.abs() - 1.0).abs() < 0.05));
}

fn tracking(x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    vec![(y - sample * x.column(0)).square().sum(), (y - 0.3).square().sum()]
}

fn dense_tracking(x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    vec![distance(x, y, &(sample * x.column(0))).remove(0), ((y - 0.3).square().sum() + 1.0).sqrt()]
}

fn methods() -> [(&'static str, Stated, f64); 6] {
    let ramps: Formulas = |x, y, _| vec![y.columns(1..40) - y.columns(0..39) - x.column(1) * 0.3];
    let linear = Stated {
        set: || Set::bounded(-1.0, 1.0),
        ..Stated::new(40, |x, y, sample| vec![y.dot(sample + x.column(0) * 0.2)])
    };
    let curved: Formulas = |x, y, sample| {
        vec![((y - sample * x.column(0)).square() + 1.0).sqrt().sum(), y.exp().sum() * 0.1]
    };
    let balls: Formulas =
        |x, y, _| vec![y.square().reshape([4, 15]).sum_axis(1) - x.column(1) * 2.0];
    let further: Formulas =
        |x, y, sample| vec![y.square().square().sum() - x.column(1), y.dot(sample) - 3.0];
    let simplex: Formulas = |x, y, _| vec![y.sum() - x.column(1) * 5.0, y - x.column(0)];
    [
        ("linear interior point", Stated { inequalities: ramps, ..linear }, 1e-3),
        (
            "quadratic interior point",
            Stated { inequalities: ramps, ..Stated::new(40, tracking) },
            1e-3,
        ),
        ("Newton interior point", Stated { inequalities: ramps, ..Stated::new(40, curved) }, 1e-3),
        (
            "projected L-BFGS",
            Stated { inequalities: balls, ..Stated::new(60, dense_tracking) },
            2e-2,
        ),
        (
            "projected L-BFGS",
            Stated { inequalities: further, ..Stated::new(100, dense_tracking) },
            2e-2,
        ),
        (
            "projected L-BFGS",
            Stated { inequalities: simplex, set: Set::orthant, ..Stated::new(60, dense_tracking) },
            2e-2,
        ),
    ]
}

#[test]
fn each_method_has_the_derivatives_of_finite_differences() {
    for (case, (method, problem, tolerance)) in methods().into_iter().enumerate() {
        let (network, samples, mut jacobian) =
            (problem.network(), problem.samples(12), Jacobian::default());
        assert_eq!(network.choice().unwrap().method, method, "case {case}");
        let start: Vec<f64> = [0.9, 1.1, 0.4][..network.start().size()].into();
        let at = |entries: &[f64]| Point::new(entries[..2].into(), entries[2..].into(), Vec::new());
        network.jacobian(&at(&start), &samples, &mut jacobian).unwrap();
        for (k, slope) in jacobian.gradients.iter().enumerate() {
            let mean = |step: f64| {
                let mut moved = start.clone();
                moved[k % start.len()] += step;
                let values = network.values(&at(&moved), &samples).unwrap();
                values.iter().skip(k / start.len()).step_by(jacobian.values.len()).sum::<f64>()
                    / 12.0
            };
            // A long step crosses changes of the active set, but L-BFGS is too rough for a short one.
            let step = if method.ends_with("interior point") { 0.1 * tolerance } else { tolerance };
            let expected = (mean(step) - mean(-step)) / (2.0 * step);
            assert!(
                (slope - expected).abs() < 3.0 * tolerance * (0.3 + expected.abs()),
                "case {case}, entry {k}: {slope} against {expected}"
            );
        }
    }
}

#[test]
fn a_decision_depends_on_its_sample_alone_and_survives_storage() {
    for (case, (_, problem, _)) in methods().into_iter().enumerate() {
        let (network, samples, width) = (problem.network(), problem.samples(11), problem.width);
        let policy = Policy::new(network.clone(), network.start()).unwrap();
        let together = policy.decide(&samples).unwrap();
        let opened = Policy::from_bytes(&policy.to_archive().unwrap().to_bytes()).unwrap();
        let (mut decider, mut alone) = (opened.decider().unwrap(), vec![0.0; width]);
        for (sample, expected) in samples.chunks(width).zip(together.chunks(width)).rev() {
            let allocations =
                allocation_counter::measure(|| decider.decide(sample, &mut alone).unwrap());
            assert_eq!((&alone[..], allocations.count_total), (expected, 0), "case {case}");
        }
    }
}

#[test]
fn a_sparse_constant_multiplies_as_its_dense_twin() {
    fn entries() -> impl Iterator<Item = (usize, f64)> {
        (0..150).map(|k| (k * k * 7 % 2500, (k as f64).sin()))
    }
    let problem = Stated::new(50, |_, _, sample| {
        let (matrix, pair) =
            (Expr::sparse([50, 50], entries()), Expr::stack(0, &[sample.clone(), sample.square()]));
        let both = |matrix: &Expr| {
            Expr::concatenate(
                0,
                &[pair.matmul(matrix), matrix.matmul(pair.transpose()).transpose()],
            )
        };
        // A copy is no constant, so its products are the dense ones.
        vec![(both(&matrix) - both(&matrix.copy())).abs().sum(), both(&matrix).abs().sum()]
    });
    let network = problem.network();
    let values = network.values(&network.start(), &problem.samples(1)).unwrap();
    assert!(values[0] < 1e-12 && values[1] > 10.0, "{values:?}");
}

#[test]
fn past_the_limits_it_says_which() {
    let refusal = |problem: Stated| Network::automatic(problem).unwrap_err().to_string();
    assert!(refusal(Stated::new(100_001, distance)).contains("the limit is 100000"));
    let tangled = Stated {
        inequalities: |_, y, _| {
            let mut random = Random::new(1, 0);
            let mut some = || {
                y.take(
                    0,
                    (0..20_000).map(|_| (random.uniform() * 2e4) as usize).collect::<Vec<_>>(),
                )
            };
            vec![some() + some() + some() + some() - 1.0]
        },
        ..Stated::new(20_000, |_, y, sample| vec![y.dot(sample)])
    };
    assert!(refusal(tangled).contains("so densely"));
}
