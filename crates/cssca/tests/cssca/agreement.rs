//! OSQP on the dual and Clarabel on the primal must find the same point.

use pdd_ssca_cssca::{Cssca, Domain, Solver, Step, Tau, Update};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Debug)]
struct Case {
    values: Vec<f64>,
    gradients: Vec<f64>,
    tau: Vec<f64>,
    domain: Domain,
    hessians: Vec<(usize, Vec<f64>)>,
}

impl Case {
    fn random(rng: &mut ChaCha8Rng, structured: bool) -> Self {
        let (n, m) = (rng.random_range(1..if structured { 7 } else { 40 }), rng.random_range(1..7));
        let mut draw = |count: usize, low: f64, high: f64| -> Vec<f64> {
            (0..count).map(|_| rng.random_range(low..high)).collect()
        };
        let open = |bounds: Vec<f64>| {
            bounds.iter().map(|&b| if b.abs() > 1.0 { b * f64::INFINITY } else { b }).collect()
        };
        let mut case = Self {
            values: draw(m + 1, -1.0, 0.5),
            gradients: draw((m + 1) * n, -1.0, 1.0),
            tau: draw((m + 1) * n, -1.5, 1.0).iter().map(|t| 10f64.powf(*t)).collect(),
            domain: Domain::bounded(open(draw(n, -1.5, -0.01)), open(draw(n, 0.01, 1.5))),
            hessians: Vec::new(),
        };
        if structured {
            for function in [0, m] {
                let v = draw(n, -2.0, 2.0);
                case.hessians.push((
                    function,
                    v.iter().flat_map(|a| v.iter().map(move |b| a * b)).collect(),
                ));
                case.domain = case.domain.linear(draw(n, -1.0, 1.0), draw(1, 0.0, 0.1)[0]);
            }
        }
        case
    }

    fn variables(&self) -> usize {
        self.tau.len() / self.values.len()
    }

    /// The first step has ρ = γ = 1, so it lands on the surrogate's solution.
    fn solve(&self, solver: Solver) -> (Step, Vec<f64>) {
        let builder = Cssca::builder(vec![0.0; self.variables()], self.values.len() - 1);
        let builder =
            builder.domain(self.domain.clone()).tau(Tau::table(self.tau.clone())).solver(solver);
        let mut optimiser = self
            .hessians
            .iter()
            .fold(builder, |b, (i, q)| b.convex_part(*i, q.clone()))
            .build()
            .unwrap();
        let step = optimiser.step(&self.values, &self.gradients).unwrap();
        assert!(step.solved, "{solver:?} failed on {self:?}");
        (step, optimiser.iterate().to_vec())
    }

    fn worst_constraint(&self, d: &[f64]) -> f64 {
        let n = d.len();
        let value = |i: usize| {
            let separable: f64 = (0..n)
                .map(|j| self.gradients[i * n + j] * d[j] + self.tau[i * n + j] * d[j] * d[j])
                .sum();
            let parts = self.hessians.iter().filter(|(function, _)| *function == i);
            let coupled: f64 = parts
                .map(|(_, q)| (0..n * n).map(|k| 0.5 * q[k] * d[k / n] * d[k % n]).sum::<f64>())
                .sum();
            self.values[i] + separable + coupled
        };
        (1..self.values.len()).map(value).fold(f64::MIN, f64::max)
    }

    fn assert_agreement(&self, tolerance: f64) -> Update {
        let ((step, dual), (_, conic)) = (self.solve(Solver::Osqp), self.solve(Solver::Clarabel));
        let gap = dual.iter().zip(&conic).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(gap < tolerance, "solutions differ by {gap} on {self:?}");
        if step.update == Update::Objective {
            assert!(
                self.worst_constraint(&dual) < 1e-7,
                "a quadratic constraint is violated on {self:?}"
            );
        }
        step.update
    }
}

#[test]
fn on_feasible_and_infeasible_surrogates() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let updates: Vec<Update> =
        (0..600).map(|k| Case::random(&mut rng, k % 2 == 1).assert_agreement(2e-4)).collect();
    for kind in [Update::Objective, Update::Feasibility] {
        assert!(updates.iter().filter(|&&update| update == kind).count() > 50);
    }
}

#[test]
fn when_the_feasible_set_is_nearly_a_point() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for k in 0..300 {
        let mut case = Case::random(&mut rng, k % 3 == 0);
        case.values[1..].iter_mut().for_each(|v| *v += 100.0);
        let level = case.worst_constraint(&case.solve(Solver::Osqp).1);
        let room = [1e-3, -1e-3, 1e-6, -1e-6, 0.0][k % 5];
        case.values[1..].iter_mut().for_each(|v| *v -= level + room);
        let update = case.assert_agreement(5e-3);
        assert!(room == 0.0 || (update == Update::Objective) == (room > 0.0));
    }
}

#[test]
fn when_constraints_nearly_repeat_or_are_flat() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for k in 0..300 {
        let mut case = Case::random(&mut rng, false);
        let (n, factor) = (case.variables(), [1.0, 1.0 + 1e-7, 1.0 + 1e-3, 0.0][k % 4]);
        case.values.push(case.values[1]);
        case.tau.extend_from_within(n..2 * n);
        let gradient: Vec<f64> = case.gradients[n..2 * n].iter().map(|g| g * factor).collect();
        case.gradients.extend(gradient);
        case.assert_agreement(1e-3);
    }
}

#[test]
fn whatever_the_units_of_each_function() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for _ in 0..200 {
        let mut case = Case::random(&mut rng, false);
        case.values.iter_mut().for_each(|v| *v -= 0.6);
        let (n, (_, expected)) = (case.variables(), case.solve(Solver::Clarabel));
        for i in 0..case.values.len() {
            let unit = 10f64.powi(rng.random_range(-12..12));
            case.values[i] *= unit;
            (i * n..(i + 1) * n).for_each(|k| {
                (case.gradients[k], case.tau[k]) = (unit * case.gradients[k], unit * case.tau[k])
            });
        }
        for solver in [Solver::Osqp, Solver::Clarabel] {
            assert!(case.solve(solver).1.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 2e-4));
        }
    }
}
