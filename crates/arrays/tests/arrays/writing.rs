//! Files that this crate writes.

use std::fs;
use std::io::Read;

use pdd_ssca_arrays::{Array, check_output, read, write};

use crate::support::*;

fn channel_array() -> Array {
    Array::complex(vec![5, 2, 3], channel()).unwrap()
}

#[test]
fn arrays_survive_both_formats() {
    let from_matlab = read(&fixture("single.mat"), None).unwrap();
    for name in ["out.npz", "out.MAT"] {
        let file = Temporary::with_arrays(
            name,
            &[("G", &from_matlab), ("power_levels", &counting(&[2, 2]))],
        );
        assert_eq!(read(&file, Some("G")).unwrap().to_complex(), channel());
        assert_eq!(
            read(&file, Some("power_levels")).unwrap().to_real().unwrap(),
            [0.0, 1.0, 2.0, 3.0]
        );
    }
}

#[test]
fn the_data_is_laid_out_as_numpy_and_scipy_do() {
    let file = Temporary::with_arrays("out.npz", &[("H", &channel_array())]);
    let mut archive = zip::ZipArchive::new(fs::File::open(&*file).unwrap()).unwrap();
    let mut member = Vec::new();
    archive.by_name("H.npy").unwrap().read_to_end(&mut member).unwrap();
    let without_spacing = |bytes: Vec<u8>| -> Vec<u8> {
        let (header, data) = bytes.split_at(128);
        header.iter().filter(|byte| !b" ,".contains(byte)).chain(data).copied().collect()
    };
    assert_eq!(
        without_spacing(member),
        without_spacing(fs::read(fixture("complex128.npy")).unwrap())
    );

    // From the length of the real parts to the end of the imaginary ones.
    let ours = fs::read(&*Temporary::with_arrays("out.mat", &[("H", &channel_array())])).unwrap();
    let data = &ours[ours.len() - 2 * (8 + 30 * 8)..];
    assert!(
        fs::read(fixture("mixed.mat")).unwrap().windows(data.len()).any(|window| window == data)
    );
}

#[test]
fn a_refused_write_leaves_the_old_file_and_nothing_else() {
    let file = Temporary::with_bytes("out.mat", "old");
    check_output(&file).unwrap();
    assert_refused(write(&file, &[("2x", &counting(&[1]))]), &["`2x`"]);
    assert_eq!(fs::read(&*file).unwrap(), b"old");
    assert_eq!(fs::read_dir(file.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn a_written_file_has_ordinary_permissions() {
    let ordinary = Temporary::with_bytes("plain", "text");
    let written = Temporary::with_arrays("out.npz", &[("p", &counting(&[1]))]);
    assert_eq!(
        written.metadata().unwrap().permissions(),
        ordinary.metadata().unwrap().permissions()
    );
}

#[test]
fn a_bad_destination_is_found_beforehand() {
    assert_refused(check_output(&Temporary::named("out.csv")), &["out.csv", ".npz or .mat"]);
    assert_refused(check_output(&Temporary::named("absent/out.npz")), &["out.npz", "folder"]);
    let folder = Temporary::named("out.npz");
    fs::create_dir(&*folder).unwrap();
    assert_refused(check_output(&folder), &["directory"]);
}

#[test]
fn values_must_fill_the_shape() {
    assert_refused(Array::real(vec![2, 3], vec![0.0; 5]), &["5 values", "[2, 3]"]);
    assert_refused(Array::real(vec![usize::MAX, 2], Vec::new()), &["0 values"]);
}
