use pdd_ssca_unroll::{Purpose, Source};

fn numbered(rows: std::ops::Range<u32>) -> Source {
    Source::from_rows(1, rows.map(f64::from).collect()).unwrap()
}

#[test]
fn training_never_sees_the_held_out_rows() {
    let source = numbered(0..1000);
    let test = source.pass(0, Purpose::Test, usize::MAX).to_vec();
    let mut seen = Vec::new();
    source.batch(0, 0, 800, &mut seen);
    seen.extend(source.pass(0, Purpose::Calibration, usize::MAX).to_vec());
    assert_eq!((test.len(), seen.len()), (100, 1700));
    assert!(test.iter().all(|row| !seen.contains(row)));
    // They are spread over any period that the file may have.
    for period in [2, 5, 10, 13] {
        let count = |phase| test.iter().filter(|&&row| row as usize % period == phase).count();
        assert!((0..period).all(|phase| count(phase).abs_diff(100 / period) <= 3));
    }
}

#[test]
fn a_test_set_is_used_whole_and_only_for_tests() {
    let source = numbered(0..30).tested_on(numbered(100..120)).unwrap();
    let sum = |purpose| source.pass(0, purpose, usize::MAX).to_vec().iter().sum::<f64>();
    assert_eq!((sum(Purpose::Calibration), sum(Purpose::Test)), (435.0, 2190.0));
}

#[test]
fn a_model_gives_each_purpose_its_own_repeatable_samples() {
    let source = Source::from_fn(1, |random, sample| sample[0] = random.uniform());
    let [test, again, calibration] = [Purpose::Test, Purpose::Test, Purpose::Calibration]
        .map(|purpose| source.pass(3, purpose, 50).to_vec());
    assert!(test == again && test.iter().all(|sample| !calibration.contains(sample)));
}

#[test]
fn a_nan_is_refused_with_its_sample() {
    assert!(
        Source::from_rows(2, vec![0.0, 1.0, 2.0, f64::NAN])
            .unwrap_err()
            .to_string()
            .contains("sample 1")
    );
}
