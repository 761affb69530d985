use crate::{Toy, assert_solved, normal};
use pdd_ssca_train::{Ellipsoid, PrimalDual, Settings, Status};
use unroll::{
    Backend, BackendKind, ClosedForm, Constraint, Definition, GradientProjection, Majorization,
    Network, Set, Source,
};

/// Water-filling over a gain that is uniform on [0, 2], with a mean power of 1.
fn water_filling() -> (Toy, Source, f64) {
    let definition = Definition::maximise("rate").constraints([Constraint::at_most("power", 1.0)]);
    let toy = Toy {
        set: Set::orthant(),
        ..Toy::new(definition, |_, power, gain| vec![(power * gain).ln_1p(), power.clone()])
    };
    // The level w solves (2w − 1 − ln 2w)/2 = 1, and the rate is ln 2w − 1 + 1/2w.
    let twice_level = (0..60).fold(4.0_f64, |v, _| 3.0 + v.ln());
    (
        toy,
        Source::from_fn(1, |random, gain| gain[0] = 2.0 * random.uniform()),
        twice_level.ln() - 1.0 + 1.0 / twice_level,
    )
}

#[test]
fn gradient_projection_and_mm_reach_the_water_filling_optimum() {
    let (toy, gains, optimum) = water_filling();
    assert_solved(&toy.train(GradientProjection::fixed(12, 1.0), &gains), optimum, 0.02);
    assert_solved(
        &water_filling().0.train(GradientProjection::diminishing(12, 1.5), &gains),
        optimum,
        0.02,
    );
    assert_solved(&water_filling().0.train(Majorization::new(25, 2.0), &gains), optimum, 0.02);
}

#[test]
fn mm_reaches_the_optimum_under_a_non_convex_constraint() {
    // The nearest y to ξ ~ U(0, 2) with y² ≥ 1 and E[y] ≥ 1.5 is max(ξ + s, 1), where s solves
    // E[y] = 1 + (1 + s)²/4 = 1.5.
    let shift = 2_f64.sqrt() - 1.0;
    let optimum = (1.0 - shift.powi(3)) / 6.0 + shift * shift * (1.0 + shift) / 2.0;
    let definition = Definition::minimise("distance")
        .constraints([Constraint::at_least("level", 1.5).tolerance(0.002)]);
    let toy = Toy::new(definition, |_, y, xi| vec![(y - xi).square(), y.clone()]);
    let toy = Toy { set: Set::bounded(0.5, 9.0), constraints: |y| vec![1.0 - y.square()], ..toy };
    let source = Source::from_fn(1, |random, xi| xi[0] = 2.0 * random.uniform());
    assert_solved(
        &toy.train(Majorization::new(5, 1.0).constraint_tau([0.1]), &source),
        optimum,
        0.02,
    );
}

#[test]
fn learned_steps_beat_the_best_fixed_step() {
    // Curvatures 20 and 2: no one step suits both.
    let toy = || Toy {
        set: Set::orthant(),
        ..Toy::new(Definition::minimise("error").decisions(2), |_, y, xi| {
            vec![(y - xi).square().dot([10.0, 1.0])]
        })
    };
    let source = normal(2, 3.0);
    let fixed = |k: u8| {
        toy()
            .train(GradientProjection::fixed(2, 0.004 * f64::from(k)), &source)
            .evaluation
            .objective
            .mean
    };
    let best_fixed = (1..30).map(fixed).fold(f64::INFINITY, f64::min);
    let backend = Backend::new(BackendKind::default()).unwrap();
    let learned = toy()
        .train(GradientProjection::learned(2, 2, 0.03, &backend).unwrap(), &source)
        .evaluation
        .objective
        .mean;
    assert!(learned < 0.01 * best_fixed, "{learned} against {best_fixed}");
}

#[test]
fn the_baselines_reach_it_too_without_calibration() {
    let network = || {
        Network::new(
            water_filling().0,
            ClosedForm::new(|_, price, gain| (1.0 / price - 1.0 / gain).max(0.0)),
        )
        .unwrap()
    };
    let ((_, gains, optimum), settings) =
        (water_filling(), Settings::default().warm_start(false).calibrate(false).steps(1000));
    assert_solved(
        &Ellipsoid::new(50_000)
            .train(network(), gains.clone(), settings.clone(), |_, _| ())
            .unwrap(),
        optimum,
        0.01,
    );
    let trained = PrimalDual::new(0.1, 0.05).train(network(), gains, settings, |_, _| ()).unwrap();
    assert!(trained.status.constraints_met());
    crate::assert_within(trained.evaluation.objective.mean, optimum, 0.02);
}

#[test]
fn a_rule_that_breaks_the_short_term_constraints_is_not_a_success() {
    let toy = || Toy::new(Definition::minimise("distance"), |_, y, xi| vec![(y - xi).square()]);
    for toy in
        [Toy { set: Set::orthant(), ..toy() }, Toy { constraints: |y| vec![y - 1.0], ..toy() }]
    {
        let trained = toy.train(ClosedForm::new(|_, _, xi| xi.clone()), &normal(1, 0.0));
        assert_eq!(trained.status, Status::Missed(vec!["the short-term constraints".into()]));
    }
}
