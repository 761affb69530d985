//! The automatic solver before any training.

use pdd_ssca_unroll::{
    Constraint, Definition, Engine, Expr, Jacobian, Network, Point, Problem, Random, Set, Variable,
};

fn samples(count: usize) -> Vec<f64> {
    let mut random = Random::new(3, 0);
    (0..3 * count).map(|_| 2.0 * random.normal()).collect()
}

/// The nearest point of a set, or with `sign` −1 the farthest.
struct Distance(fn() -> Set, f64);

impl Problem for Distance {
    fn definition(&self) -> Definition {
        Definition::minimise("distance").sample_width(3).decisions(3)
    }
    fn functions(&self, _x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        vec![self.1 * (y - sample).square().sum()]
    }
    fn feasible_set(&self, _sample: &Expr) -> Set {
        self.0()
    }
}

#[test]
fn it_finds_the_projection_on_every_set() {
    let sets: [fn() -> Set; 6] = [
        Set::everywhere,
        Set::orthant,
        || Set::bounded([-1.0, 0.5, f64::NEG_INFINITY], [1.0, 0.5, 0.0]),
        || Set::ball([1.0, 0.0, 0.0], 1.5),
        || Set::simplex(2.0),
        || Set::half_space([1.0, -2.0, 0.5], 0.3),
    ];
    for (k, set) in sets.into_iter().enumerate() {
        let formula = pdd_ssca_unroll::ClosedForm::new(move |_, _, sample| set().project(sample));
        let [found, expected] =
            [Network::automatic(Distance(set, 1.0)), Network::new(Distance(set, 1.0), formula)]
                .map(|network| {
                    network.unwrap().decisions(&Point::default(), &samples(200)).unwrap()
                });
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "set {k}");
    }
}

#[test]
fn it_leaves_a_maximum_in_the_middle_of_a_box() {
    let network = Network::automatic(Distance(|| Set::bounded(-1.0, 1.0), -1.0)).unwrap();
    assert!((network.values(&Point::default(), &[0.0; 3]).unwrap()[0] + 3.0).abs() < 1e-6);
    assert!(network.with_engine(Engine::Burn).unwrap_err().to_string().contains("CPU"));
}

/// Bounds, a curved and a flat coupled constraint, an equality and a kink, each active on some samples.
struct Tied;

impl Problem for Tied {
    fn definition(&self) -> Definition {
        Definition::minimise("cost")
            .sample_width(3)
            .decisions(4)
            .variables([Variable::new(1.0); 3])
            .constraints([Constraint::at_most("use", 1.0)])
    }
    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let error = (y.columns(0..3) - sample * x.column(0)).square().sum();
        vec![
            error + (y.column(0) - 0.3 * x.column(2)).abs() + y.column(3).square(),
            (0.5 * y).exp().sum(),
        ]
    }
    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::bounded(-1.0, 5.0)
    }
    fn coupled_constraints(&self, x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![y.columns(0..2).square().sum() - 2.0 * x.column(1), y.column(2) - x.column(2)]
    }
    fn short_term_equalities(&self, x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![y.column(3) * x.column(1) + 0.2 * y.column(2).square() - 0.5]
    }
}

#[test]
fn implicit_derivatives_match_finite_differences_with_constraints_active() {
    let (network, samples, entries) =
        (Network::automatic(Tied).unwrap(), samples(24), [0.9, 1.1, 0.8, 0.7]);
    let at = |entries: [f64; 4]| Point::new(entries[..3].into(), entries[3..].into(), Vec::new());
    let decisions = network.decisions(&at(entries), &samples).unwrap();
    let rooms: [fn(&[f64]) -> f64; 4] =
        [|y| y[1] + 1.0, |y| 2.2 - y[0] * y[0] - y[1] * y[1], |y| 0.8 - y[2], |y| y[0] - 0.24];
    for room in rooms {
        assert!((1..24).contains(&decisions.chunks(4).filter(|y| room(y).abs() < 1e-5).count()));
    }
    let mut jacobian = Jacobian::default();
    network.jacobian(&at(entries), &samples, &mut jacobian).unwrap();
    for (k, slope) in jacobian.gradients.iter().enumerate() {
        let mean = |step: f64| {
            let mut moved = entries;
            moved[k % 4] += step;
            network.values(&at(moved), &samples).unwrap().iter().skip(k / 4).step_by(2).sum::<f64>()
                / 24.0
        };
        let expected = (mean(1e-3) - mean(-1e-3)) / 2e-3;
        assert!(
            (slope - expected).abs() < 1e-4 * (1.0 + expected.abs()),
            "entry {k}: {slope} against {expected}"
        );
    }
}
