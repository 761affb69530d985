//! Writing .npz, as `numpy.savez` does.

use std::io::{self, BufWriter, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::array::{Array, Order};
use crate::formats::npy::MAGIC;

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
        for value in array.elements(Order::RowMajor) {
            member.write_all(&value.re.to_le_bytes())?;
            if array.is_complex() {
                member.write_all(&value.im.to_le_bytes())?;
            }
        }
        member.flush()?;
    }
    archive.finish()?;
    Ok(())
}

fn write_header(writer: &mut impl Write, array: &Array) -> io::Result<()> {
    let descriptor = if array.is_complex() { "<c16" } else { "<f8" };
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
