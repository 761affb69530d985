//! WMMSE as a block in a problem of the user's, and as a Burn module.

use crate::{assert_close, assert_matches_differences, backends, cpu, jacobian};
use pdd_ssca_wireless::burn::prelude::*;
use pdd_ssca_wireless::{Backend, Downlink, Engine, Wmmse};
use unroll::{
    ComplexExpr, Constraint, Definition, Expr, Network, Parameter, Point, Problem, Random,
    Unrolled, Variable,
};

/// Two users and three antennas with a phase each, a floor on one rate and a bound on the power.
struct Rotated;

fn downlink(x: &Expr, sample: &Expr) -> Downlink {
    let channel = ComplexExpr::from_pairs(sample, [2, 3]);
    Downlink::new(&(&channel * ComplexExpr::cis(x) + channel * 0.5)).noise([0.1, 0.2])
}

impl Problem for Rotated {
    fn definition(&self) -> Definition {
        let limits = [Constraint::at_least("rate", 1.0), Constraint::at_most("power", 2.0)];
        let phases = [0.3, 1.0, -0.7].map(Variable::new);
        Definition::maximise("sum rate")
            .sample_width(12)
            .decisions(12)
            .variables(phases)
            .constraints(limits)
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let rates = downlink(x, sample).rates(&ComplexExpr::from_pairs(y, [3, 2]));
        vec![rates.sum(), rates.column(1), y.square().sum()]
    }
}

fn network(backend: &Backend, has_groups: bool) -> Network {
    let layers = Unrolled::new([Parameter::new([2], 0.3)], move |at, momentum| {
        let (gains, downlink) =
            (at.weights(), downlink(&at.x(), &at.samples()).momentum(&momentum[0]));
        let downlink = downlink.weights(gains.column(0).join(gains.column(0) + gains.column(1)));
        let downlink = match has_groups {
            true => downlink.groups([0, 1, 1]).power(-gains.column(2) * [1.0, 2.0]),
            false => downlink.price(-gains.column(2)),
        };
        Ok(downlink.wmmse(2).to_pairs())
    });
    Network::on(backend, Rotated, layers.unwrap()).unwrap()
}

fn normals(count: usize) -> Vec<f64> {
    let mut random = Random::new(3, 0);
    (0..count).map(|_| random.normal()).collect()
}

fn point() -> Point {
    Point::new(vec![0.3, 1.0, -0.7], vec![0.4, 0.8], vec![0.3, 0.5])
}

#[test]
fn derivatives_in_x_the_multipliers_and_the_parameters_match_differences() {
    for (has_groups, engine) in
        [false, true].into_iter().flat_map(|g| [(g, Engine::Compiled), (g, Engine::Burn)])
    {
        let network = network(&cpu(), has_groups).with_engine(engine).unwrap();
        assert_matches_differences(&network, &point(), &normals(36));
    }
}

#[test]
fn the_block_agrees_on_every_backend() {
    let expected = jacobian(&network(&cpu(), false), &point(), &normals(36));
    for (backend, accuracy) in backends() {
        let network = network(&backend, false).with_engine(Engine::Burn).unwrap();
        assert_close(
            &jacobian(&network, &point(), &normals(36)).gradients,
            &expected.gradients,
            30.0 * accuracy,
        );
    }
}

#[test]
fn burn_backpropagates_through_the_module() {
    let (backend, channels) = (cpu(), normals(24));
    let module = Wmmse::learned(2, &backend).unwrap().train();
    let loss = |channels: Tensor<4>| {
        let precoders =
            module.forward(channels, |downlink| downlink.power(4.0).weights([1.0, 2.0])).unwrap();
        assert_eq!(precoders.dims(), [2, 3, 2, 2]);
        precoders.abs().sum()
    };
    let tensor = |values: &[f64]| backend.tensor(values.to_vec(), [2, 2, 3, 2]).unwrap().autodiff();
    let input = tensor(&channels).require_grad();
    let slopes = Backend::read(input.grad(&loss(input.clone()).backward()).unwrap()).unwrap();
    let difference = |j: usize| {
        let [above, below] = [1e-6, -1e-6].map(|shift| {
            let mut moved = channels.clone();
            moved[j] += shift;
            Backend::read(loss(tensor(&moved))).unwrap()[0]
        });
        (above - below) / 2e-6
    };
    assert_close(&slopes, &(0..24).map(difference).collect::<Vec<_>>(), 1e-5);
    let refusal = module.forward(tensor(&channels), |downlink| downlink).unwrap_err();
    assert!(refusal.to_string().contains("`power` or a `price`"), "{refusal}");
}
