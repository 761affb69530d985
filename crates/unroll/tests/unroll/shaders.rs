//! Generated kernels: their loops, their limits and their errors. The CPU's compiled engine is the reference.

use crate::operations::{Formula, jacobian, network};
use crate::{assert_near, cpu, engines, normals};
use burn::module::Module;
use graph::shader::{Gpu, Job, Shaders};
use graph::{Array, Function, Real};
use pdd_ssca_unroll::{Backend, Engine, Expr, Jacobian, Policy};
use std::sync::Arc;

const X: [f64; 4] = [0.5, 0.8, -0.3, 0.2];

/// Layers with momentum, each with a step of its own, on a matrix that the sample and `x` give.
fn layers(count: usize) -> Formula {
    Arc::new(move |x, sample| {
        let spread = |row: &Expr, seed| {
            Expr::constant([36, 4], normals(seed, 144)).matmul(row).reshape([6, 6])
        };
        let matrix = (spread(sample, 1) + spread(x, 2)).tanh() * 0.1;
        let (mut now, mut before) = (matrix.index(0, 0), matrix.index(0, 1));
        for layer in 0..count {
            let step = (x.column(layer % 4) * (1.0 + layer as f64 / 100.0)).sin() * 0.2;
            let next = (matrix.matmul(&now) + (&now - &before) * step + 0.3).tanh();
            (before, now) = (now, next);
        }
        now.columns(0..2).join(before.sum())
    })
}

/// A large product of a matrix from the sample and one from `x`.
fn product() -> Formula {
    Arc::new(|x, sample| {
        let spread =
            |row: &Expr, seed, size| Expr::constant([size, 4], normals(seed, 4 * size)).matmul(row);
        let matrix = spread(sample, 3, 800)
            .reshape([100, 8])
            .matmul(spread(x, 4, 320).sin().reshape([8, 40]));
        matrix.take(0, [0, 57]).sum_axis(1).sin()
            + matrix.flatten().matmul(normals(5, 4000)) / 100.0
    })
}

fn shaders(formula: &Formula) -> Shaders {
    let inputs = [(); 2].map(|()| Array::input([4]));
    let output = formula(&inputs[0].clone().into(), &inputs[1].clone().into()).array().clone();
    let units = [vec![1.0; 4], vec![1.0; output.size()]];
    Shaders::new(&Function::new(&inputs, &[output]).unwrap(), &units).unwrap()
}

fn gpus() -> Vec<Backend> {
    engines().into_iter().filter(|entry| entry.1 == Engine::Shader).map(|entry| entry.0).collect()
}

#[test]
fn layers_and_large_products_become_loops_that_agree_on_every_backend() {
    assert!(shaders(&layers(3)).loops().is_empty());
    for (formula, least_turns) in [(layers(240), 70), (product(), 100)] {
        let found = shaders(&formula).loops();
        assert!(found.iter().any(|&turns| turns >= least_turns), "{found:?}");
        let (samples, reference) =
            (normals(5, 4 * 70), network(&formula, X, &cpu(), Engine::Compiled));
        for backend in gpus() {
            let (network, point) =
                (network(&formula, X, &backend, Engine::Shader), reference.start());
            let [found, expected] =
                [&network, &reference].map(|own| own.values(&point, &samples).unwrap());
            assert_near(&found, &expected, 1e-4);
            assert_near(&jacobian(&network, &samples), &jacobian(&reference, &samples), 1e-4);
        }
    }
}

#[test]
fn a_batch_of_several_jobs_and_weighted_rows_agree_on_every_backend() {
    let formula: Formula = Arc::new(|x, sample| (x * sample).sin() + sample.powf(-3.0).tanh() * x);
    let (samples, reference) =
        (normals(6, 4 * 140_001), network(&formula, X, &cpu(), Engine::Compiled));
    for backend in gpus() {
        let (network, point) = (network(&formula, X, &backend, Engine::Auto), reference.start());
        assert_eq!(network.engine(), Engine::Shader);
        let [found, expected] = [&network, &reference].map(|own| {
            let mut row = Jacobian::default();
            let some = &samples[..4 * 600];
            own.gradient(&point, some, &[2.0, -1e3, 0.0, 0.5], &mut row).unwrap();
            [own.decisions(&point, &samples).unwrap(), jacobian(own, &samples), row.gradients]
                .concat()
        });
        assert_near(&found, &expected, 1e-3);
    }
}

#[test]
#[cfg(feature = "wgpu")]
fn what_f32_cannot_hold_is_an_error_on_that_backend() {
    let error = |formula: Formula, samples: &[f64]| {
        let network = network(&formula, X, &gpus()[0], Engine::Auto);
        network.values(&network.start(), samples).unwrap_err().to_string()
    };
    let close = [1e9 + 1.0, 1e9, 0.0, 0.0];
    assert!(error(Arc::new(|_, s| s.column(0) - s.column(1)), &close).contains("seven digits"));
    let late = [vec![1.0; 4 * 40], vec![100.0; 4]].concat();
    assert!(error(Arc::new(|x, s| s.exp() * x), &late).contains("overflows the GPU's f32"));
}

#[test]
fn the_shader_engine_needs_a_gpu() {
    let refusal =
        network(&layers(1), X, &cpu(), Engine::Auto).with_engine(Engine::Shader).unwrap_err();
    assert!(refusal.to_string().contains("choose wgpu"), "{refusal}");
}

#[test]
fn a_saved_policy_is_a_module_with_burns_own_gradients_on_every_backend() {
    let network = network(&layers(2), X, &cpu(), Engine::Auto);
    let bytes =
        Policy::new(network.clone(), network.start()).unwrap().to_archive().unwrap().to_bytes();
    let (policy, samples) = (Policy::from_bytes(&bytes).unwrap(), normals(7, 4 * 9));
    for (backend, accuracy) in crate::backends() {
        let module = policy.module(&backend).unwrap().train();
        let [fused, unfused] = [module.clone(), module.clone().unfused()].map(|module| {
            let input = backend.tensor(samples.clone(), [9, 4]).unwrap().autodiff().require_grad();
            let decisions = module.forward(input.clone() * 1.0).unwrap();
            let gradients = (decisions.clone() * backend.tensor(normals(8, 27), [9, 3]).unwrap())
                .sum()
                .backward();
            let x = module.x.as_ref().unwrap().val().grad(&gradients).unwrap().unsqueeze();
            [decisions, input.grad(&gradients).unwrap(), x]
                .map(|own| Backend::read(own).unwrap())
                .concat()
        });
        assert_near(&fused[..27], &policy.decide(&samples).unwrap(), accuracy);
        assert_near(&fused, &unfused, accuracy);
        let refusal = module.forward(backend.tensor(vec![0.0; 3], [1, 3]).unwrap()).unwrap_err();
        assert!(refusal.to_string().contains("give [batch, 4]"), "{refusal}");
    }
}

/// An adapter with small buffers, whose driver refuses subgroups.
struct Modest(Box<dyn Gpu>);

impl Gpu for Modest {
    fn largest_buffer(&self) -> usize {
        1 << 13
    }

    fn least_subgroup(&self) -> usize {
        self.0.least_subgroup()
    }

    fn run(&self, jobs: &mut dyn Iterator<Item = Job>) -> Result<Vec<Vec<f32>>, graph::Error> {
        self.0.run(&mut jobs.map(|mut job| {
            for buffer in &job.buffers {
                let graph::shader::Buffer::Empty(entries) = buffer else { continue };
                assert!(*entries <= self.largest_buffer());
            }
            let source = &mut job.dispatches[0].source;
            if !source.text.contains("fn subgroupAdd") {
                (source.text, source.hash) =
                    (source.text.replace("subgroupAdd", "unknown").into(), !source.hash);
            }
            job
        }))
    }
}

#[test]
fn a_modest_adapter_gives_the_same_on_every_backend() {
    let formula: Formula = Arc::new(|x, sample| (x * sample).sin() * x.sum());
    let samples = normals(9, 4 * 1001);
    let expected = jacobian(&network(&formula, X, &cpu(), Engine::Compiled), &samples);
    for backend in gpus() {
        let gpu = Modest(pdd_ssca_unroll::internal::gpu(backend.device()).unwrap());
        assert_near(
            &shaders(&formula).differentiate(&gpu, &X, &samples, None).unwrap()[4..],
            &expected,
            1e-5,
        );
    }
}
