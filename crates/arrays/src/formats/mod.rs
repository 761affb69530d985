//! The readers, and the choice between them by a file's content.

mod foreign;
mod hdf5;
mod mat4;
pub(crate) mod mat5;
mod mat5_element;
mod memory;
mod nested;
mod npy;
pub(crate) mod npy_header;
mod npz;
mod table;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use crate::array::Array;
use crate::error::Fault;
use crate::listing::{Format, Listing};
use crate::text;

pub(crate) use memory::Memory;
pub(crate) use table::Table;

/// An open file of any format.
pub(crate) trait Source {
    fn listing(&self) -> &Listing;

    /// Adds a variable of this name to the listing, if the file has one under another spelling.
    fn look_for(&mut self, _name: &str) {}

    /// Reads the variable at `position` in the listing.
    fn load(&mut self, position: usize) -> Result<Array, Fault>;

    /// What the reader inferred about the file, for the user to check.
    fn remarks(&self) -> &[String] {
        &[]
    }

    /// The line of a text file that holds `row`.
    fn line_of(&self, _row: usize) -> Option<usize> {
        None
    }
}

pub(crate) fn open(path: &Path) -> Result<Box<dyn Source>, Fault> {
    // Opening a pipe would block, and the readers need to seek.
    let metadata = path.metadata().map_err(Fault::Io)?;
    if !metadata.is_file() {
        let kind = if metadata.is_dir() { "a folder" } else { "a pipe or a device" };
        return Err(Fault::Unsupported(format!(
            "this is {kind}. Name a .npy, .npz, .mat or CSV file"
        )));
    }
    let (mut file, length) = (File::open(path).map_err(Fault::Io)?, metadata.len());
    let mut head = Vec::new();
    file.by_ref().take(text::HEAD_BYTES).read_to_end(&mut head)?;
    file.rewind()?;

    Ok(if head.starts_with(npy_header::MAGIC) {
        Box::new(npy::Npy::open(file, length)?)
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        Box::new(npz::Npz::open(file, length)?)
    } else if hdf5::recognises(&mut file, length)? {
        let format = if head.starts_with(b"MATLAB") { Format::Mat73 } else { Format::Hdf5 };
        Box::new(hdf5::Hdf5::open(path, length, format)?)
    } else if let Some(order) = mat5::byte_order(&head) {
        Box::new(mat5::Mat5::open(file, length, order)?)
    } else if mat4::recognises(&head) {
        Box::new(mat4::Mat4::open(file, length)?)
    } else if let Some(fault) = foreign::refusal(&head) {
        return Err(fault);
    } else {
        Box::new(Table::parse(&text::load(path, true)?)?)
    })
}
