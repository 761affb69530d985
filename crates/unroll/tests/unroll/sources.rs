use pdd_ssca_unroll::{Purpose, Random, Source};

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

/// `drops` drops of `size` nearly equal rows, the drop's number first, in the order `place` gives.
fn drops(drops: usize, size: usize, place: impl Fn(usize) -> usize) -> Source {
    let mut random = Random::new(0, 0);
    let centres: Vec<f64> = (0..8 * drops).map(|_| random.normal()).collect();
    let row = |row: usize| {
        let centre = centres[8 * place(row)..][..8].iter().map(|c| c + 0.1 * random.normal());
        [1e3 + place(row) as f64 * 1e-9, 0.0].into_iter().chain(centre).collect::<Vec<_>>()
    };
    Source::from_rows(10, (0..drops * size).flat_map(row).collect()).unwrap().find_groups()
}

#[test]
fn rows_that_belong_together_are_found_and_held_out_together() {
    for source in [drops(40, 24, |row| row / 24), drops(40, 24, |row| row % 40)] {
        assert_eq!((source.groups(), source.split()), (Some((36, 4)), Some((864, 96))));
        let [training, test] =
            [Purpose::Setup, Purpose::Test].map(|p| source.pass(0, p, 9999).to_vec());
        assert!(test.chunks(10).all(|row| training.chunks(10).all(|other| other[0] != row[0])));
    }
    assert_eq!(drops(1000, 1, |row| row).groups(), Some((900, 100)));
    let uneven = drops(200, 5, |row| (row as f64).powf(0.9) as usize / 10).groups().unwrap();
    assert!((5..=50).contains(&(uneven.0 + uneven.1)), "{uneven:?}");
}

#[test]
fn test_rows_must_not_repeat_the_training_rows() {
    for leaked in [0..30, 10..20, 25..60] {
        let message = numbered(0..30).tested_on(numbered(leaked)).unwrap_err().to_string();
        assert!(message.contains("also training samples"), "{message}");
    }
    let dice = |seed| {
        let mut random = Random::new(seed, 0);
        Source::from_rows(1, (0..100).map(|_| (6.0 * random.uniform()).floor()).collect()).unwrap()
    };
    assert!(dice(0).tested_on(dice(1)).is_ok() && dice(0).tested_on(dice(0)).is_err());
}
