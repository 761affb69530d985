//! Text files, however an editor or a spreadsheet saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Fault};
use crate::limits::MAX_TEXT_BYTES;

/// Enough of a file to tell its format.
pub(crate) const HEAD_BYTES: u64 = 1024;

/// Reads UTF-8 or UTF-16 text, with or without a byte-order mark. Every line ending becomes `\n`.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("config.toml");
/// std::fs::write(&path, "\u{feff}seed = 1\r\n")?;
/// assert_eq!(pdd_ssca_arrays::read_text(&path)?, "seed = 1\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the file is unreadable, empty, binary, in another encoding, a Git LFS pointer or over 1 GiB.
pub fn read_text(path: &Path) -> Result<String, Error> {
    load(path, false).map_err(|fault| fault.at(path))
}

/// A table that is not UTF-8 is taken for Windows-1252, as Excel writes it. Its numbers read the same in any such code page.
pub(crate) fn load(path: &Path, is_table: bool) -> Result<String, Fault> {
    let too_large = || {
        Fault::Unsupported("the file is larger than the limit of 1 GiB for text. Check the path, and save large data as .npy or .mat".into())
    };
    let mut file = File::open(path).map_err(Fault::Io)?;
    if file.metadata()?.len() > MAX_TEXT_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    file.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes)?;
    let encoding = encoding_of(&bytes).ok_or_else(binary)?;
    file.take(MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(too_large());
    }
    let is_legacy = is_table
        && encoding == UTF_8
        && Encoding::for_bom(&bytes).is_none()
        && str::from_utf8(&bytes).is_err();
    let text = decode(&bytes, if is_legacy { WINDOWS_1252 } else { encoding })?;
    if text.trim().is_empty() {
        return Err(Fault::Damaged("the file is empty".into()));
    }
    if text.starts_with("version https://git-lfs.github.com/spec/") {
        return Err(Fault::Unsupported(
            "this is a Git LFS pointer, not the file itself. Fetch the file with `git lfs pull`"
                .into(),
        ));
    }
    Ok(text)
}

/// The encoding of a file that starts with `head`, or `None` if it is not text.
pub(crate) fn encoding_of(head: &[u8]) -> Option<&'static Encoding> {
    // In UTF-16, every other byte of Latin text is zero.
    let mostly_zero_from = |start: usize| {
        4 * head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count() > head.len()
    };
    let encoding = match Encoding::for_bom(head) {
        Some((encoding, _)) => encoding,
        None if mostly_zero_from(1) => UTF_16LE,
        None if mostly_zero_from(0) => UTF_16BE,
        None => UTF_8,
    };
    (!encoding.decode_with_bom_removal(head).0.contains(is_binary)).then_some(encoding)
}

fn decode(bytes: &[u8], encoding: &'static Encoding) -> Result<String, Fault> {
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    // Old Windows tools end a file with Ctrl-Z.
    let mut text =
        text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n");
    if text.contains('\r') {
        text = text.replace('\r', "\n");
    }
    if text.contains(is_binary) {
        return Err(binary());
    }
    if malformed {
        let line = 1 + text.lines().take_while(|line| !line.contains('\u{fffd}')).count();
        return Err(Fault::Unsupported(format!(
            "line {line} is not valid {}. Save the file with the encoding UTF-8",
            encoding.name()
        )));
    }
    Ok(text)
}

fn is_binary(character: char) -> bool {
    character < ' ' && !matches!(character, '\t' | '\n' | '\r' | '\u{c}' | '\u{1a}')
}

fn binary() -> Fault {
    Fault::Unsupported("the file holds binary data, not UTF-8 or UTF-16 text. Check the path, or save it as UTF-8 text".into())
}
