//! Layers that a user writes, and what they may see.

use crate::{Toy, assert_near, cpu, normals};
use pdd_ssca_unroll::{
    Backend, Definition, Expr, GradientProjection, Means, Network, Policy, Problem, Unrolled,
};

/// The mean of the first entry over that of the second, which is unobserved, as y weighs them.
struct Ratio;

impl Problem for Ratio {
    fn definition(&self) -> Definition {
        Definition::maximise("ratio").sample_width(2).decisions(2).means(2).unobserved(1..2)
    }

    fn functions(&self, _x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        vec![y * sample]
    }

    fn of_means(&self, _x: &Expr, means: &Means) -> Vec<Expr> {
        vec![means.values().column(0) / means.values().column(1)]
    }
}

#[test]
fn weights_are_the_slopes_in_the_means_and_are_stored() {
    let network =
        Network::new(Ratio, Unrolled::new([], |at, _| Ok(at.weights())).unwrap()).unwrap();
    let mut point = network.start();
    point.x = vec![3.0, 2.0];
    let bytes = Policy::new(network, point).unwrap().to_archive().unwrap().to_bytes();
    assert_near(
        &Policy::from_bytes(&bytes).unwrap().decide(&[1.0, 1.0]).unwrap(),
        &[0.5, -0.75],
        1e-12,
    );
}

#[test]
fn no_solver_sees_what_is_unobserved() {
    let peeking =
        Network::new(Ratio, Unrolled::new([], |at, _| Ok(at.samples())).unwrap()).unwrap();
    let refusals = [
        peeking.decisions(&peeking.start(), &[1.0, 1.0]).map(drop),
        Network::new(Ratio, GradientProjection::fixed(1, 0.1)).map(drop),
        Network::automatic(Ratio).map(drop),
    ];
    for refusal in refusals.map(Result::unwrap_err) {
        assert!(refusal.to_string().contains("unobserved"), "{refusal}");
    }
}

#[test]
fn gradient_projection_runs_on_tensors() {
    let toy = Toy::new(|x, y, sample| vec![(y - sample * x.column(0)).square().sum(), y.sum()]);
    let (backend, samples) = (cpu(), normals(0, 6));
    let x = backend.tensor(vec![0.7, 0.0], [1, 2]).unwrap().autodiff().require_grad();
    let multipliers = backend.tensor(vec![0.4], [1, 1]).unwrap().autodiff();
    let rows = backend.tensor(samples.clone(), [2, 3]).unwrap().autodiff();
    // One step of 1/2 solves it: y = x·ξ + λ/2.
    let layers = GradientProjection::fixed(1, 0.5);
    let y = layers.forward(&toy, x.clone(), multipliers.clone(), rows.clone()).unwrap();
    let expected: Vec<f64> = samples.iter().map(|sample| 0.7 * sample + 0.2).collect();
    assert_near(&Backend::read(y.clone()).unwrap(), &expected, 1e-12);
    let slopes = Backend::read(x.grad(&y.sum().backward()).unwrap()).unwrap();
    assert_near(&slopes, &[samples.iter().sum(), 0.0], 1e-12);
    assert!(layers.forward(&toy, multipliers, x, rows).is_err());
}
