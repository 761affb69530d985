//! Truncated and corrupted files, and headers that lie.

use std::fs;
use std::time::{Duration, Instant};

use pdd_ssca_arrays::{Selection, list, read, read_samples};

use crate::support::*;

const TRIALS: usize = 200;

/// A linear congruential generator, so that a failure can be repeated.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}

fn fixtures() -> Vec<(String, Vec<u8>)> {
    let paths = fs::read_dir(fixture("")).unwrap().map(|entry| entry.unwrap().path());
    let is_data = |path: &std::path::PathBuf| {
        ["npy", "npz", "mat", "h5"].iter().any(|kind| path.extension() == Some(kind.as_ref()))
    };
    let mut files: Vec<_> = paths
        .filter(is_data)
        .map(|path| (path.display().to_string(), fs::read(path).unwrap()))
        .collect();
    files.sort();
    files
}

#[test]
fn a_truncated_file_is_refused_or_read_in_full() {
    let mut random = Random(1);
    for (name, bytes) in fixtures() {
        let whole = read(name.as_ref(), None).map(|array| array.to_complex()).ok();
        for _ in 0..TRIALS {
            // The first bytes of a level 4 file can spell a digit, which is a valid table.
            let length = 4 + random.below(bytes.len() - 4);
            let file = Temporary::with_bytes("cut", &bytes[..length]);
            if let Ok(array) = read(&file, None) {
                assert_eq!(Some(array.to_complex()), whole, "{name} cut to {length} bytes");
            }
        }
    }
}

#[test]
fn a_corrupted_file_gives_finite_samples_or_a_message() {
    let mut random = Random(2);
    let table = "sep=;\nGains\n;h1_re;h1_im\n0;\"1,5\";\u{2212}2\n1;3e-1;4\n";
    for (name, original) in fixtures().into_iter().chain([("table".into(), table.into())]) {
        for _ in 0..TRIALS {
            let mut bytes = original.clone();
            for _ in 0..=random.below(3) {
                let choices = [0, 0xff, b'9', b';', b'\n', random.below(256) as u8];
                bytes[random.below(original.len())] = choices[random.below(choices.len())];
            }
            let file = Temporary::with_bytes("corrupt", bytes);
            match read_samples(&file, &Selection::default(), &hybrid().length("user", 2)) {
                Ok(samples) => {
                    assert!(contents(&samples, 2).iter().all(|value| value.is_finite()), "{name}")
                }
                Err(error) => assert!(error.to_string().contains("corrupt"), "{name}: {error}"),
            }
        }
    }
}

#[test]
fn checksums_catch_a_changed_value() {
    let npz = Temporary::with_arrays("data.npz", &[("H", &counting(&[100]))]);
    let mut bytes = fs::read(&*npz).unwrap();
    bytes[500] ^= 1;
    assert_refused(read(&Temporary::with_bytes("data.npz", bytes), None), &["damaged"]);

    // The file ends with the checksum of its last variable.
    let mut bytes = fs::read(fixture("mixed_compressed.mat")).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    assert_refused(read(&Temporary::with_bytes("data.mat", bytes), Some("carrier")), &["damaged"]);
}

#[test]
fn a_huge_hdf5_chunk_is_refused_before_it_is_read() {
    let mut bytes = fs::read(fixture("v73.mat")).unwrap();
    // The size of the first chunk follows the 24-byte header of the chunk index.
    let index = bytes.windows(5).position(|window| window == b"TREE\x01").unwrap();
    bytes[index + 27] = 0xef;
    assert_refused(read(&Temporary::with_bytes("huge.mat", bytes), None), &["runs past its end"]);
}

#[test]
fn a_huge_claim_is_refused_at_once() {
    let npy = |shape: &str| {
        let dictionary = format!("{{'descr': '<c16', 'fortran_order': False, 'shape': ({shape})}}");
        [&b"\x93NUMPY\x01\x00"[..], &[dictionary.len() as u8, 0], dictionary.as_bytes()].concat()
    };
    let patched = |name: &str, first_length: usize| {
        let mut bytes = fs::read(fixture(name)).unwrap();
        bytes[first_length] = 0x7f;
        bytes
    };
    let start = Instant::now();
    for bytes in [
        npy("1000000000, 4, 64"),
        npy("4294967296, 4294967296, 64"),
        npy("0, 9999999999999, 9999999999999"),
        patched("big_endian.mat", 160),
        patched("v4_big_endian.mat", 4),
    ] {
        assert_refused(list(&Temporary::with_bytes("huge", bytes)), &["claims an array of shape"]);
    }
    assert!(start.elapsed() < Duration::from_secs(1));
}
