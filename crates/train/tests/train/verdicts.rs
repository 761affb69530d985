use crate::{Toy, assert_within, normal};
use pdd_ssca_train::{Evaluation, Settings, Status, Trainer, Verdict};
use unroll::{Archive, ClosedForm, Constraint, Definition, Network, Purpose, Source, Variable};

/// The verdict on `E[ξ] ≤ 10`, from `count` samples that alternate about `mean`.
fn verdict(mean: f64, spread: f64, count: usize) -> Verdict {
    let definition = Definition::minimise("cost").constraints([Constraint::at_most("load", 10.0)]);
    let rows = (0..count).map(|row| mean + [spread, -spread][row % 2]).collect();
    let source = Source::from_rows(1, rows).unwrap().hold_out(0.0).unwrap();
    let values = |samples: &[f64]| Ok(samples.iter().flat_map(|&load| [0.0, load]).collect());
    Evaluation::of_rule(&definition, &source, &Settings::default(), values).unwrap().verdict()
}

#[test]
fn met_and_missed_both_need_evidence() {
    for (mean, spread, count, expected) in [
        (10.05, 1.0, 100, Verdict::Met),
        (5.0, 20.0, 100, Verdict::Met),
        (10.0, 20.0, 100, Verdict::Unverified),
        (10.2, 1.0, 100, Verdict::Unverified),
        (9.0, 0.0, 1, Verdict::Unverified),
        (10.4, 1.0, 100, Verdict::Missed),
        (11.5, 1000.0, 100, Verdict::Unverified),
        (13.5, 1000.0, 100, Verdict::Missed),
    ] {
        assert_eq!(verdict(mean, spread, count), expected, "{mean} ± {spread}");
    }
}

#[test]
fn a_bound_of_zero_has_one_tolerance_in_any_unit() {
    for varies in [1.0, 0.0] {
        let tolerance = |unit: f64| {
            let definition = Definition::minimise("cost")
                .variables([Variable::new(1.0)])
                .constraints([Constraint::at_least("cover", 0.0)]);
            let toy = Toy::new(definition, move |x, _, xi| {
                vec![x.square(), unit * (x - 3.0 - varies * xi)]
            });
            let source = normal(1, 0.0);
            let trained = toy.train(ClosedForm::new(|_, _, xi| xi.clone()), &source);
            assert_eq!(trained.status, Status::Converged);
            let again = Evaluation::of(&trained.policy, &source, &Settings::default()).unwrap();
            assert_eq!(again, trained.evaluation);
            again.constraints[0].tolerance / unit
        };
        // 1% of the mean absolute deviation, or else of the change over a step of x's own size.
        for unit in [1e-9, 1.0, 1e9] {
            assert_within(tolerance(unit), if varies > 0.0 { 0.008 } else { 0.03 }, 0.1);
        }
    }
}

/// Fits 20 weights to noise, and must cover the squared error that is left.
fn overfitting() -> Network {
    let definition = Definition::minimise("cost")
        .decisions(21)
        .variables([Variable::new(0.0).scale(1.0); 20])
        .constraints([Constraint::at_least("cover", 0.0).scale(1.0)]);
    let toy = Toy::new(definition, |x, y, xi| {
        let error = (xi.columns(0..20).dot(x) - xi.column(20) - xi.column(0)).square();
        vec![y.column(0).square(), y.column(0) - error]
    });
    Network::new(toy, ClosedForm::new(|_, price, _| price / 2.0)).unwrap()
}

#[test]
fn cross_fitting_corrects_any_problem_and_survives_a_checkpoint() {
    let (model, settings) = (normal(21, 0.0), Settings::default().steps(200));
    let rows = Source::from_rows(21, model.pass(1, Purpose::Setup, 80).to_vec()).unwrap();
    let on_new_data = |trained: &pdd_ssca_train::Trained| {
        let many = Settings::default().test_samples(20_000);
        Evaluation::of(&trained.policy, &model, &many).unwrap().constraints[0].estimate.mean
    };
    let start =
        |settings: &Settings| Trainer::new(overfitting(), rows.clone(), settings.clone()).unwrap();
    let naive = start(&settings.clone().cross_fit(false)).train().unwrap();
    assert!(on_new_data(&naive) < -0.4, "{}", on_new_data(&naive));

    let trainer = start(&settings);
    let checkpoint = Archive::from_bytes(&trainer.checkpoint().unwrap().to_bytes()).unwrap();
    let trained = trainer.train().unwrap();
    let claim = &trained.evaluation.constraints[0].estimate;
    assert!((on_new_data(&trained) - claim.mean).abs() < claim.half_width.unwrap(), "{claim}");
    assert!(on_new_data(&trained) > 0.6 * on_new_data(&naive));
    assert_eq!(trained.status, Status::Unverified(vec!["cover".into()]));
    let resumed =
        Trainer::resume(overfitting(), rows, settings, &checkpoint).unwrap().train().unwrap();
    assert_eq!(resumed.evaluation, trained.evaluation);
}
