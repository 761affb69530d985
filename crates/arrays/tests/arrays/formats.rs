//! Files that NumPy, SciPy and h5py wrote, against the formula that they were given.

use pdd_ssca_arrays::{Selection, list, read, read_samples};

use crate::support::*;

#[test]
fn every_complex_fixture_gives_the_same_samples() {
    for name in [
        "complex128.npy",
        "complex64.npy",
        "fortran_big_endian.npy",
        "trailing_parts.npy",
        "compressed.npz",
        "parts.npz",
        "mixed.mat",
        "mixed_compressed.mat",
        "single.mat",
        "big_endian.mat",
        "v73.mat",
        "plain.h5",
    ] {
        // The name says nothing, or the wrong thing.
        let file = Temporary::with_bytes("data.csv", std::fs::read(fixture(name)).unwrap());
        let samples = read_samples(&file, &Selection::default(), &hybrid()).unwrap();
        assert_eq!((samples.len(), samples.dims()), (5, &[2, 3][..]), "{name}");
        assert_eq!(contents(&samples, 2), interleaved(&channel()), "{name}");
    }
}

#[test]
fn real_types_are_read_exactly() {
    let expected: Vec<_> = channel().iter().map(|value| value.re).collect();
    for name in ["float16.npy", "int16_big_endian.npy", "uint64.npy"] {
        assert_eq!(read(&fixture(name), None).unwrap().to_real().unwrap(), expected, "{name}");
    }
}

#[test]
fn level_4_is_read_in_both_byte_orders() {
    for name in ["v4.mat", "v4_big_endian.mat"] {
        let array = read(&fixture(name), None).unwrap();
        assert_eq!(array.shape(), [2, 3]);
        assert_eq!(array.to_complex(), channel()[6..12]);
        assert_eq!(array.to_real(), None);
    }
}

#[test]
fn a_listing_shows_every_variable() {
    let listing = list(&fixture("mixed_compressed.mat")).unwrap();
    assert_eq!(listing.format(), "MATLAB v5-v7 .mat");
    let types: Vec<_> =
        listing.variables().iter().map(|variable| variable.element_type()).collect();
    assert_eq!(
        types,
        ["cell", "float64", "struct", "float64", "char", "complex128", "sparse", "bool", "float64"]
    );
    assert!(listing.to_string().contains("\n  H                 [5, 2, 3]  complex128\n"));
    assert_eq!(listing.to_string().matches("unsupported").count(), 4);
}

#[test]
fn other_variables_are_refused_with_the_way_to_convert() {
    for (file, name, phrases) in [
        ("mixed.mat", Some("cells"), ["`cells`", "cat(3, cells{:})"]),
        ("mixed.mat", Some("links"), ["sparse", "full(links)"]),
        ("v73.mat", Some("settings"), ["struct", "settings.field"]),
        ("v73.mat", Some("city"), ["`city`", "char"]),
        ("v4.mat", Some("city"), ["`city`", "char"]),
        ("compressed.npz", Some("city"), ["`city`", "string"]),
        ("object.npy", None, ["object", "numpy.stack"]),
        ("structured.npy", None, ["structured", "one field"]),
    ] {
        assert_refused(read(&fixture(file), name), &[file, phrases[0], phrases[1]]);
    }
}

#[test]
fn other_files_are_refused_by_name() {
    for (content, phrase) in [
        (&b""[..], "empty"),
        (
            b"version https://git-lfs.github.com/spec/v1\noid sha256:12ab\nsize 1234\n",
            "git lfs pull",
        ),
        (b"# Created by Octave 9.2.0\n# name: H\n 1 2\n", "-v7"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"\x80\x04\x95\x00", "pickle"),
        (b"\x01\x02\x03\x04\x05\x06", "not .npy"),
        (b"MATLAB 5.0 MAT-file, Platform", "truncated"),
        (b"Not Found\n", "no rows of numbers"),
    ] {
        assert_refused(list(&Temporary::with_bytes("H.npy", content)), &["H.npy", phrase]);
    }
    assert_refused(list(&fixture("absent.npy")), &["absent.npy", "Check the path"]);
    assert_refused(list(&fixture("")), &["folder"]);
}
