use pdd_ssca_cssca::{Cssca, Domain, Error, Schedule, Tau};

#[test]
fn bad_settings_name_their_cause() {
    let builder = || Cssca::builder(vec![0.0, 0.0], 1);
    let empty = Domain::unbounded(2).linear(vec![1.0, 1.0], -1.0).linear(vec![-1.0, -1.0], -1.0);
    for (builder, cause) in [
        (builder().tau(Tau::uniform(0.0)), "tau is 0"),
        (builder().tau(Tau::by_variable(vec![1.0])), "give 2"),
        (builder().gamma(Schedule::constant(f64::NAN)), "gamma"),
        (builder().domain(Domain::bounded(vec![0.0, 2.0], vec![1.0, 1.0])), "variable 1"),
        (builder().domain(empty), "no point satisfies"),
        (builder().convex_part(0, vec![1.0, 2.0, 2.0, 1.0]), "not convex"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_nan_is_refused_and_loses_nothing() {
    let mut optimiser = Cssca::builder(vec![0.0], 1).build().unwrap();
    optimiser.step(&[1.0, -1.0], &[1.0, 0.0]).unwrap();
    let before = optimiser.state().clone();
    let error = optimiser.step(&[1.0, -1.0], &[1.0, f64::NAN]).unwrap_err();
    assert!(matches!(error, Error::NotFinite { function: 1, step: 1 }));
    assert_eq!(optimiser.state(), &before);
}
