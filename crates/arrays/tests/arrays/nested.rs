use crate::support::{
    Temporary, assert_refused, channel, contents, fixture, hybrid, interleaved, variable,
};
use pdd_ssca_arrays::{Selection, read_samples};

#[test]
fn nested_arrays_are_read_as_plain_ones() {
    for (file, name) in [
        ("struct.mat", None),
        ("struct.mat", Some("scene.link.H")),
        ("cells.mat", None),
        ("records.mat", None),
        ("group.h5", None),
        ("two_groups.h5", Some("run/csi")),
        ("user_block.h5", None),
        ("v73_nested.mat", Some("scene.H")),
        ("v73_nested.mat", Some("C")),
    ] {
        let samples = read_samples(
            &fixture(file),
            &name.map_or_else(Selection::default, variable),
            &hybrid(),
        )
        .unwrap();
        assert_eq!(contents(&samples, 2), interleaved(&channel()), "{file}");
    }
}

#[test]
fn a_choice_or_an_unsupported_feature_is_named() {
    let read = |file| read_samples(&fixture(file), &Selection::default(), &hybrid());
    assert_refused(read("two_groups.h5"), &["several arrays", "run/csi", "other/csi"]);
    assert_refused(read("latest.h5"), &["HDF5 2.0", "libver"]);
}

#[test]
fn a_column_of_remarks_is_passed_over_but_a_typing_error_is_not() {
    let read = |text| {
        read_samples(
            &Temporary::with_bytes("h.csv", text),
            &Selection::default(),
            &hybrid().length("user", 1).length("antenna", 2),
        )
    };
    assert_eq!(
        contents(&read("h_0_0,h_0_1,note\n1+2j,3,fine\n4,5j,poor\n").unwrap(), 2),
        [1.0, 2.0, 3.0, 0.0, 4.0, 0.0, 0.0, 5.0]
    );
    assert_refused(read("h_0_0,h_0_1,note\n1+2j,3,fine\n4,5k,poor\n"), &["line 3"]);
}
