use crate::{assert_within, normal, tracker};
use pdd_ssca_train::{Error, Online, Settings, Trainer};
use unroll::{Archive, ClosedForm, Definition, Expr, Network, Problem, Random, Variable};

#[test]
fn a_resumed_run_ends_bit_for_bit_the_same() {
    let (source, settings) = (normal(1, 3.0), Settings::default().steps(300).seed(5));
    let start = || Trainer::new(tracker(), source.clone(), settings.clone()).unwrap();
    let unbroken = start().train().unwrap();
    for pause in [0, 1, 150, 211, 300] {
        let mut trainer = start();
        (0..pause).for_each(|_| trainer.step().unwrap());
        let checkpoint = Archive::from_bytes(&trainer.checkpoint().unwrap().to_bytes()).unwrap();
        let resumed = Trainer::resume(tracker(), source.clone(), settings.clone(), &checkpoint)
            .unwrap()
            .train()
            .unwrap();
        assert_eq!(
            (resumed.policy.point(), &resumed.history, &resumed.status),
            (unbroken.policy.point(), &unbroken.history, &unbroken.status)
        );
    }
    let checkpoint = start().checkpoint().unwrap();
    for (source, settings) in
        [(normal(1, 3.1), settings.clone()), (source.clone(), settings.clone().seed(6))]
    {
        assert!(matches!(
            Trainer::resume(tracker(), source, settings, &checkpoint),
            Err(Error::ChangedRun(_))
        ));
    }
}

#[test]
fn online_training_tracks_a_change_from_single_samples() {
    let constant = cssca::Schedule::constant;
    let mut online =
        Online::new(tracker(), Settings::default().rho(constant(0.05)).gamma(constant(0.01)))
            .unwrap();
    let mut random = Random::new(0, 0);
    for mean in [4.0, 12.0, 6.0] {
        let mut sums = [0.0; 2];
        for frame in 0..2500 {
            online.feed(&[mean + random.normal()]).unwrap();
            let policy = online.policy().unwrap();
            if frame >= 2000 {
                sums = [sums[0] + policy.point().x[0], sums[1] + policy.decide(&[0.0]).unwrap()[0]];
            }
        }
        sums.into_iter().for_each(|sum| assert_within(sum / 500.0, mean, 0.05));
    }
    let before = online.policy().unwrap();
    assert!(online.feed(&[f64::NAN]).is_err() && online.feed(&[]).is_err());
    assert_eq!(online.policy().unwrap().point(), before.point());
}

/// `x − d·ln x` has no value below 0, and its optimum at the mean of d.
struct Logarithm;

impl Problem for Logarithm {
    fn definition(&self) -> Definition {
        let far_steps = Variable::new(1.0).scale(10.0);
        Definition::minimise("cost").sample_width(1).decisions(1).variables([far_steps])
    }

    fn functions(&self, x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![x - y * x.ln()]
    }
}

#[test]
fn online_training_recovers_from_steps_out_of_the_domain() {
    let network = Network::new(Logarithm, ClosedForm::new(|_, _, sample| sample.clone())).unwrap();
    let mut online = Online::new(network, Settings::default()).unwrap();
    let mut random = Random::new(0, 0);
    for _ in 0..3000 {
        online.feed(&[(); 8].map(|()| 0.1 * random.exponential())).unwrap();
    }
    assert_within(online.policy().unwrap().point().x[0], 0.1, 0.2);
}
