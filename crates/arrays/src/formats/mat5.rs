//! MATLAB's level 5 format, which `save` writes with `-v6` and `-v7`.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::Source;
use super::mat5_element::Elements;
use super::nested::{Item, MOST_DEPTH, vector_length};
use crate::array::{Array, Order, Storage};
use crate::element::{ByteOrder, Element, Scalar};
use crate::error::Fault;
use crate::limits::{MAX_AXES, capacity, check_claim};
use crate::listing::{Format, Listing, Variable};

pub(crate) const HEADER_BYTES: usize = 128;
pub(crate) const LITTLE_ENDIAN_MARK: &[u8] = b"\x00\x01IM";
const BIG_ENDIAN_MARK: &[u8] = b"\x01\x00MI";
pub(crate) const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
pub(crate) const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;
/// Strings, tables and instances of `classdef` classes, which have no shape in their header.
const OPAQUE_CLASS: u32 = 17;

/// The byte order of a file that starts with `head`, if it has this format.
pub(super) fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    match head.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        LITTLE_ENDIAN_MARK => Some(ByteOrder::Little),
        BIG_ENDIAN_MARK => Some(ByteOrder::Big),
        _ => None,
    }
}

pub(super) struct Mat5 {
    file: File,
    length: u64,
    order: ByteOrder,
    places: Vec<Place>,
    listing: Listing,
}

/// Where a variable starts, or the array itself if it was nested.
enum Place {
    Start(u64),
    Read(Array),
}

/// A variable whose header has been read.
struct Matrix<'a> {
    variable: Variable,
    data: Elements<Box<dyn Read + 'a>>,
    capacity: u64,
    end: u64,
}

impl Mat5 {
    pub(super) fn open(file: File, length: u64, order: ByteOrder) -> Result<Self, Fault> {
        let listing = Listing { format: Format::Mat5, variables: Vec::new() };
        let mut source = Self { file, length, order, places: Vec::new(), listing };
        let mut start = HEADER_BYTES as u64;
        while start < length {
            let Matrix { variable, end, mut data, capacity } = source.matrix(start)?;
            // What cannot be read inside a container does not spoil the file's other variables.
            let inside = variable
                .content
                .is_err()
                .then(|| read_item(&mut data, &variable, capacity, 0).ok());
            let inside =
                inside.flatten().map_or_else(Vec::new, |item| item.variables(variable.name()));
            drop(data);
            // MATLAB keeps the contents of objects in a variable with no name.
            if !variable.name().is_empty() {
                if inside.iter().all(|(own, _)| own.name() != variable.name()) {
                    source.places.push(Place::Start(start));
                    source.listing.variables.push(variable);
                }
                for (variable, array) in inside {
                    source.places.push(Place::Read(array));
                    source.listing.variables.push(variable);
                }
            }
            start = end;
        }
        Ok(source)
    }

    fn matrix(&self, start: u64) -> Result<Matrix<'_>, Fault> {
        let (mut file, order) = (&self.file, self.order);
        file.seek(SeekFrom::Start(start))?;
        let tag = Elements { reader: file, order }.tag()?;
        let end = start + 8 + tag.bytes as u64;
        if end > self.length {
            return Err(Fault::damaged(format!(
                "a variable ends at byte {end} of {}",
                self.length
            )));
        }
        let stored = BufReader::new(file.take(tag.bytes as u64));
        let compressed = tag.data_type == COMPRESSED;
        let reader: Box<dyn Read> =
            if compressed { Box::new(ZlibDecoder::new(stored)) } else { Box::new(stored) };
        let mut data = Elements { reader, order };
        let data_type = if compressed { data.tag()?.data_type } else { tag.data_type };
        if data_type != MATRIX {
            return Err(Fault::damaged(format!("there is no variable at byte {start}")));
        }
        let variable = read_header(&mut data)?;
        let capacity = capacity(tag.bytes as u64, compressed);
        if let Ok(element) = variable.content {
            check_claim(variable.shape(), element.parts(), capacity)?;
        }
        Ok(Matrix { variable, data, capacity, end })
    }
}

impl Source for Mat5 {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        let Matrix { variable, mut data, capacity, .. } = match &self.places[position] {
            Place::Read(array) => return Ok(array.clone()),
            Place::Start(start) => self.matrix(*start)?,
        };
        let array = read_numbers(&mut data, &variable, capacity)?;
        // The checksum of compressed data is verified only on reaching the end.
        if data.skip(8)? == 8 {
            return Err(Fault::damaged("an array is longer than its header says"));
        }
        Ok(array)
    }
}

fn read_numbers(
    data: &mut Elements<impl Read>,
    variable: &Variable,
    capacity: u64,
) -> Result<Array, Fault> {
    let mut part = || data.numbers(variable.shape(), capacity);
    let storage = if variable.element()?.complex {
        Storage::Split(part()?, part()?)
    } else {
        Storage::Real(part()?)
    };
    Ok(Array::new(variable.shape().to_vec(), Order::ColumnMajor, storage))
}

/// What follows a variable's header.
fn read_item(
    data: &mut Elements<impl Read>,
    variable: &Variable,
    capacity: u64,
    depth: usize,
) -> Result<Item, Fault> {
    if variable.content.is_ok() {
        return read_numbers(data, variable, capacity).map(Item::Numbers);
    }
    let Some(count) = vector_length(variable.shape()).filter(|_| depth < MOST_DEPTH) else {
        return Ok(Item::Other);
    };
    let names = match variable.element_type() {
        "cell" => None,
        "struct" => {
            let order = data.order;
            let width = order.words(&data.field()?).next().unwrap_or(0).max(1) as usize;
            let name =
                |padded: &[u8]| String::from_utf8_lossy(padded).trim_end_matches('\0').to_owned();
            Some(data.field()?.chunks(width).map(name).collect::<Vec<_>>())
        }
        _ => return Ok(Item::Other),
    };
    let mut next = || {
        let bytes = data.tag()?.bytes as u64;
        let reader: &mut dyn Read = &mut data.reader.by_ref().take(bytes);
        let mut inner = Elements { reader, order: data.order };
        if bytes == 0 {
            return Ok(Item::Other);
        }
        let variable = read_header(&mut inner)?;
        let item = read_item(&mut inner, &variable, capacity.min(bytes), depth + 1)?;
        inner.skip(bytes).map(|_| item)
    };
    let entry = |_| match &names {
        None => next(),
        Some(names) => names
            .iter()
            .map(|name| Ok((name.clone(), next()?)))
            .collect::<Result<_, Fault>>()
            .map(Item::Fields),
    };
    let count = if names.as_ref().is_some_and(Vec::is_empty) { 0 } else { count };
    (0..count).map(entry).collect::<Result<_, _>>().map(Item::List)
}

fn read_header(data: &mut Elements<impl Read>) -> Result<Variable, Fault> {
    let invalid = || Fault::damaged("a variable's header is not valid");
    let order = data.order;
    let flags = order.words(&data.field()?).next().ok_or_else(invalid)?;
    let class = flags & 0xff;
    let lengths = if class == OPAQUE_CLASS { Vec::new() } else { data.field()? };
    let shape: Vec<_> = order.words(&lengths).map(|length| length as usize).collect();
    if shape.len() > MAX_AXES {
        return Err(invalid());
    }
    let name = String::from_utf8_lossy(&data.field()?).into_owned();
    let other = |class| Ok(Variable::of_matlab_class(&name, shape.clone(), class));
    let scalar = match class {
        1 => return other("cell"),
        2 => return other("struct"),
        3 | OPAQUE_CLASS => return other("object"),
        4 => return other("char"),
        5 => return other("sparse"),
        16 => return other("function handle"),
        6..=15 if flags & LOGICAL_FLAG != 0 => Scalar::Bool,
        6 => Scalar::F64,
        7 => Scalar::F32,
        // From int8 and uint8 up to int64 and uint64.
        8..=15 => Scalar::integer(class % 2 == 0, 1 << ((class - 8) / 2)).ok_or_else(invalid)?,
        _ => return Err(invalid()),
    };
    Ok(Variable::numeric(&name, shape, Element { scalar, complex: flags & COMPLEX_FLAG != 0 }))
}
