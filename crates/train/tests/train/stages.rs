use crate::{Toy, assert_within, normal, tracker};
use pdd_ssca_train::{Check, Progress, Settings, Stage, Status, Trainer};
use std::sync::{Arc, Mutex};
use unroll::{ClosedForm, Definition, Purpose, Source};

#[test]
fn progress_moves_in_every_stage_and_counts_its_solves() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let observer = move |progress: &Progress| log.lock().unwrap().push(*progress);
    let trainer = Trainer::observed(tracker(), normal(1, 3.0), Settings::default(), observer);
    let trained = trainer.unwrap().train().unwrap();
    let stages: Vec<Stage> = trained.stages.iter().map(|cost| cost.stage).collect();
    use Stage::{Auditing, Calibrating, Racing, Refining, Scaling, Testing, Training};
    assert_eq!(stages, [Scaling, Racing, Training, Refining, Calibrating, Testing, Auditing]);
    let seen = seen.lock().unwrap();
    assert!(seen.iter().all(|progress| progress.done <= progress.total));
    for cost in &trained.stages {
        let done: Vec<usize> =
            seen.iter().filter(|now| now.stage == cost.stage).map(|now| now.done).collect();
        let last = if cost.stage == Training { trained.steps } else { cost.solves };
        assert!(done.is_sorted() && done.len() > 1 && done.last() == Some(&last), "{cost:?}");
    }
}

#[test]
fn only_few_rows_are_cross_fitted() {
    for (count, is_cross_fitted) in [(200, true), (5000, false)] {
        let rows = normal(1, 3.0).pass(1, Purpose::Setup, count).to_vec();
        let mean = rows.iter().sum::<f64>() / count as f64;
        let source = Source::from_rows(1, rows).unwrap();
        let trained =
            Trainer::new(tracker(), source, Settings::default()).unwrap().train().unwrap();
        let has_stage = trained.stages.iter().any(|cost| cost.stage == Stage::CrossFitting);
        assert_eq!(has_stage, is_cross_fitted);
        assert_within(trained.policy.decide(&[0.0]).unwrap()[0], mean, 0.01);
    }
}

#[test]
fn a_run_that_was_cut_short_has_no_gap() {
    let trainer = Trainer::new(tracker(), normal(1, 3.0), Settings::default().steps(5));
    let trained = trainer.unwrap().train().unwrap();
    assert_eq!((trained.status, trained.gap), (Status::NotConverged, None));
    assert!(!trained.evidence.settled && matches!(trained.evidence.long_term, Check::NotRun(_)));
}

#[test]
fn nothing_to_train_takes_no_step() {
    let toy = Toy::new(Definition::minimise("error"), |_, y, xi| vec![(y - xi).square() + 1.0]);
    let trained = toy.train(ClosedForm::new(|_, _, xi| xi.clone()), &normal(1, 0.0));
    assert_eq!((trained.status, trained.steps), (Status::Converged, 0));
}
