//! Its own program, since it replaces the allocator with one that counts.

use allocation_counter::measure;
use pdd_ssca_wireless::{
    Backend, BackendKind, Cmac, Complex64, Downlink, Engine, Geometry, Hybrid, LayerKind,
    PowerRule, Precoder,
};
use unroll::{
    ComplexExpr, Definition, Expr, Jacobian, Network, Parameter, Policy, Problem, Purpose, Unrolled,
};

fn cpu() -> Backend {
    Backend::new(BackendKind::default()).unwrap()
}

fn case(users: usize, kind: LayerKind) -> (Network, Precoder, Vec<f64>) {
    let channels = Geometry::random(16, users, 0).unwrap().channels();
    let problem = Hybrid::builder(&channels, [2.0]).layer_kind(kind).build().unwrap();
    let network = problem.network(&cpu(), Engine::Fused).unwrap();
    let precoder = problem.precoder(&network.start()).unwrap();
    (network, precoder, channels.source().pass(0, Purpose::Test, 11).to_vec())
}

#[test]
fn a_runner_never_allocates() {
    for (users, kind) in [(4, LayerKind::Wmmse), (5, LayerKind::Wmmse), (3, LayerKind::Iaidnn)] {
        let (_, precoder, samples) = case(users, kind);
        let channels: &[Complex64] = bytemuck::cast_slice(&samples);
        let (mut runner, mut digital) =
            (precoder.runner(), vec![Complex64::ZERO; 11 * users * users]);
        let counted = measure(|| {
            runner.precode(channels, &mut digital).unwrap();
            runner
                .precode_effective(&channels[..users * users], &mut digital[..users * users])
                .unwrap();
        });
        assert_eq!(counted.count_total, 0);
        assert!(
            measure(|| drop(precoder.runner())).count_total > 0,
            "the counter must be counting"
        );
    }
}

#[test]
fn nor_does_it_for_users_with_several_antennas() {
    let channels = Geometry::random(8, 2, 0).unwrap().with_user_antennas(2, 0).unwrap().channels();
    let problem = Hybrid::builder(&channels, [2.0]).layers(1).build().unwrap();
    let precoder =
        problem.precoder(&problem.network(&cpu(), Engine::Auto).unwrap().start()).unwrap();
    let (mut runner, mut digital) = (precoder.runner(), [Complex64::ZERO; 16]);
    let sample = channels.source().pass(0, Purpose::Test, 1).to_vec();
    assert_eq!(
        measure(|| runner.precode(bytemuck::cast_slice(&sample), &mut digital).unwrap())
            .count_total,
        0
    );
    assert!(digital.iter().any(|entry| entry.norm() > 0.0));
}

#[test]
fn a_power_policy_never_allocates() {
    for rule in [PowerRule::Exact, PowerRule::Printed, PowerRule::GradientProjection] {
        let problem = Cmac::new([1.0, 2.0], 0.5).unwrap().rule(rule);
        let policy =
            problem.policy(&problem.network(&cpu(), Engine::Fused).unwrap().start()).unwrap();
        assert_eq!(
            measure(|| policy.powers(&[3.0, 1.0], &[0.1, 0.2], &mut [0.0; 2]).unwrap()).count_total,
            0
        );
    }
}

#[test]
fn the_fused_jacobian_allocates_only_at_first() {
    let (network, _, samples) = case(4, LayerKind::Wmmse);
    let (point, mut jacobian) = (network.start(), Jacobian::default());
    network.jacobian(&point, &samples, &mut jacobian).unwrap();
    assert_eq!(
        measure(|| network.jacobian(&point, &samples, &mut jacobian).unwrap()).count_total,
        0
    );
}

#[test]
fn the_module_keeps_no_memory() {
    let (_, precoder, samples) = case(4, LayerKind::Wmmse);
    let (module, input) =
        (precoder.module(&cpu()).unwrap(), cpu().tensor(samples, [11, 4, 16, 2]).unwrap());
    let calls = |count: usize| {
        measure(|| (0..count).for_each(|_| drop(module.forward(input.clone()).unwrap())))
    };
    calls(3);
    assert_eq!(calls(50).bytes_current, 0);
}

#[test]
fn a_decider_never_allocates() {
    let problem = Cmac::new([1.0, 2.0], 0.5).unwrap();
    for network in
        [problem.network(&cpu(), Engine::Auto), Network::automatic(problem)].map(Result::unwrap)
    {
        let mut decider = Policy::new(network.clone(), network.start()).unwrap().decider().unwrap();
        let (gains, mut powers) = ([3.0, 1.0, 0.1, 0.2].repeat(40), [0.0; 80]);
        assert_eq!(measure(|| decider.decide(&gains, &mut powers).unwrap()).count_total, 0);
        assert!(powers[0] > 0.0);
    }
}

#[test]
fn unrolled_wmmse_decides_without_allocating() {
    struct Unscored;
    impl Problem for Unscored {
        fn definition(&self) -> Definition {
            Definition::minimise("nothing").sample_width(12).decisions(12)
        }
        fn functions(&self, _x: &Expr, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
            vec![Expr::of(0.0)]
        }
    }
    let layers = Unrolled::new([Parameter::new([4], 0.5)], |at, momentum| {
        let channel = ComplexExpr::from_pairs(&at.samples(), [2, 3]);
        Ok(Downlink::new(&channel).power(10.0).momentum(&momentum[0]).wmmse(4).to_pairs())
    });
    let network = Network::new(Unscored, layers.unwrap()).unwrap();
    let mut decider = Policy::new(network.clone(), network.start()).unwrap().decider().unwrap();
    let (channel, mut precoder) =
        (std::array::from_fn::<_, 12, _>(|k| (k as f64).sin()), [0.0; 12]);
    assert_eq!(measure(|| decider.decide(&channel, &mut precoder).unwrap()).count_total, 0);
    assert!((precoder.iter().map(|part| part * part).sum::<f64>() - 10.0).abs() < 1e-6);
}
