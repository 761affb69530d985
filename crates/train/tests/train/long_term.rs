use crate::{Toy, assert_solved, assert_within, normal};
use pdd_ssca_train::{Kkt, Settings, Status, Trainer};
use unroll::{
    ClosedForm, Constraint, Definition, Expr, GradientProjection, Network, Set, Source, Variable,
};

fn passive() -> ClosedForm {
    ClosedForm::new(|_, _, sample| sample.clone())
}

#[test]
fn the_newsvendor_needs_no_constraint_and_no_scale() {
    // Stock costs 1 and a shortage 4, so the stock is the upper quartile of uniform demand.
    for (unit, start) in [(1.0, 0.1), (1e6, 0.0), (1e-5, 1.0), (1e3, -50.0)] {
        let definition = Definition::minimise("cost").variables([Variable::new(start)]);
        let toy = Toy::new(definition, |stock, bought, _| vec![stock + 4.0 * bought]);
        let demand = Source::from_fn(1, move |random, demand| demand[0] = unit * random.uniform());
        let trained =
            toy.train(ClosedForm::new(|stock, _, demand| (demand - stock).max(0.0)), &demand);
        assert_solved(&trained, 0.875 * unit, 0.01);
    }
}

/// Minimise `x² + E[y²]` with `E[ξ·(x + y)] ≥ 3`, for ξ ~ N(1, 1): x = 1, y = ξ and λ = 2.
fn shared_effort(cost_unit: f64, effect_unit: f64, most_y: f64) -> (Toy, ClosedForm) {
    let constraints =
        [Constraint::at_least("effect", 3.0 * effect_unit), Constraint::at_most("slack", 40.0)];
    let definition =
        Definition::minimise("cost").variables([Variable::new(0.0)]).constraints(constraints);
    let mut toy = Toy::new(definition, move |x, y, xi| {
        vec![cost_unit * (x.square() + y.square()), effect_unit * xi * (x + y), y.square()]
    });
    toy.set = Set::bounded(-most_y, most_y);
    let rule = move |_: &Expr, prices: &Expr, xi: &Expr| {
        (prices.column(0) * effect_unit * xi / (2.0 * (cost_unit + prices.column(1))))
            .max(-most_y)
            .min(most_y)
    };
    (toy, ClosedForm::new(rule))
}

#[test]
fn a_coupled_constraint_is_met_in_any_units() {
    for (cost_unit, effect_unit) in [(1.0, 1.0), (1e-7, 1e4), (1e8, 1e-3)] {
        let ((toy, rule), source) = (shared_effort(cost_unit, effect_unit, 99.0), normal(1, 1.0));
        let trained = toy.train(rule, &source);
        assert_solved(&trained, 3.0 * cost_unit, 0.015);
        let point = trained.policy.point();
        assert_within(point.x[0], 1.0, 0.1);
        assert_within(point.multipliers[0], 2.0 * cost_unit / effect_unit, 0.05);
        assert!(
            point.multipliers[1] < 1e-6 * cost_unit,
            "a slack multiplier stayed at {}",
            point.multipliers[1]
        );
        let kkt =
            Kkt::of(&trained.policy, &source, &Settings::default(), &trained.evaluation).unwrap();
        assert!(
            kkt.short_term < 1e-9
                && kkt.stationarity < 0.1
                && kkt.feasibility < 0.01
                && kkt.complementary_slackness < 0.02,
            "{kkt}"
        );
    }
}

#[test]
fn a_start_that_no_multiplier_can_make_feasible_recovers() {
    // With |y| ≤ 1, y alone gives at most E|ξ| = 1.17. The optimum is by quadrature.
    let expectation = |f: &dyn Fn(f64) -> f64| {
        (-600..=600)
            .map(|k| f64::from(k) / 100.0)
            .map(|z| f(1.0 + z) * (-z * z / 2.0).exp())
            .sum::<f64>()
            / 250.662_827
    };
    let x = (0..40).fold(2.0, |x: f64, _| 3.0 - expectation(&|xi| xi * (x * xi).clamp(-1.0, 1.0)));
    let (toy, rule) = shared_effort(1.0, 1.0, 1.0);
    assert_solved(
        &toy.train(rule, &normal(1, 1.0)),
        x * x + expectation(&|xi| (x * xi).clamp(-1.0, 1.0).powi(2)),
        0.015,
    );
}

#[test]
fn an_untrained_policy_is_far_from_kkt() {
    let ((toy, rule), source, settings) =
        (shared_effort(1.0, 1.0, 99.0), normal(1, 1.0), Settings::default().steps(0));
    let trained = Trainer::new(Network::new(toy, rule).unwrap(), source.clone(), settings.clone())
        .unwrap()
        .train()
        .unwrap();
    assert_eq!(trained.status, Status::NotConverged);
    // At x = 0 the multiplier is 3, and the gradient 2x − λ·E[ξ] is −3.
    let kkt = Kkt::of(&trained.policy, &source, &settings, &trained.evaluation).unwrap();
    let step = trained.policy.network().definition().variables[0].magnitude(0.0);
    assert_within(kkt.stationarity, 3.0 * step / (2.25 * 6_f64.sqrt()), 0.1);
}

#[test]
fn a_constraint_on_x_alone_is_met_and_priced() {
    let definition = Definition::maximise("sum")
        .variables([Variable::new(3.0); 2])
        .constraints([Constraint::at_most("disc", 0.0)]);
    let trained = Toy::new(definition, |x, y, _| vec![x.sum() * y, x.square().sum() - 2.0])
        .train(passive(), &normal(1, 1.0));
    assert_solved(&trained, 2.0, 0.015);
    assert_within(trained.policy.point().multipliers[0], 0.5, 0.2);
}

/// `E[(x₀ + x₁ − ξ)²] + 10 (x₀ − x₁)²` for ξ ~ N(4, 1).
fn valley(definition: Definition) -> Toy {
    let definition = definition.variables([Variable::new(5.0), Variable::new(-3.0)]);
    Toy::new(definition, |x, y, _| {
        vec![(x.sum() - y).square() + 10.0 * x.dot([1.0, -1.0]).square()]
    })
}

#[test]
fn linear_constraints_hold_at_every_step() {
    let network = Network::new(
        valley(Definition::minimise("error").linear_constraint([1.0, 1.0], 3.0)),
        passive(),
    )
    .unwrap();
    let mut trainer = Trainer::new(network, normal(1, 4.0), Settings::default()).unwrap();
    while !trainer.is_done() {
        trainer.step().unwrap();
        assert!(trainer.point().x.iter().sum::<f64>() < 3.0 + 1e-6);
    }
    assert_solved(&trainer.finish().unwrap(), 2.0, 0.02);
}

#[test]
fn the_structured_surrogate_keeps_a_quadratic_exact() {
    let after_one_step = |definition| {
        let settings = Settings::default().tau(1e-6).batch(10_000).steps(1);
        let mut trainer = Trainer::new(
            Network::new(valley(definition), passive()).unwrap(),
            normal(1, 4.0),
            settings,
        )
        .unwrap();
        trainer.step().unwrap();
        trainer.point().x
    };
    let structured = || Definition::minimise("error").convex_part(0, [22.0, -18.0, -18.0, 22.0]);
    assert!(after_one_step(structured()).iter().all(|x| (x - 2.0).abs() < 0.02));
    assert!(after_one_step(Definition::minimise("error"))[0].abs() > 1e3);
    assert_solved(&valley(structured()).train(passive(), &normal(1, 4.0)), 1.0, 0.02);
}

#[test]
fn contradictory_constraints_are_named() {
    let toy = |variables: usize, weight: f64| {
        let constraints = [
            Constraint::at_most("low", 0.0),
            Constraint::at_most("harmless", 1e3),
            Constraint::at_least("high", 1.0),
        ];
        let definition = Definition::minimise("cost")
            .constraints(constraints)
            .variables(vec![Variable::new(1.0); variables]);
        let toy = Toy::new(definition, move |x, y, xi| {
            vec![(y - weight * xi).square() + x.square(), y.clone(), xi.square(), y.clone()]
        });
        Toy { set: Set::bounded(-5.0, 5.0), ..toy }
    };
    for (variables, weight) in [(0, 1.0), (1, 1.0), (0, 0.0)] {
        let trained =
            toy(variables, weight).train(GradientProjection::fixed(2, 0.5), &normal(1, 0.3));
        assert_eq!(
            trained.status,
            Status::Infeasible(vec!["low".into(), "high".into()]),
            "{}",
            trained.evaluation
        );
    }
}
