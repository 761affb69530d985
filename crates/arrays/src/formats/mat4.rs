//! MATLAB's level 4 format: a sequence of matrices, each with a 20-byte header and a name.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::Source;
use crate::array::{Array, Order, Storage};
use crate::element::{ByteOrder, Element, Scalar};
use crate::error::Fault;
use crate::limits::check_claim;
use crate::listing::{Format, Listing, Variable};
use crate::values::Values;

const HEADER_BYTES: usize = 20;
const MAX_NAME_BYTES: usize = 1024;
const SCALARS: [Scalar; 6] =
    [Scalar::F64, Scalar::F32, Scalar::I32, Scalar::I16, Scalar::U16, Scalar::U8];

struct Header {
    order: ByteOrder,
    element: Element,
    /// `None` for a full numeric matrix.
    class: Option<&'static str>,
    shape: Vec<usize>,
    name_bytes: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        Self::parse_as(bytes, ByteOrder::Little, 0)
            .or_else(|| Self::parse_as(bytes, ByteOrder::Big, 1))
    }

    fn parse_as(bytes: &[u8], order: ByteOrder, machine: usize) -> Option<Self> {
        let words: Vec<_> =
            order.words(bytes.get(..HEADER_BYTES)?).map(|word| word as usize).collect();
        let [code, rows, columns, complex @ (0 | 1), name_bytes @ 1..=MAX_NAME_BYTES] = words[..]
        else {
            return None;
        };
        // The decimal digits of the code are the machine, a zero, the precision and the class.
        let scalar = *SCALARS.get(code.checked_sub(1000 * machine)? / 10)?;
        let class = *[None, Some("char"), Some("sparse")].get(code % 10)?;
        let element = Element { scalar, complex: complex == 1 };
        Some(Self { order, element, class, shape: vec![rows, columns], name_bytes })
    }
}

/// The format has no signature, so a valid header has to do.
pub(super) fn recognises(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(super) struct Mat4 {
    file: File,
    /// Where each variable's data starts, and its byte order.
    places: Vec<(u64, ByteOrder)>,
    listing: Listing,
}

impl Mat4 {
    pub(super) fn open(mut file: File, length: u64) -> Result<Self, Fault> {
        let (mut places, mut variables) = (Vec::new(), Vec::new());
        while file.stream_position()? < length {
            let mut bytes = [0; HEADER_BYTES];
            file.read_exact(&mut bytes)?;
            let header = Header::parse(&bytes)
                .ok_or_else(|| Fault::damaged("a matrix header is not valid"))?;
            let mut name = vec![0; header.name_bytes];
            file.read_exact(&mut name)?;
            let name = String::from_utf8_lossy(&name);
            let name = name.trim_end_matches('\0');
            let start = file.stream_position()?;
            let count =
                check_claim(&header.shape, header.element.bytes(), length.saturating_sub(start))?;
            file.seek(SeekFrom::Start(start + (count * header.element.bytes()) as u64))?;
            places.push((start, header.order));
            variables.push(match header.class {
                Some(class) => Variable::of_matlab_class(name, header.shape, class),
                None => Variable::numeric(name, header.shape, header.element),
            });
        }
        Ok(Self { file, places, listing: Listing { format: Format::Mat4, variables } })
    }
}

impl Source for Mat4 {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        let variable = &self.listing.variables[position];
        let (element, shape) = (variable.element()?, variable.shape());
        let (start, order) = self.places[position];
        self.file.seek(SeekFrom::Start(start))?;
        let mut part =
            || Values::read(&mut self.file, element.scalar, order, shape.iter().product());
        let storage =
            if element.complex { Storage::Split(part()?, part()?) } else { Storage::Real(part()?) };
        Ok(Array::new(shape.to_vec(), Order::ColumnMajor, storage))
    }
}
