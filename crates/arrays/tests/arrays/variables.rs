//! The choice of an array.

use pdd_ssca_arrays::{Layout, Selection, read, read_samples};

use crate::support::*;

#[test]
fn two_candidates_need_the_setting() {
    let file = Temporary::with_arrays(
        "two.npz",
        &[("train", &counting(&[9, 2, 4])), ("test", &counting(&[3, 2, 4]))],
    );
    assert_refused(
        read_samples(&file, &Selection::default(), &hybrid()),
        &["--variable", "train  [9, 2, 4]", "test   [3, 2, 4]"],
    );
    assert_eq!(read_samples(&file, &variable("test"), &hybrid()).unwrap().len(), 3);
    assert_refused(read(&file, Some("H")), &["no variable `H`", "train"]);
    assert_refused(read(&file, Some("train,test")), &["one shape"]);
}

#[test]
fn parts_can_be_named() {
    assert_eq!(read(&fixture("parts.npz"), Some("H_re, H_im")).unwrap().to_complex(), channel());
}

#[test]
fn only_an_evident_pair_is_joined() {
    let part = counting(&[3, 2]);
    for (real, imaginary, evident) in [
        ("real", "imag", true),
        ("Hr", "Hi", true),
        ("ReH", "ImH", true),
        ("a", "b", false),
        ("H_re", "G_im", false),
    ] {
        let file = Temporary::with_arrays("pair.mat", &[(real, &part), (imaginary, &part)]);
        assert_eq!(read(&file, None).is_ok_and(|array| array.is_complex()), evident, "{real}");
    }
}

#[test]
fn a_nameless_array_does_not_answer_to_a_name() {
    assert_refused(read(&fixture("uint64.npy"), Some("a")), &["no variable `a`", "numpy.savez"]);
}

#[test]
fn complex_values_do_not_pass_for_real_ones() {
    let layout = Layout::real(&["user", "antenna"]);
    assert_refused(
        read_samples(&fixture("single.mat"), &Selection::default(), &layout),
        &["`H` is complex"],
    );
}
