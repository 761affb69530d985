use pdd_ssca_cssca::{Cssca, Domain, Schedule, Solver, Status, StoppingRule, Tau};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::ControlFlow::{Break, Continue};

fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance),
        "{found:?} is not {expected:?}"
    );
}

/// The nearest point to (0.3, 0.4) outside the unit disc, seen through noise.
fn noisy_disc(rng: &mut ChaCha8Rng, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
    let (a, b) =
        (x[0] - 0.3 + rng.random_range(-0.2..0.2), x[1] - 0.4 + rng.random_range(-0.2..0.2));
    values.copy_from_slice(&[
        a * a + b * b,
        1.0 - x[0] * x[0] - x[1] * x[1] + rng.random_range(-0.2..0.2),
    ]);
    jacobian.copy_from_slice(&[2.0 * a, 2.0 * b, -2.0 * x[0], -2.0 * x[1]]);
}

#[test]
fn solves_a_noisy_non_convex_problem_from_an_infeasible_start() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut optimiser = Cssca::builder(vec![0.1, -0.1], 1).build().unwrap();
    let rule = StoppingRule::default().max_steps(4000);
    let status = optimiser.run(&rule, |x, v, j| noisy_disc(&mut rng, x, v, j), |_, _| Continue(()));
    assert_eq!(status.unwrap(), Status::StepLimit);
    assert_near(optimiser.iterate(), &[0.6, 0.8], 0.03);
}

#[test]
fn a_restored_state_continues_bit_for_bit() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let build = || Cssca::builder(vec![0.1, -0.1], 1).build().unwrap();
    let (mut first, mut second, rule) = (build(), build(), StoppingRule::default().max_steps(60));
    let pause = |step: &pdd_ssca_cssca::Step, _: &[f64]| {
        if step.number == 25 { Break(()) } else { Continue(()) }
    };
    assert_eq!(
        first.run(&rule, |x, v, j| noisy_disc(&mut rng, x, v, j), pause).unwrap(),
        Status::Interrupted
    );
    second.restore(first.state().clone()).unwrap();
    for optimiser in [&mut first, &mut second] {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let _ = optimiser
            .run(&rule, |x, v, j| noisy_disc(&mut rng, x, v, j), |_, _| Continue(()))
            .unwrap();
    }
    assert_eq!(first.state(), second.state());
}

#[test]
fn a_constraint_that_is_zero_everywhere_forbids_no_step() {
    let mut optimiser = Cssca::builder(vec![3.0], 2).build().unwrap();
    let sample = |x: &[f64], values: &mut [f64], jacobian: &mut [f64]| {
        values.copy_from_slice(&[x[0] * x[0], 0.0, (x[0] - 1.5).powi(2) - 0.25]);
        jacobian.copy_from_slice(&[2.0 * x[0], 0.0, 2.0 * (x[0] - 1.5)]);
    };
    let rule = StoppingRule::default().max_steps(500);
    let _ = optimiser.run(&rule, sample, |_, _| Continue(())).unwrap();
    assert_near(optimiser.iterate(), &[1.0], 0.01);
}

#[test]
fn contradictory_constraints_end_infeasible() {
    let mut optimiser = Cssca::builder(vec![3.0], 3).build().unwrap();
    let sample = |x: &[f64], values: &mut [f64], jacobian: &mut [f64]| {
        values.copy_from_slice(&[x[0], x[0], x[0] - 9.0, 1.0 - x[0]]);
        jacobian.copy_from_slice(&[1.0, 1.0, 1.0, -1.0]);
    };
    let status = optimiser.run(&StoppingRule::default(), sample, |_, _| Continue(())).unwrap();
    assert_eq!(status, Status::Infeasible(vec![0, 2]));
    assert_near(optimiser.iterate(), &[0.5], 1e-3);
}

#[test]
fn a_convex_part_is_minimised_in_one_step() {
    // ½ xᵀ[[2, 1], [1, 2]]x − 3x₀ has its minimum at (2, −1), and at (1.5, 0) for x ≥ 0.
    for (lower, expected) in [(-9.0, [2.0, -1.0]), (0.0, [1.5, 0.0])] {
        let builder = Cssca::builder(vec![0.0, 0.0], 0)
            .tau(Tau::uniform(1e-6))
            .convex_part(0, vec![2.0, 1.0, 1.0, 2.0]);
        let mut optimiser =
            builder.domain(Domain::bounded(vec![lower; 2], vec![9.0; 2])).build().unwrap();
        optimiser.step(&[0.0], &[-3.0, 0.0]).unwrap();
        assert_near(optimiser.iterate(), &expected, 1e-4);
    }
}

#[test]
fn tau_applies_by_function_and_by_variable() {
    for (tau, expected) in [
        (Tau::by_variable(vec![1.0, 4.0]), [-1.0, -0.25]),
        (Tau::by_function(vec![2.0, 1e-3]), [-0.5, -0.5]),
    ] {
        let mut optimiser = Cssca::builder(vec![0.0; 2], 1).tau(tau).build().unwrap();
        optimiser.step(&[0.0, -99.0], &[2.0, 2.0, 0.0, 0.0]).unwrap();
        assert_near(optimiser.iterate(), &expected, 1e-5);
    }
}

#[test]
fn projects_onto_a_cut_box() {
    let domain = Domain::bounded(vec![0.0; 3], vec![9.0; 3]).linear(vec![1.0; 3], 1.0);
    assert_near(
        &domain.project(&[1.0, 0.8, -0.5], Solver::default()).unwrap(),
        &[0.6, 0.4, 0.0],
        1e-6,
    );
}

#[test]
fn rho_is_capped_at_one() {
    assert_eq!(Schedule::RHO.at(2), 1.0);
    assert_near(&[Schedule::RHO.at(90), Schedule::GAMMA.at(15)], &[0.158_489_319, 0.5], 1e-9);
}
