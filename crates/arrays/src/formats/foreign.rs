//! Files that no reader takes, named so that the user knows what to do.

use crate::error::Fault;
use crate::text;

const FROM_PYTHON: &str = "Load it in Python and save the array with numpy.save";
const DECOMPRESS: &str = "Decompress it first";
const DOWNLOAD: &str = "Download the raw data file instead";
const FROM_OCTAVE: &str = "In Octave, use save('-v7', 'data.mat', 'X')";

const SIGNATURES: [(&[u8], &str, &str); 14] = [
    (b"# Created by Octave", "Octave's text format", FROM_OCTAVE),
    (b"Octave-1-", "Octave's binary format", FROM_OCTAVE),
    (b"\x1f\x8b", "a gzip archive", DECOMPRESS),
    (b"\xfd7zXZ", "an xz archive", DECOMPRESS),
    (b"7z\xbc\xaf", "a 7-Zip archive", DECOMPRESS),
    (b"\x80\x02", "a Python pickle", FROM_PYTHON),
    (b"\x80\x03", "a Python pickle", FROM_PYTHON),
    (b"\x80\x04", "a Python pickle", FROM_PYTHON),
    (b"\x80\x05", "a Python pickle", FROM_PYTHON),
    (b"PAR1\x15", "a Parquet table", FROM_PYTHON),
    (b"{", "JSON", FROM_PYTHON),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "Save the sheet as CSV"),
    (b"<!DOCTYPE", "a web page", DOWNLOAD),
    (b"<html", "a web page", DOWNLOAD),
];

/// Why a file that starts with `head` cannot be read, unless it may be a table.
pub(super) fn refusal(head: &[u8]) -> Option<Fault> {
    let starts_with = |signature: &[u8]| {
        head.trim_ascii_start()
            .get(..signature.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(signature))
    };
    if starts_with(b"MATLAB 5.0 MAT")
        || starts_with(b"MATLAB 7.3 MAT")
        || starts_with(b"\x93") && head.len() < 6
    {
        return Some(Fault::damaged("its header is incomplete"));
    }
    if let Some((_, kind, remedy)) =
        SIGNATURES.iter().find(|(signature, ..)| starts_with(signature))
    {
        return Some(Fault::Unsupported(format!(
            "this is {kind}, which is not supported. {remedy}"
        )));
    }
    text::encoding_of(head).is_none().then(|| {
        Fault::Unsupported(
            "the content is not .npy, .npz, .mat, HDF5 or CSV. Check the path, or save the data \
             with numpy.save or with MATLAB's save('data.mat', 'X', '-v7')"
                .into(),
        )
    })
}
