use crate::projections::sets;
use crate::{Toy, assert_near, backends, cpu, normals};
use pdd_ssca_unroll::{
    Backend, ClosedForm, Expr, GradientProjection, Jacobian, Majorization, Network, Point, Set,
};

fn coupled(x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    let target = sample * x.column(0) + x.column(1);
    vec![
        (y - target).square().dot([1.0, 0.5, 0.25]) + 0.1 * y.sum().sin(),
        (y * x.column(0)).tanh().sum(),
    ]
}

fn distance(_x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    vec![(y - sample).square().sum(), 0.0 * y.sum()]
}

fn outside_the_unit_ball(y: &Expr, _sample: &Expr) -> Vec<Expr> {
    vec![1.0 - y.square().sum()]
}

fn networks(backend: &Backend) -> Vec<Network> {
    let mut networks = vec![Network::on(
        backend,
        Toy::new(coupled),
        ClosedForm::new(|x, price, sample| (sample * x.column(0) - price).max(0.0)),
    )];
    for set in sets() {
        let toy = Toy { set, ..Toy::new(coupled) };
        networks.push(Network::on(backend, toy.clone(), GradientProjection::diminishing(3, 0.4)));
        networks.push(Network::on(
            backend,
            toy,
            GradientProjection::learned(2, 3, 0.4, backend).unwrap(),
        ));
    }
    let non_convex = Toy {
        set: Set::bounded(-0.9, 0.9),
        constraints: outside_the_unit_ball,
        ..Toy::new(coupled)
    };
    networks.push(Network::on(
        backend,
        non_convex,
        Majorization::new(3, 1.5).constraint_tau([0.2]),
    ));
    networks.into_iter().map(Result::unwrap).collect()
}

fn jacobian(network: &Network, point: &Point, samples: &[f64]) -> Jacobian {
    let mut jacobian = Jacobian::default();
    network.jacobian(point, samples, &mut jacobian).unwrap();
    jacobian
}

#[test]
fn jacobians_match_finite_differences_with_bounds_active() {
    let samples = normals(1, 18);
    for network in networks(&cpu()) {
        let point = network.start();
        let difference = |k: usize| {
            let [above, below] = [1e-6, -1e-6].map(|shift| {
                let mut moved = point.clone();
                *moved
                    .x
                    .iter_mut()
                    .chain(&mut moved.multipliers)
                    .chain(&mut moved.parameters)
                    .nth(k % point.size())
                    .unwrap() += shift;
                network.values(&moved, &samples).unwrap()[k / point.size()..]
                    .iter()
                    .step_by(2)
                    .sum::<f64>()
                    / 6.0
            });
            (above - below) / 2e-6
        };
        let found = jacobian(&network, &point, &samples).gradients;
        assert_near(&found, &(0..2 * point.size()).map(difference).collect::<Vec<_>>(), 1e-6);

        let mut weighted = Jacobian::default();
        network.gradient(&point, &samples, &[2.0, -3.0], &mut weighted).unwrap();
        assert_near(
            &weighted.gradients,
            &(0..point.size())
                .map(|j| 2.0 * found[j] - 3.0 * found[point.size() + j])
                .collect::<Vec<_>>(),
            1e-12,
        );
    }
}

#[test]
fn every_solver_agrees_across_backends() {
    let samples = normals(1, 18);
    for (backend, accuracy) in backends() {
        for (found, expected) in networks(&backend).iter().zip(networks(&cpu())) {
            let point = expected.start();
            assert_near(
                &found.decisions(&point, &samples).unwrap(),
                &expected.decisions(&point, &samples).unwrap(),
                accuracy,
            );
            assert_near(
                &jacobian(found, &point, &samples).gradients,
                &jacobian(&expected, &point, &samples).gradients,
                accuracy,
            );
        }
    }
}

#[test]
fn mm_finds_the_nearest_point_outside_a_ball() {
    let samples: Vec<f64> = normals(2, 60).iter().map(|value| 0.6 * value).collect();
    let radial = |point: &[f64]| {
        point
            .iter()
            .map(|v| v / point.iter().map(|v| v * v).sum::<f64>().sqrt().min(1.0))
            .collect::<Vec<_>>()
    };
    let toy = Toy { constraints: outside_the_unit_ball, ..Toy::new(distance) };
    let network = Network::new(toy, Majorization::new(150, 1.0).constraint_tau([0.1])).unwrap();
    assert_near(
        &network.decisions(&network.start(), &samples).unwrap(),
        &samples.chunks(3).flat_map(radial).collect::<Vec<_>>(),
        1e-6,
    );
}

#[test]
fn the_kkt_residual_falls_with_depth() {
    let (samples, boxed) =
        (normals(3, 90), Toy { set: Set::bounded(-0.9, 0.9), ..Toy::new(coupled) });
    let non_convex = Toy { constraints: outside_the_unit_ball, ..boxed.clone() };
    let solvers: [&dyn Fn(usize) -> Network; 2] = [
        &|layers| Network::new(boxed.clone(), GradientProjection::fixed(layers, 0.4)).unwrap(),
        &|layers| {
            Network::new(non_convex.clone(), Majorization::new(layers, 1.5).constraint_tau([0.2]))
                .unwrap()
        },
    ];
    for solver in solvers {
        let residuals = [1, 4, 16, 256]
            .map(solver)
            .map(|network| network.residuals(&network.start(), &samples).unwrap());
        assert!(residuals.is_sorted_by(|a, b| b.short_term < 0.7 * a.short_term), "{residuals:?}");
        assert!(
            residuals[3].short_term < 1e-3 && residuals[3].short_term_violation < 1e-6,
            "{residuals:?}"
        );
    }
}

#[test]
fn derived_gradients_match_backpropagation() {
    let everything = |x: &Expr, y: &Expr, sample: &Expr| {
        let positive = y.square() + 1.0;
        let first = positive.ln() * y.cos() - positive.sqrt() / (2.0 + y.sin())
            + positive.powf(1.3).ln_1p();
        let second =
            (-y).exp().min(sample + 2.0).max(y.column(1)).join(x).join(y.columns(1..3) * x);
        vec![first.sum(), (3.0 / positive).dot(sample) + second.tanh().sum()]
    };
    let network = Network::new(Toy::new(everything), GradientProjection::fixed(1, 0.1)).unwrap();
    network.check_gradients(&network.start(), &normals(4, 30)).unwrap();
}
