//! NumPy's .npy: a header, then one array.

use std::fs::File;
use std::io::{Read, Seek};

use super::Source;
use super::npy_header::{Header, MAGIC};
use crate::array::{Array, Storage};
use crate::error::Fault;
use crate::limits::check_claim;
use crate::listing::{Format, Listing, UNNAMED, Variable};
use crate::values::Values;

pub(super) struct Npy {
    file: File,
    length: u64,
    listing: Listing,
}

impl Npy {
    pub(super) fn open(mut file: File, length: u64) -> Result<Self, Fault> {
        let variables = vec![describe(&mut file, UNNAMED, length)?];
        Ok(Self { file, length, listing: Listing { format: Format::Npy, variables } })
    }
}

impl Source for Npy {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, _position: usize) -> Result<Array, Fault> {
        self.file.rewind()?;
        let array = load(&mut self.file, UNNAMED, self.length)?;
        // Repeated calls of numpy.save on one open file give this.
        let mut rest = [0; MAGIC.len()];
        if self.file.read_exact(&mut rest).is_ok() && rest == MAGIC {
            return Err(Fault::Unsupported(
                "the file holds several arrays, one after another. In Python, stack them and save the result with numpy.save".into(),
            ));
        }
        Ok(array)
    }
}

/// Reads the header of a .npy stream of at most `capacity` bytes.
pub(super) fn describe(
    reader: &mut dyn Read,
    name: &str,
    capacity: u64,
) -> Result<Variable, Fault> {
    let header = Header::read(reader, name)?;
    if header.variable.content.is_ok() {
        checked_count(&header, capacity)?;
    }
    Ok(header.variable)
}

/// Reads a .npy stream of at most `capacity` bytes.
pub(super) fn load(reader: &mut dyn Read, name: &str, capacity: u64) -> Result<Array, Fault> {
    let header = Header::read(reader, name)?;
    let element = header.variable.element()?;
    let count = checked_count(&header, capacity)? * element.parts();
    let values = Values::read(reader, element.scalar, header.byte_order, count)?;
    let storage =
        if element.complex { Storage::Interleaved(values) } else { Storage::Real(values) };
    Ok(Array::new(header.variable.shape().to_vec(), header.order, storage))
}

fn checked_count(header: &Header, capacity: u64) -> Result<usize, Fault> {
    let element_bytes = header.variable.element()?.bytes();
    check_claim(header.variable.shape(), element_bytes, capacity.saturating_sub(header.length))
}
