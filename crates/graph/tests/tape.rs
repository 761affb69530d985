//! The tape's own arithmetic. `pdd-ssca-unroll` holds every operation to Burn and to finite differences.

use pdd_ssca_graph::{Array, DerivativeTape, Function, Tape};

fn function(shared: usize, width: usize, formula: impl Fn(&Array, &Array) -> Array) -> Function {
    let inputs = [Array::input([shared]), Array::input([width])];
    Function::new(&inputs, &[formula(&inputs[0], &inputs[1])]).unwrap()
}

#[test]
fn vector_functions_match_the_standard_library_everywhere() {
    let sweep = (-3200..3080)
        .map(|k| 10_f64.powf(f64::from(k) / 10.0))
        .chain((0..3000).map(|k| f64::from(k) / 3.9));
    let near = (0..2000).flat_map(|k| [1.0 + f64::from(k - 1000) * 1e-9, f64::from(k) * 1e-4]);
    let inputs: Vec<f64> =
        sweep.chain(near).chain([f64::INFINITY, f64::NAN]).flat_map(|x| [x, -x]).collect();
    type Case = (fn(&Array) -> Array, fn(f64) -> f64);
    let cases: [Case; 4] = [
        (Array::exp, f64::exp),
        (Array::ln, f64::ln),
        (Array::ln_1p, f64::ln_1p),
        (Array::tanh, f64::tanh),
    ];
    for (ours, theirs) in cases {
        let mut results = vec![0.0; inputs.len()];
        Tape::new(&function(1, 1, |_, x| ours(x)))
            .unwrap()
            .run(&[0.0], &inputs, &mut results)
            .unwrap();
        for (&x, found) in inputs.iter().zip(results) {
            let expected = theirs(x);
            let same = found == expected || (found.is_nan() && expected.is_nan());
            assert!(
                same || (found - expected).abs() <= 1e-14 * expected.abs(),
                "{x}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn a_small_difference_of_large_numbers_stays_exact() {
    let tape =
        Tape::new(&function(1, 3, |_, s| s.index(0, 0) - s.index(0, 1) + s.index(0, 2))).unwrap();
    let mut out = [0.0];
    tape.run_here(&[0.0], &[1e17, 1e17, 1.0], &mut out).unwrap();
    assert_eq!(out, [1.0]);
}

#[test]
fn both_modes_give_the_closed_form_for_any_number_of_directions() {
    // Output i is (i + 1) · mean(s · Σ_j (j + 1) x_j²) + x_0, and the last is a constant.
    let (samples, mean) = ((1..=21).map(f64::from).collect::<Vec<_>>(), 11.0);
    let ordinals = |count: usize| (1..=count).map(|k| k as f64).collect::<Vec<_>>();
    for (variables, rows) in [(1, 1), (2, 9), (7, 7), (13, 20), (9, 2), (20, 13)] {
        let formula = |x: &Array, s: &Array| {
            Array::concatenate(
                0,
                &[
                    x.square().dot(ordinals(variables)) * s * ordinals(rows) + x.index(0, 0),
                    vec![4.0].into(),
                ],
            )
        };
        let (tape, x) =
            (DerivativeTape::new(&function(variables, 1, formula)).unwrap(), vec![0.5; variables]);
        let entry = |i: usize, j: usize| {
            if i == rows { 0.0 } else { ((i + 1) * (j + 1)) as f64 * mean + f64::from(j == 0) }
        };
        let (mut means, mut jacobian) = (vec![0.0; rows + 1], vec![0.0; (rows + 1) * variables]);
        tape.run(&x, &samples, None, &mut means, &mut jacobian).unwrap();
        assert_eq!(means[rows], 4.0);
        assert!(
            jacobian
                .iter()
                .enumerate()
                .all(|(k, found)| (found - entry(k / variables, k % variables)).abs() < 1e-9)
        );

        tape.run(&x, &samples, Some(&ordinals(rows + 1)), &mut means, &mut jacobian[..variables])
            .unwrap();
        let weighted = |j: usize| (0..=rows).map(|i| (i + 1) as f64 * entry(i, j)).sum::<f64>();
        assert!((0..variables).all(|j| (jacobian[j] - weighted(j)).abs() < 1e-7));
    }
}

#[test]
fn a_mistake_names_the_shapes() {
    let (matrix, row) = (Array::input([2, 3]), Array::input([2]));
    for (faulty, cause) in [
        (&matrix + &row, "[2, 3] and [2] do not broadcast"),
        (matrix.matmul(&row), "no matrix product"),
        (matrix.solve(&row), "not a square matrix"),
        (Array::identity(3).solve(&row), "no right side"),
        (matrix.index(2, 0), "no axis 2"),
        (row.take(0, [2]), "no entry 2"),
        (row.reshape([usize::MAX, 2]), "too large"),
        (Array::stack(0, &[matrix.clone(), row.clone()]), "cannot be joined"),
    ] {
        let later = (faulty.exp().reshape([6]).sum_axis(0) * &row).gradient(&row).log_det();
        assert!(later.fault().is_some_and(|fault| fault.contains(cause)), "{later:?}");
    }
}

#[test]
fn a_large_product_is_one_instruction_with_the_values_and_slopes_of_plain_loops() {
    let (rows, inner, columns) = (7, 40, 9);
    let (a, b) = (Array::input([rows, inner]), Array::input([inner, columns]));
    let numbers =
        |count: usize, turn: f64| (0..count).map(|k| (turn * k as f64).sin()).collect::<Vec<_>>();
    let (left, samples) = (numbers(rows * inner, 1.3), numbers(19 * inner * columns, 0.7));
    let entry = |right: &[f64], k: usize| {
        (0..inner)
            .map(|i| left[k / columns * inner + i] * right[i * columns + k % columns])
            .sum::<f64>()
    };
    let inputs = [a.clone(), b.clone()];
    let (tape, mut found) = (
        Tape::new(&Function::new(&inputs, &[a.matmul(&b)]).unwrap()).unwrap(),
        vec![0.0; 19 * rows * columns],
    );
    assert!(format!("{tape:?}").contains("instructions: 1,"));
    tape.run(&left, &samples, &mut found).unwrap();
    for (right, found) in samples.chunks(inner * columns).zip(found.chunks(rows * columns)) {
        assert!(found.iter().enumerate().all(|(k, found)| (found - entry(right, k)).abs() < 1e-12));
    }

    // Only some entries are read, one operand is negated, and the slope of Σ (AB)² is 2·(AB)·Bᵀ.
    let some = (-&a).matmul(&b).flatten().slice(0, 0..2 * columns + 3).square().sum();
    let (tape, right, mut slopes) = (
        DerivativeTape::new(&Function::new(&inputs, &[some]).unwrap()).unwrap(),
        &samples[..inner * columns],
        left.clone(),
    );
    tape.run(&left, right, None, &mut [0.0], &mut slopes).unwrap();
    for (k, slope) in slopes.iter().enumerate() {
        let read = (0..columns).filter(|j| k / inner * columns + j < 2 * columns + 3);
        let expected: f64 = read
            .map(|j| 2.0 * entry(right, k / inner * columns + j) * right[k % inner * columns + j])
            .sum();
        assert!((slope - expected).abs() < 1e-11, "entry {k}");
    }
}
