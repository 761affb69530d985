use crate::{ALL_LAYERS, SELECTED, assert_close, backends, complex, cpu, random_case};
use burn::prelude::*;
use pdd_ssca_wireless::{Backend, Complex64, Engine, Hybrid, PowerPolicy, Precoder, Runner};
use unroll::Point;

/// Of a precoder that has been stored and read again. `known` is what it sees of the `samples`.
pub(crate) fn assert_every_way_in(problem: &Hybrid, point: &Point, samples: &[f64], known: &[f64]) {
    let precoder =
        Precoder::from_bytes(&problem.precoder(point).unwrap().to_archive().unwrap().to_bytes())
            .unwrap();
    let expected =
        problem.network(&cpu(), Engine::Burn).unwrap().decisions(point, samples).unwrap();
    let (analog, antennas, chains) = (precoder.analog(), precoder.antennas(), precoder.rf_chains());
    let rows = precoder.users() * precoder.user_antennas();
    let batch = known.len() / (2 * rows * antennas);
    let times_analog = |row: &[Complex64]| {
        (0..chains)
            .map(|s| (0..antennas).map(|m| row[m] * analog[chains * m + s]).sum())
            .collect::<Vec<Complex64>>()
    };
    let effective: Vec<Complex64> =
        complex(known).chunks(antennas).flat_map(times_analog).collect();

    let (mut runner, mut digital) = (precoder.runner(), vec![Complex64::ZERO; expected.len() / 2]);
    runner.precode(complex(known), &mut digital).unwrap();
    assert_close(bytemuck::cast_slice(&digital), &expected, 1e-9);
    for (effective, digital) in
        effective.chunks(rows * chains).zip(digital.chunks_mut(expected.len() / (2 * batch)))
    {
        digital.fill(Complex64::ZERO);
        runner.precode_effective(effective, digital).unwrap();
    }
    assert_close(bytemuck::cast_slice(&digital), &expected, 1e-9);

    for (backend, accuracy) in backends() {
        let module = precoder.module(&backend).unwrap();
        let full =
            module.forward(backend.tensor(known.to_vec(), [batch, rows, antennas, 2]).unwrap());
        let reduced = module.forward_effective(
            backend
                .tensor(bytemuck::cast_slice(&effective).to_vec(), [batch, rows, chains, 2])
                .unwrap(),
        );
        for found in [full, reduced] {
            assert_close(&Backend::read(found.unwrap()).unwrap(), &expected, accuracy);
        }
    }
}

#[test]
fn every_way_in_gives_the_same_precoder_on_every_backend() {
    for kind in ALL_LAYERS {
        let (problem, point, samples) = random_case([10, 3, 2, 4, 7], kind, 7);
        assert_every_way_in(&problem, &point, &samples, &samples);
    }
}

#[test]
fn the_module_is_differentiable_in_its_input_and_its_phases() {
    let (problem, mut point, mut samples) = random_case([6, 2, 2, 3, 2], SELECTED, 8);
    let module = problem.precoder(&point).unwrap().module(&cpu()).unwrap().train();
    let input = cpu().tensor(samples.clone(), [2, 2, 6, 2]).unwrap().autodiff().require_grad();
    let gradients = module.forward(input.clone()).unwrap().sum().backward();

    let network = problem.network(&cpu(), Engine::Fused).unwrap();
    let sum =
        |point: &_, samples: &[f64]| network.decisions(point, samples).unwrap().iter().sum::<f64>();
    let before = sum(&point, &samples);
    samples[5] += 1e-11;
    let between = sum(&point, &samples);
    point.x[3] += 1e-7;
    assert_close(
        &[Backend::read(input.grad(&gradients).unwrap()).unwrap()[5]],
        &[(between - before) / 1e-11],
        1e-4,
    );
    assert_close(
        &[Backend::read(module.phases.val().grad(&gradients).unwrap()).unwrap()[3]],
        &[(sum(&point, &samples) - between) / 1e-7],
        1e-4,
    );
}

#[test]
fn the_modules_own_backward_pass_equals_burns_on_every_backend() {
    use burn::module::{ModuleVisitor, Param};
    struct Collector<'a>(&'a burn::tensor::Gradients, Vec<Vec<f64>>);
    impl ModuleVisitor for Collector<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.1.push(Backend::read(param.val().grad(self.0).unwrap()).unwrap());
        }
    }
    for (backend, accuracy) in backends() {
        for layers in [SELECTED, ALL_LAYERS[3]] {
            let (problem, point, samples) = random_case([6, 2, 2, 2, 5], layers, 3);
            let module = problem.precoder(&point).unwrap().module(&backend).unwrap().train();
            let [fused, unfused] = [module.clone(), module.unfused()].map(|module| {
                let input = backend
                    .tensor(samples.clone(), [5, 2, 6, 2])
                    .unwrap()
                    .autodiff()
                    .require_grad();
                let gradients = module.forward(input.clone()).unwrap().square().sum().backward();
                let mut all = Collector(
                    &gradients,
                    vec![Backend::read(input.grad(&gradients).unwrap()).unwrap()],
                );
                module.visit(&mut all);
                all.1
            });
            assert_eq!(fused.len(), 3 + usize::from(!point.parameters.is_empty()));
            fused.iter().zip(&unfused).for_each(|(a, b)| assert_close(a, b, 10.0 * accuracy));
        }
    }
}

#[test]
fn wrong_input_is_an_error() {
    let (problem, point, samples) = random_case([6, 2, 2, 3, 2], SELECTED, 9);
    let precoder = problem.precoder(&point).unwrap();
    let (mut channels, mut digital) = (complex(&samples).to_vec(), vec![Complex64::ZERO; 8]);
    assert!(
        precoder
            .runner()
            .precode(&channels[1..], &mut digital)
            .unwrap_err()
            .to_string()
            .contains("give 12 and 4")
    );
    channels[13].im = f64::INFINITY;
    assert!(
        precoder
            .runner()
            .precode(&channels, &mut digital)
            .unwrap_err()
            .to_string()
            .contains("sample 1")
    );
    assert!(
        precoder
            .module(&cpu())
            .unwrap()
            .forward(cpu().tensor(samples, [2, 6, 2, 2]).unwrap())
            .is_err()
    );
    assert!(
        PowerPolicy::from_archive(&precoder.to_archive().unwrap())
            .unwrap_err()
            .to_string()
            .contains("`hybrid`")
    );
}

const _: fn() = || {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Precoder, Runner, PowerPolicy)>();
};
