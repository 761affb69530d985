//! The data elements of a level 5 .mat file: a tag, then data padded to eight bytes.

use std::io::Read;

use crate::element::{ByteOrder, Scalar};
use crate::error::Fault;
use crate::limits::check_claim;
use crate::values::Values;

/// Flags, shapes and names are far shorter than this.
const MAX_FIELD_BYTES: usize = 4096;

pub(super) struct Tag {
    pub(super) data_type: u32,
    pub(super) bytes: usize,
    padding: usize,
}

pub(super) struct Elements<R> {
    pub(super) reader: R,
    pub(super) order: ByteOrder,
}

impl<R: Read> Elements<R> {
    pub(super) fn tag(&mut self) -> Result<Tag, Fault> {
        let first = self.word()?;
        // Up to four bytes of data share their eight with a short tag.
        match (first >> 16) as usize {
            0 => {
                let bytes = self.word()?;
                Ok(Tag {
                    data_type: first,
                    bytes: bytes as usize,
                    padding: (bytes.wrapping_neg() % 8) as usize,
                })
            }
            bytes @ 1..=4 => Ok(Tag { data_type: first & 0xffff, bytes, padding: 4 - bytes }),
            _ => Err(Fault::damaged("a tag is not valid")),
        }
    }

    /// The data of a short element of a variable's header.
    pub(super) fn field(&mut self) -> Result<Vec<u8>, Fault> {
        let tag = self.tag()?;
        if tag.bytes > MAX_FIELD_BYTES {
            return Err(Fault::damaged("a variable's header is not valid"));
        }
        let mut data = vec![0; tag.bytes + tag.padding];
        self.reader.read_exact(&mut data)?;
        data.truncate(tag.bytes);
        Ok(data)
    }

    /// The real or imaginary parts, which MATLAB may store in a narrower type than their class.
    pub(super) fn numbers(&mut self, shape: &[usize], capacity: u64) -> Result<Values, Fault> {
        let tag = self.tag()?;
        let scalar = match tag.data_type {
            1 => Scalar::I8,
            2 => Scalar::U8,
            3 => Scalar::I16,
            4 => Scalar::U16,
            5 => Scalar::I32,
            6 => Scalar::U32,
            7 => Scalar::F32,
            9 => Scalar::F64,
            12 => Scalar::I64,
            13 => Scalar::U64,
            other => return Err(Fault::damaged(format!("{other} is not a numeric data type"))),
        };
        let count = check_claim(shape, scalar.bytes(), capacity)?;
        if count * scalar.bytes() != tag.bytes {
            return Err(Fault::damaged(format!(
                "{} bytes of data do not match the shape {shape:?}",
                tag.bytes
            )));
        }
        let values = Values::read(&mut self.reader, scalar, self.order, count)?;
        // Some writers leave out the last padding.
        self.skip(tag.padding as u64)?;
        Ok(values)
    }

    /// Skips at most `bytes`.
    pub(super) fn skip(&mut self, bytes: u64) -> Result<u64, Fault> {
        Ok(std::io::copy(&mut self.reader.by_ref().take(bytes), &mut std::io::sink())?)
    }

    fn word(&mut self) -> Result<u32, Fault> {
        let mut bytes = [0; 4];
        self.reader.read_exact(&mut bytes)?;
        Ok(self.order.word(bytes))
    }
}
