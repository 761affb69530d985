//! Writing .npz, as `numpy.savez` does.

use std::io::{self, BufWriter, Read, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::array::Array;
use crate::formats::npy_header::MAGIC;

const COMMENT: &str = "written by pdd-ssca";
/// NumPy starts the data at a multiple of this.
const ALIGNMENT: usize = 64;

pub(super) fn write(writer: impl Write + Seek, arrays: &[(&str, &Array)]) -> io::Result<()> {
    let mut archive = ZipWriter::new(writer);
    let options =
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    for (name, array) in arrays {
        archive.start_file(format!("{name}.npy"), options)?;
        let mut member = BufWriter::new(&mut archive);
        write_header(&mut member, array)?;
        for value in array.reals() {
            member.write_all(&if array.is_integer() {
                (value as i64).to_le_bytes()
            } else {
                value.to_le_bytes()
            })?;
        }
        member.flush()?;
    }
    archive.set_comment(COMMENT)?;
    archive.finish()?;
    Ok(())
}

/// By the archive's comment. Files from before there was one show a shape such as `(4,2,)`, which
/// NumPy writes as `(4, 2)`.
pub(super) fn has_own_layout(file: impl Read + Seek) -> bool {
    let Ok(mut archive) = ZipArchive::new(file) else { return false };
    let is_marked = archive.comment() == COMMENT.as_bytes();
    let mut header = [0; ALIGNMENT * 2];
    let Some(last) = archive.len().checked_sub(1) else { return false };
    let read =
        archive.by_index(last).is_ok_and(|mut member| member.read_exact(&mut header).is_ok());
    let is_packed = |text: &[u8]| text[0] == b',' && text[1].is_ascii_digit();
    is_marked
        || (read
            && header
                .split(|&byte| byte == b'\n')
                .next()
                .is_some_and(|line| line.windows(2).any(is_packed)))
}

fn write_header(writer: &mut impl Write, array: &Array) -> io::Result<()> {
    let descriptor = if array.is_complex() {
        "<c16"
    } else if array.is_integer() {
        "<i8"
    } else {
        "<f8"
    };
    let shape: String = array.shape().iter().map(|length| format!("{length},")).collect();
    let dictionary =
        format!("{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({shape}), }}");
    let preamble = MAGIC.len() + 4;
    let size = (preamble + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - preamble;
    writer.write_all(MAGIC)?;
    writer.write_all(&[1, 0])?;
    writer.write_all(&u16::try_from(size).map_err(io::Error::other)?.to_le_bytes())?;
    writeln!(writer, "{dictionary:width$}", width = size - 1)
}
