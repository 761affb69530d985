//! Users' problems with nothing tuned, and the status that each run earns.

use crate::other_problems::{self, newsvendor};
use crate::textbook::{self, Case, FREE, POSITIVE, exponentials};
use pdd_ssca::{
    Archive, Constraint, Definition, Ellipsoid, Error, GradientProjection, Kkt, Majorization,
    Network, Policy, PrimalDual, ProblemError, Progress, Purpose, Settings, ShortTermSolver,
    Source, Stage, Status, Trained, Trainer, Variable,
};
use std::sync::{Arc, Mutex};

fn try_train(case: &Case, network: Network) -> Result<Trained, Error> {
    Trainer::new(network, case.source.clone(), Settings::default())?.train()
}

fn automatic(case: &Case) -> Trained {
    try_train(case, Network::automatic(case.clone()).unwrap()).unwrap()
}

fn with_solver(case: &Case, solver: impl ShortTermSolver) -> Trained {
    try_train(case, Network::new(case.clone(), solver).unwrap()).unwrap()
}

fn scores(case: &Case, trained: &Trained) -> Vec<f64> {
    case.score(&trained.policy, ((1 << 32) / trained.policy.network().cost()).min(500_000))
}

/// A violation may be the tolerance of 1%, and as much again from the scoring's own samples.
fn assert_solved(case: &Case, trained: &Trained) {
    assert_eq!(trained.status, Status::Converged, "{}: {trained}", case.name);
    let (off, violation) = case.shortfall(&scores(case, trained));
    let least = if case.name.starts_with("interference") { -0.05..0.0 } else { -0.01..0.01 };
    assert!(
        least.contains(&off) && violation < 0.02,
        "{}: {off} off, {violation} violated",
        case.name
    );
}

#[test]
fn textbook_problems_are_solved_with_nothing_tuned() {
    textbook::all().iter().for_each(|case| assert_solved(case, &automatic(case)));
}

#[test]
fn so_are_equalities_kinks_wells_and_large_problems() {
    use other_problems::{awkward_shapes, equalities, long_term_choices, many_subcarriers};
    for case in
        [vec![many_subcarriers()], equalities(), awkward_shapes(), long_term_choices()].concat()
    {
        assert_solved(&case, &automatic(&case));
    }
}

#[test]
fn units_do_not_matter() {
    for case in [
        textbook::water_filling(160.0, 38.656),
        textbook::farmer(),
        textbook::surface(1, 0.8076),
        textbook::bad_units(),
    ] {
        let result = |factors| {
            let rescaled = case.rescaled(factors);
            let settings = Settings::default().calibration_samples(1 << 15).test_samples(1 << 17);
            let network = Network::automatic(rescaled.clone()).unwrap();
            let trained =
                Trainer::new(network, rescaled.source.clone(), settings).unwrap().train().unwrap();
            assert_eq!(trained.status, Status::Converged, "{} {factors:?}", case.name);
            rescaled.score(&trained.policy, 20_000)[0]
        };
        // Any factor on the samples draws the same ones.
        let plain = result([1.0, 1.0, 2.0, 1.0, 1.0]);
        for factors in [
            [1e6, 1e-6, 1e6, 1e-6, 1e6],
            [1e-6, 1e6, 1e-6, 1e6, 1e-6],
            [1e6, 1e6, 1e-6, 1e-6, 1e-6],
        ] {
            let found = result(factors);
            assert!(
                (found / plain - 1.0).abs() < 0.005,
                "{} {factors:?}: {found} against {plain}",
                case.name
            );
        }
    }
}

#[test]
fn badly_chosen_steps_are_not_called_converged_or_infeasible() {
    let fixed = || GradientProjection::fixed(20, 0.1);
    let runs = [
        (textbook::water_filling(1.6, 7.623), fixed()),
        (textbook::water_filling(16.0, 19.019), fixed()),
        (textbook::water_filling(160.0, 38.656), fixed()),
        (textbook::interference(false), fixed()),
        (textbook::amplitude(), fixed()),
    ];
    for (case, solver) in runs {
        let trained = with_solver(&case, solver);
        assert!(case.shortfall(&scores(&case, &trained)).0 > 0.015, "{}", case.name);
        assert_eq!(trained.status, Status::NotConverged, "{}", case.name);
        assert!(trained.explanation().contains("Network::automatic"), "{trained}");
    }
    let planning = textbook::planning();
    for layers in [9, 10] {
        let trained = with_solver(&planning, GradientProjection::fixed(layers, 2.0));
        let off = planning.shortfall(&scores(&planning, &trained)).0;
        assert!(off < 0.015 || trained.status == Status::NotConverged, "{off}: {trained}");
    }
    for case in [textbook::surface(1, 0.8076), textbook::outage(true)] {
        let trained = with_solver(&case, fixed());
        assert!(
            matches!(trained.status, Status::Missed(_)) && trained.explanation().contains("stuck"),
            "{trained}"
        );
    }
}

#[test]
fn stand_ins_for_constraints_are_solved_or_not_called_converged() {
    let power = Variable::new(1.0).bounds(0.0, f64::INFINITY);
    let limit = || Definition::minimise("power").constraints([Constraint::at_most("outage", 0.05)]);
    let gains = || (POSITIVE, exponentials(vec![1.0]));
    let unscored = |_: &[f64], _: &[f64], _: &[f64]| Vec::new();
    let indicator = Case::new(
        ("", 0.0),
        limit().variables([power]),
        gains(),
        |x, _, g| vec![x.clone(), (g * x).less(1.0)],
        unscored,
    );
    // An indicator of x is smoothed, and reaches P(g·x < 1) = 0.05.
    let trained = automatic(&indicator);
    assert_eq!(trained.status, Status::Converged);
    assert!((trained.policy.point().x[0] * -(0.95_f64.ln()) - 1.0).abs() < 0.02, "{trained}");

    let sigmoid = Case::new(
        ("", 0.0),
        limit().decisions(1),
        gains(),
        |_, y, g| vec![y.clone(), 0.5 - 0.5 * (5.0 * (g * y - 1.0)).tanh()],
        unscored,
    );
    let status = with_solver(&sigmoid, GradientProjection::fixed(20, 0.1)).status;
    assert!(matches!(status, Status::NotConverged | Status::Missed(_)), "{status}");

    let farmer = textbook::farmer();
    let (functions, coupled) = (farmer.functions.clone(), farmer.coupled.clone());
    let penalised = move |x: &_, y: &_, crop: &_| {
        vec![coupled(x, y, crop).iter().fold(functions(x, y, crop).remove(0), |profit, h| {
            profit - 10.0 * h.max(0.0).square().sum()
        })]
    };
    let case =
        Case::new(("", 0.0), farmer.definition, (POSITIVE, farmer.source), penalised, unscored);
    assert_eq!(with_solver(&case, GradientProjection::fixed(20, 0.1)).status, Status::NotConverged);
}

#[test]
fn well_chosen_and_automatic_steps_are() {
    let planning = textbook::planning();
    assert_solved(&planning, &with_solver(&planning, GradientProjection::fixed(60, 0.3)));
    for case in
        [textbook::water_filling(160.0, 38.656), textbook::amplitude(), textbook::bad_units()]
    {
        assert_solved(&case, &with_solver(&case, GradientProjection::automatic(30)));
        assert_solved(&case, &with_solver(&case, Majorization::automatic(60)));
    }
}

#[test]
fn the_audit_reaches_problems_that_only_burn_can_run() {
    let case = Case::new(
        ("", 1.0),
        Definition::minimise("error").decisions(1),
        (FREE, exponentials(vec![1.0])),
        |_, y, target| {
            let error = (y - target).tensor();
            vec![pdd_ssca::Expr::with_gradient(error.clone() * error.clone() + 1.0, error * 2.0)]
        },
        |_, _, _| Vec::new(),
    );
    assert_eq!(with_solver(&case, GradientProjection::fixed(1, 0.5)).status, Status::Converged);
    // Half of the way leaves E ξ²/4 = 1/2 of an objective of 3/2.
    let gap = with_solver(&case, GradientProjection::fixed(1, 0.25)).gap.unwrap();
    assert!((gap.short_term - 1.0 / 3.0).abs() < 0.1, "{gap}");
    assert!(Network::automatic(case).unwrap_err().to_string().contains("needs Burn"));
}

#[test]
fn the_gap_in_x_is_measured() {
    let case = newsvendor(("", 0.0), exponentials(vec![100.0]));
    let best = automatic(&case);
    let mut point = best.policy.point().clone();
    point.x[0] = 50.0;
    let short = Policy::new(best.policy.network().clone(), point).unwrap();
    let gap =
        |policy| Kkt::of(policy, &case.source, &Settings::default(), &best.evaluation).unwrap().gap;
    // The profit is 300 (1 − exp(−x/100)) − x: 68.0 here, and 90.1 at best.
    assert!((gap(&short).long_term - 22.1 / 68.0).abs() < 0.07 && gap(&best.policy).is_closed());
}

#[test]
fn scenarios_are_averaged_exactly() {
    let trained = automatic(&textbook::farmer());
    let objective = &trained.evaluation.objective;
    assert_eq!((trained.evaluation.samples, objective.half_width), (3, Some(0.0)));
    assert!((objective.mean / textbook::farmer().score(&trained.policy, 3)[0] - 1.0).abs() < 1e-9);
    assert!(
        Source::from_scenarios(1, vec![1.0, 2.0], &[0.5, 0.6])
            .unwrap_err()
            .to_string()
            .contains("add up to 1.1")
    );
}

#[test]
fn infeasible_samples_and_unbounded_decisions_are_reported() {
    let mut demands: Vec<f64> = (1..=2000).map(f64::from).collect();
    demands[1234] = -1.0;
    let case = newsvendor(("", 0.0), Source::from_rows(1, demands).unwrap());
    let error = try_train(&case, Network::automatic(case.clone()).unwrap()).unwrap_err();
    assert!(
        matches!(error, Error::Problem(ProblemError::NoFeasibleDecision { sample: 1234, .. })),
        "{error}"
    );

    let definition = Definition::maximise("rate").decisions(1);
    let endless = Case::new(
        ("", 0.0),
        definition,
        (POSITIVE, exponentials(vec![1.0])),
        |_, p, g| vec![(g * p).ln_1p()],
        |_, _, _| Vec::new(),
    );
    let trained = automatic(&endless);
    assert!(
        trained.status == Status::NotConverged && trained.explanation().contains("without bound"),
        "{trained}"
    );
}

#[test]
fn automatic_runs_resume_and_their_models_reopen() {
    let mut cases = other_problems::equalities();
    cases.truncate(1);
    cases.extend([
        other_problems::awkward_shapes().remove(2),
        textbook::farmer(),
        textbook::outage(false),
    ]);
    for case in cases {
        let (network, settings) = (
            || Network::automatic(case.clone()).unwrap(),
            Settings::default().test_samples(1000).calibration_samples(4096),
        );
        let mut trainer = Trainer::new(network(), case.source.clone(), settings.clone()).unwrap();
        (0..30).for_each(|_| trainer.step().unwrap());
        let checkpoint = Archive::from_bytes(&trainer.checkpoint().unwrap().to_bytes()).unwrap();
        let resumed =
            Trainer::resume(network(), case.source.clone(), settings, &checkpoint).unwrap();
        let policy = trainer.train().unwrap().policy;
        assert_eq!(resumed.train().unwrap().policy.point(), policy.point(), "{}", case.name);

        let samples = case.source.pass(5, Purpose::Test, 70).to_vec();
        let (opened, decisions) = (
            Policy::from_bytes(&policy.to_archive().unwrap().to_bytes()).unwrap(),
            policy.decide(&samples).unwrap(),
        );
        let mut found = vec![0.0; decisions.len()];
        opened.decider().unwrap().decide(&samples, &mut found).unwrap();
        assert_eq!(
            (opened.decide(&samples).unwrap(), found),
            (decisions.clone(), decisions),
            "{}",
            case.name
        );
    }
}

#[test]
fn one_observer_watches_the_trainer_and_the_baselines() {
    let (case, seen) = (textbook::amplitude(), Arc::new(Mutex::new(Vec::new())));
    let observer = || {
        let seen = seen.clone();
        move |progress: &Progress| {
            seen.lock().unwrap().push((progress.stage, progress.objective.is_some()))
        }
    };
    let stages = || {
        let mut stages = std::mem::take(&mut *seen.lock().unwrap());
        stages.dedup();
        stages
    };
    let (network, settings) =
        (|| Network::automatic(case.clone()).unwrap(), || Settings::default().max_steps(400));
    let expected = [
        (Stage::Scaling, false),
        (Stage::Training, true),
        (Stage::Calibrating, false),
        (Stage::Testing, false),
        (Stage::Auditing, false),
    ];
    let _ = Trainer::observed(network(), case.source.clone(), settings(), observer())
        .unwrap()
        .train()
        .unwrap();
    assert_eq!(stages(), expected);
    let _ = Ellipsoid::new(1000)
        .train_observed(network(), case.source.clone(), settings(), observer())
        .unwrap();
    assert_eq!(stages(), expected);
    let _ = PrimalDual::new(0.1, 0.1)
        .train_observed(network(), case.source.clone(), settings(), observer())
        .unwrap();
    assert_eq!(stages(), expected[..4]);
}
