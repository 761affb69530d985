//! Writing uncompressed, little-endian level 5 .mat files.

use std::io::{self, Write};

use crate::array::{Array, Order};
use crate::formats::mat5::{COMPLEX_FLAG, HEADER_BYTES, LITTLE_ENDIAN_MARK, MATRIX};

pub(super) const TITLE: &str = "MATLAB 5.0 MAT-file, written by pdd-ssca";
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const DOUBLE_CLASS: u32 = 6;
/// MATLAB's limit for a variable, less room for its header.
const MAX_DATA_BYTES: usize = (1 << 31) - 4096;

pub(super) fn fits(array: &Array) -> bool {
    part_count(array) * part_bytes(array) <= MAX_DATA_BYTES
        && array.shape().iter().all(|&length| length <= MAX_DATA_BYTES)
}

pub(super) fn write(writer: &mut impl Write, arrays: &[(&str, &Array)]) -> io::Result<()> {
    let subsystem_offset = [0; 8];
    let width = HEADER_BYTES - subsystem_offset.len() - LITTLE_ENDIAN_MARK.len();
    write!(writer, "{TITLE:width$}")?;
    writer.write_all(&subsystem_offset)?;
    writer.write_all(LITTLE_ENDIAN_MARK)?;
    arrays.iter().try_for_each(|(name, array)| write_matrix(writer, name, array))
}

fn write_matrix(writer: &mut impl Write, name: &str, array: &Array) -> io::Result<()> {
    // MATLAB has at least two axes. A vector becomes a row, as in SciPy.
    let mut shape = vec![1; 2_usize.saturating_sub(array.shape().len())];
    shape.extend(array.shape().iter().map(|&length| length as u32));
    let flags = DOUBLE_CLASS | if array.is_complex() { COMPLEX_FLAG } else { 0 };
    let header = [
        element(UINT32, &words(&[flags, 0])),
        element(INT32, &words(&shape)),
        element(INT8, name.as_bytes()),
    ]
    .concat();

    let bytes = header.len() + part_count(array) * (8 + part_bytes(array));
    writer.write_all(&words(&[MATRIX, bytes as u32]))?;
    writer.write_all(&header)?;
    for part in 0..part_count(array) {
        writer.write_all(&words(&[DOUBLE, part_bytes(array) as u32]))?;
        for value in array.elements(Order::ColumnMajor) {
            writer.write_all(&[value.re, value.im][part].to_le_bytes())?;
        }
    }
    Ok(())
}

fn part_count(array: &Array) -> usize {
    1 + usize::from(array.is_complex())
}

fn part_bytes(array: &Array) -> usize {
    size_of::<f64>() * array.shape().iter().product::<usize>()
}

fn element(data_type: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = words(&[data_type, data.len() as u32]);
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}
