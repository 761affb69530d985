//! Encodings and line endings.

use pdd_ssca_arrays::read_text;

use crate::support::*;

#[test]
fn encodings_give_the_same_text() {
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}# \u{3c4}\r\nseed = 1\rbatch = 2\n");
        let little: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.into_bytes(), little, big] {
            let decoded = read_text(&Temporary::with_bytes("config.toml", bytes)).unwrap();
            assert_eq!(decoded, "# \u{3c4}\nseed = 1\nbatch = 2\n");
        }
    }
}

#[test]
fn what_is_not_text_is_refused() {
    assert_refused(read_text(&fixture("complex64.npy")), &["binary"]);
    assert_refused(read_text(&Temporary::with_bytes("a.toml", "\u{feff}\r\n")), &["empty"]);
    assert_refused(
        read_text(&Temporary::with_bytes("a.toml", b"seed = 1\n# M\xfcnchen\n")),
        &["line 2", "UTF-8"],
    );

    let huge = Temporary::named("a.toml");
    std::fs::File::create(&*huge).unwrap().set_len((1 << 30) + 1).unwrap();
    assert_refused(read_text(&huge), &["1 GiB"]);
}
