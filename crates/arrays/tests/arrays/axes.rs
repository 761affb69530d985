//! From stored axes to samples.

use pdd_ssca_arrays::{Array, Error, Layout, Samples, Selection, read_samples};

use crate::support::*;

fn load(shape: &[usize], selection: &Selection, layout: &Layout) -> Result<Samples, Error> {
    read_samples(&Temporary::with_arrays("data.mat", &[("H", &counting(shape))]), selection, layout)
}

/// The sample count, then the lengths of a sample.
fn extent(shape: &[usize], selection: &Selection, layout: &Layout) -> Vec<usize> {
    let samples = load(shape, selection, layout).unwrap();
    [&[samples.len()], samples.dims()].concat()
}

#[test]
fn the_description_says_how_the_file_was_read() {
    let samples =
        read_samples(&fixture("single.mat"), &Selection::default().conjugate(true), &hybrid())
            .unwrap();
    assert_eq!(
        samples.description(),
        "MATLAB v5-v7 .mat, variable `H` [5, 2, 3] complex64, read as [sample, user, antenna], \
         conjugated: 5 samples of 2 users x 3 antennas"
    );
    let conjugates: Vec<_> = channel().iter().map(|value| value.conj()).collect();
    assert_eq!(contents(&samples, 2), interleaved(&conjugates));
}

#[test]
fn named_axes_are_permuted_and_folded() {
    let samples =
        load(&[3, 2, 4, 5, 2, 6], &axes("antenna,complex,sample,user,sample,sample"), &hybrid())
            .unwrap();
    assert_eq!((samples.len(), samples.dims()), (48, &[5, 3][..]));
    // The strides are 480, 240, 60, 12, 6 and 1. Sample 35 is (2, 1, 5), and entry 13 is user 4, antenna 1.
    let real = f64::from(480 + 2 * 60 + 4 * 12 + 6 + 5);
    assert_eq!(contents(&samples, 2)[35 * 30 + 2 * 13..][..2], [real, real + 240.0]);
}

#[test]
fn simulators_names_are_understood() {
    let sionna = axes("batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier");
    let quadriga = axes("[rx_ant, tx_ant, carrier, snapshot]");
    for (shape, selection, expected) in [
        (&[3, 2, 1, 1, 8, 5, 7][..], &sionna, [105, 2, 8]),
        (&[3, 2, 1, 1, 8], &sionna, [3, 2, 8]),
        (&[2, 1, 8, 7], &axes("user,rx_ant,tx_ant,subcarrier"), [7, 2, 8]),
        (&[2, 8, 3, 7], &quadriga, [21, 2, 8]),
        (&[2, 8], &quadriga, [1, 2, 8]),
        (&[2, 1, 8, 7], &axes("Users,antennas,samples"), [7, 2, 8]),
        (&[2, 8, 7, 2], &axes("user,antenna,sample"), [7, 2, 8]),
    ] {
        assert_eq!(extent(shape, selection, &hybrid()), expected, "{shape:?}");
    }
    assert_refused(load(&[3, 2, 4, 1, 8], &sionna, &hybrid()), &["`rx_ant`", "second user axis"]);
    assert_refused(load(&[3, 2, 1, 4, 8], &sionna, &hybrid()), &["`tx` has length 4"]);
}

#[test]
fn bad_names_are_explained() {
    for (names, phrase) in [
        (
            "sample,ue,antenna",
            "`ue` is not the name of an axis. The valid names are user, antenna, sample",
        ),
        ("user,antenna", "has 2 names"),
        ("complex,user,antenna", "must have length 2"),
    ] {
        assert_refused(load(&[5, 2, 3], &axes(names), &hybrid()), &[phrase]);
    }
}

#[test]
fn small_sets_in_the_default_order_are_valid() {
    for (shape, expected) in [
        (&[4, 64][..], [1, 4, 64]),
        (&[1, 4, 64], [1, 4, 64]),
        (&[2, 4, 64], [2, 4, 64]),
        (&[20, 16, 256], [20, 16, 256]),
        (&[9, 1, 64], [9, 1, 64]),
        (&[9, 2, 2], [9, 2, 2]),
        (&[9, 4, 1, 1, 64], [9, 4, 64]),
    ] {
        assert_eq!(extent(shape, &Selection::default(), &hybrid()), expected);
    }
}

#[test]
fn known_lengths_show_which_axes_are_missing() {
    let default = Selection::default();
    assert_eq!(extent(&[3, 16, 256], &default, &hybrid().length("user", 16)), [3, 16, 256]);
    assert_eq!(extent(&[100, 8], &default, &hybrid().length("user", 1)), [100, 1, 8]);
    assert_eq!(
        extent(&[4, 8, 2], &default, &hybrid().length("user", 4).length("antenna", 8)),
        [1, 4, 8]
    );
    assert_eq!(extent(&[1, 100], &default, &Layout::real(&["user"]).length("user", 1)), [100, 1]);
}

#[test]
fn an_implausible_order_is_refused_with_the_one_that_fits() {
    for (shape, suggestion) in [
        (&[4, 64, 1000][..], "user,antenna,sample"),
        (&[4, 16, 200], "user,antenna,sample"),
        (&[4, 16, 256], "user,antenna,sample"),
        (&[2, 8, 240], "user,antenna,sample"),
        (&[3000, 8], "sample,antenna"),
        (&[4, 64, 1, 1000], "user,antenna,sample"),
        (&[64, 4, 1000], "antenna,user,sample"),
        (&[1000, 64, 4], "sample,antenna,user"),
        (&[2, 1, 8, 128], "rx,rx_ant,tx_ant,subcarrier"),
        (&[2, 100, 4, 16], "complex,sample,user,antenna"),
    ] {
        let advice = format!("`--axes` on the command line: axes = \"{suggestion}\"");
        assert_refused(
            load(shape, &Selection::default(), &hybrid()),
            &[&advice, &format!("H  {shape:?}")],
        );
    }
}

#[test]
fn named_axes_are_believed_unless_a_known_length_disagrees() {
    let named = axes("sample,user,antenna");
    assert_eq!(extent(&[5, 8, 3], &named, &hybrid()), [5, 8, 3]);
    let model = hybrid().length("user", 3).length("antenna", 8);
    for selection in [named, Selection::default()] {
        assert_refused(
            load(&[5, 8, 3], &selection, &model),
            &["must have 3 users x 8 antennas", "sample,antenna,user"],
        );
    }
}

#[test]
fn a_value_that_is_not_finite_names_its_sample() {
    for (value, word) in [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "infinity")] {
        let mut values = channel();
        values[22].im = value;
        let file = Temporary::with_arrays(
            "bad.mat",
            &[("H", &Array::complex(vec![5, 2, 3], values).unwrap())],
        );
        assert_refused(
            read_samples(&file, &Selection::default(), &hybrid()),
            &["sample 3 ", word, "[3, 1, 1]"],
        );
        assert_refused(
            read_samples(&file, &Selection::default().variable("H"), &hybrid()),
            &["sample 3 ", word, "[3, 1, 1], in `H`"],
        );
    }
}

#[test]
fn zero_samples_are_refused() {
    assert_refused(load(&[0, 4, 64], &Selection::default(), &hybrid()), &["no samples"]);
}
