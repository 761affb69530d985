use crate::{assert_close, assert_matches_differences, backends, cpu};
use pdd_ssca_wireless::{Backend, Cmac, Engine, PowerPolicy, PowerRule};
use unroll::{Point, Purpose};

const RULES: [PowerRule; 3] = [PowerRule::Exact, PowerRule::Printed, PowerRule::GradientProjection];

fn case(rule: PowerRule) -> (Cmac, Point, Vec<f64>) {
    let problem =
        Cmac::new([2e-3, 5e-3, 1e-3], 1e-13).unwrap().noise_power(1e-12).unwrap().rule(rule);
    let mut samples =
        problem.exponential_gains(&[1e-9], &[1e-10]).unwrap().pass(0, Purpose::Test, 40).to_vec();
    // Gains of exactly zero.
    (samples[0], samples[9]) = (0.0, 0.0);
    samples[12..18].fill(0.0);
    (problem, Point::new(Vec::new(), vec![60.0, 40.0, 90.0, 3e12], Vec::new()), samples)
}

#[test]
fn the_exact_rule_serves_the_best_ratio() {
    let point = Point::new(Vec::new(), vec![0.1, 0.2, 0.5], Vec::new());
    let policy = Cmac::new([1.0, 1.0], 1.0).unwrap().policy(&point).unwrap();
    let mut powers = [0.0; 4];
    policy.powers(&[2.0, 4.0, 0.1, 0.1], &[0.8, 3.6, 1.0, 1.0], &mut powers).unwrap();
    assert_close(&powers, &[1.0 / 0.5 - 1.0 / 2.0, 0.0, 0.0, 0.0], 1e-12);
    assert!(
        policy
            .powers(&[1.0, -1.0], &[1.0, 1.0], &mut powers[..2])
            .unwrap_err()
            .to_string()
            .contains("sample 0")
    );
}

#[test]
fn loops_networks_and_modules_agree_on_every_backend() {
    for rule in RULES {
        let (problem, point, samples) = case(rule);
        let expected =
            problem.network(&cpu(), Engine::Fused).unwrap().decisions(&point, &samples).unwrap();
        let policy = PowerPolicy::from_bytes(
            &problem.policy(&point).unwrap().to_archive().unwrap().to_bytes(),
        )
        .unwrap();
        for (backend, accuracy) in backends() {
            assert_close(
                &problem
                    .network(&backend, Engine::Burn)
                    .unwrap()
                    .decisions(&point, &samples)
                    .unwrap(),
                &expected,
                accuracy,
            );
            let gains = backend.tensor(samples.clone(), [40, 6]).unwrap();
            let module = policy.module(&backend).unwrap();
            let [fused, unfused] = [module.clone(), module.unfused()].map(|module| {
                let a = gains.clone().narrow(1, 0, 3).autodiff().require_grad();
                let powers = module.forward(a.clone(), gains.clone().narrow(1, 3, 3)).unwrap();
                assert_close(&Backend::read(powers.clone()).unwrap(), &expected, accuracy);
                Backend::read(a.grad(&powers.square().sum().backward()).unwrap()).unwrap()
            });
            assert_close(&fused, &unfused, 10.0 * accuracy);
        }
    }
}

#[test]
fn jacobians_match_finite_differences() {
    for rule in RULES {
        let (problem, point, samples) = case(rule);
        for engine in [Engine::Fused, Engine::Burn] {
            assert_matches_differences(&problem.network(&cpu(), engine).unwrap(), &point, &samples);
        }
    }
}

#[test]
fn short_term_constraints_fill_the_limit_in_order() {
    let values = Cmac::new([1.0, 1.0], 1.0)
        .unwrap()
        .short_term_constraint_values(&[1.0, 3.0, 2.0, 0.5])
        .unwrap();
    assert_close(&values, &[4.25_f64.ln(), 0.25, 1.0, 1.0], 1e-12);
}
