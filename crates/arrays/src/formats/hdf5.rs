//! The datasets of an HDF5 file, which is what MATLAB's `save -v7.3` writes.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use hdf5_pure::{
    AttrValue, Chunk, Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group, Object,
};

use super::Source;
use super::nested::{Item, MOST_DEPTH, vector_length};
use crate::array::{Array, Order, Storage};
use crate::element::{ByteOrder, Element, Scalar};
use crate::error::Fault;
use crate::limits::{capacity, check_claim};
use crate::listing::{Format, Listing, Variable};
use crate::values::Values;

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
const WINDOW_BYTES: usize = 1 << 22;
/// Links can make groups hold each other, so the search ends after this many variables.
const MOST_VARIABLES: usize = 10_000;

/// The signature follows a user block of 0, 512, 1024, 2048 … bytes.
pub(super) fn recognises(file: &mut std::fs::File, length: u64) -> Result<bool, Fault> {
    let (mut found, mut start, mut signature) = (false, 0, [0; MAGIC.len()]);
    while !found && start + MAGIC.len() as u64 <= length {
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut signature)?;
        (found, start) = (signature == MAGIC, (2 * start).max(512));
    }
    file.rewind()?;
    Ok(found)
}

pub(super) struct Hdf5 {
    file: File,
    length: u64,
    places: Vec<Place>,
    listing: Listing,
}

/// A variable's path, or the array itself if it was in a cell array.
enum Place {
    Path(String),
    Read(Array),
}

impl Hdf5 {
    pub(super) fn open(path: &Path, length: u64, format: Format) -> Result<Self, Fault> {
        without_panic(|| {
            let (file, listing) =
                (File::open_streaming(path)?, Listing { format, variables: Vec::new() });
            let mut source = Self { file, length, places: Vec::new(), listing };
            source.search(&source.file.root(), &[])?;
            Ok(source)
        })
    }

    /// Lists a group. A member that cannot be opened, such as a dangling link, spoils no other.
    fn search(&mut self, group: &Group, above: &[&str]) -> Result<(), Fault> {
        let format = self.listing.format;
        let names = |member: &str| {
            let parts = [above, &[member]].concat();
            (parts.join("/"), parts.join(if format == Format::Mat73 { "." } else { "/" }))
        };
        let at_depth =
            |variable: Variable| if above.is_empty() { variable } else { variable.nested() };
        for member in group.datasets()? {
            let ((path, name), dataset) = (names(&member), group.dataset(&member));
            let described = dataset
                .map_err(Fault::from)
                .and_then(|own| Ok((describe_dataset(&name, &own, format)?, own)));
            let (variable, cells) = match described {
                Ok((variable, dataset)) => (
                    variable,
                    self.cells(&dataset).map_or_else(Vec::new, |item| item.variables(&name)),
                ),
                Err(_) => {
                    (Variable::unsupported(&name, Vec::new(), "dataset", from_python()), Vec::new())
                }
            };
            if cells.iter().all(|(own, _)| own.name() != name) {
                self.add(at_depth(variable), Place::Path(path));
            }
            cells.into_iter().for_each(|(variable, array)| self.add(variable, Place::Read(array)));
        }
        // MATLAB keeps the contents of cells and objects in `#refs#` and `#subsystem#`.
        for member in group.groups()?.iter().filter(|name| !name.starts_with('#')) {
            let ((path, name), inner) = (names(member), group.group(member)?);
            let variable = describe_group(&name, &inner.attrs().unwrap_or_default());
            let has_members = matches!(variable.element_type(), "group" | "struct");
            self.add(variable, Place::Path(path));
            if has_members && above.len() < MOST_DEPTH && self.places.len() < MOST_VARIABLES {
                self.search(&inner, &[above, &[member.as_str()]].concat())?;
            }
        }
        Ok(())
    }

    fn add(&mut self, variable: Variable, place: Place) {
        self.listing.variables.push(variable);
        self.places.push(place);
    }

    /// The entries of a MATLAB cell array, or of a field of a struct array, which are references.
    fn cells(&self, dataset: &Dataset) -> Option<Item> {
        let count = vector_length(&lengths(dataset.shape().ok()?))?;
        let is_plausible = self.listing.format == Format::Mat73 && count as u64 <= self.length / 8;
        let item = |object: Object| {
            let Object::Dataset(dataset) = object else { return Item::Other };
            let variable = describe_dataset("", &dataset, Format::Mat73)
                .ok()
                .filter(|own| own.content.is_ok());
            variable
                .and_then(|variable| self.read(&dataset, &variable).ok())
                .map_or(Item::Other, Item::Numbers)
        };
        Some(Item::List(
            is_plausible.then(|| dataset.dereference().ok())??.into_iter().map(item).collect(),
        ))
    }

    fn read(&self, dataset: &Dataset, variable: &Variable) -> Result<Array, Fault> {
        let (element, byte_order) =
            element_of(&dataset.datatype()?).ok_or_else(|| unreadable("unknown element type"))?;
        let room = capacity(self.length, !dataset.filters().is_empty());
        let count = check_claim(variable.shape(), element.bytes(), room)?;
        let chunk = lengths(dataset.chunk_shape()?.unwrap_or_default());
        check_claim(&chunk, element.bytes(), room)?;
        // The reader would allocate what a chunk claims before looking at the file's length.
        let overruns =
            |chunk: &Chunk| chunk.address.saturating_add(chunk.storage_size) > self.length;
        if dataset.is_chunked() && dataset.chunks()?.iter().any(overruns) {
            return Err(Fault::damaged("a chunk of data runs past its end"));
        }

        let mut values = Values::with_capacity(element.scalar, count * element.parts())?;
        if count > 0 {
            let rows = lengths(dataset.shape()?).first().copied().unwrap_or(1);
            let row_bytes = count / rows * element.bytes();
            // Windows of whole chunks, so that none is decompressed twice.
            let chunk_rows = chunk.first().map_or(1, |&rows| rows.max(1));
            let window = WINDOW_BYTES.div_ceil(row_bytes).next_multiple_of(chunk_rows);
            for start in (0..rows).step_by(window) {
                let window = window.min(rows - start);
                let mut bytes = dataset.read_raw_rows(start as u64, window as u64)?;
                if bytes.len() != window * row_bytes {
                    return Err(Fault::damaged("a dataset does not match its shape"));
                }
                values.append(&mut bytes, element.scalar, byte_order);
            }
        }
        let storage =
            if element.complex { Storage::Interleaved(values) } else { Storage::Real(values) };
        let order =
            if self.listing.format == Format::Mat73 { Order::ColumnMajor } else { Order::RowMajor };
        Ok(Array::new(variable.shape().to_vec(), order, storage))
    }
}

impl Source for Hdf5 {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        match &self.places[position] {
            Place::Read(array) => Ok(array.clone()),
            Place::Path(path) => without_panic(|| {
                self.read(&self.file.dataset(path)?, &self.listing.variables[position])
            }),
        }
    }
}

fn describe_dataset(name: &str, dataset: &Dataset, format: Format) -> Result<Variable, Fault> {
    let mut shape = lengths(dataset.shape()?);
    if format == Format::Mat73 {
        shape.reverse();
    }
    let attributes = dataset.attrs()?;
    if attributes.contains_key("MATLAB_empty") {
        return Ok(Variable::unsupported(
            name,
            vec![0, 0],
            "empty",
            "it has no elements; save the data again".into(),
        ));
    }
    let element = element_of(&dataset.datatype()?).map(|(element, _)| element);
    Ok(match (matlab_class(&attributes), element) {
        _ if attributes.contains_key("MATLAB_object_decode") => {
            Variable::of_matlab_class(name, Vec::new(), "object")
        }
        (Some(class @ "char"), _) | (Some(class), None) => {
            Variable::of_matlab_class(name, shape, class)
        }
        (Some("logical"), Some(element)) if element.bytes() == 1 => {
            Variable::numeric(name, shape, Element { scalar: Scalar::Bool, ..element })
        }
        (_, Some(element)) => Variable::numeric(name, shape, element),
        (None, None) => Variable::unsupported(name, shape, "dataset", from_python()),
    })
}

fn describe_group(name: &str, attributes: &HashMap<String, AttrValue>) -> Variable {
    match matlab_class(attributes) {
        _ if attributes.contains_key("MATLAB_sparse") => {
            Variable::of_matlab_class(name, Vec::new(), "sparse")
        }
        Some(class) => Variable::of_matlab_class(name, Vec::new(), class),
        None => Variable::unsupported(name, Vec::new(), "group", from_python()),
    }
}

fn from_python() -> String {
    "not a plain numeric array; read it with h5py and save it with numpy.save".into()
}

fn matlab_class(attributes: &HashMap<String, AttrValue>) -> Option<&str> {
    attributes.get("MATLAB_class")?.as_str()
}

fn element_of(datatype: &Datatype) -> Option<(Element, ByteOrder)> {
    let (scalar, order) = match datatype {
        Datatype::FloatingPoint { size, byte_order, .. } => {
            (Scalar::float(*size as usize)?, byte_order)
        }
        Datatype::FixedPoint { size, byte_order, layout } => {
            (Scalar::integer(layout.signed, *size as usize)?, byte_order)
        }
        Datatype::Compound { size, members } => {
            let [real, imaginary] = &members[..] else { return None };
            let (part, order) = element_of(&real.datatype)?;
            let is_complex = !part.complex
                && matches!(
                    (&*real.name, &*imaginary.name),
                    ("real", "imag") | ("re", "im") | ("r", "i")
                )
                && element_of(&imaginary.datatype) == Some((part, order))
                && (real.byte_offset, imaginary.byte_offset) == (0, part.bytes() as u64)
                && *size as usize == 2 * part.bytes();
            return is_complex.then_some((Element { complex: true, ..part }, order));
        }
        _ => return None,
    };
    let order = match order {
        DatatypeByteOrder::LittleEndian => ByteOrder::Little,
        DatatypeByteOrder::BigEndian => ByteOrder::Big,
        _ => return None,
    };
    Some((Element { scalar, complex: false }, order))
}

fn lengths(shape: Vec<u64>) -> Vec<usize> {
    shape.into_iter().map(|length| usize::try_from(length).unwrap_or(usize::MAX)).collect()
}

/// HDF5 is too large a format to trust its reader with every damaged file.
fn without_panic<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(unreadable("inconsistent structure")))
}

fn unreadable(detail: impl std::fmt::Display) -> Fault {
    Fault::Unsupported(format!(
        "this MATLAB v7.3 or HDF5 file is truncated, damaged or uses an unsupported feature ({detail}). \
         In MATLAB, load it and use save('data.mat', 'X', '-v7'); in Python, read it with h5py and use numpy.save"
    ))
}

impl From<hdf5_pure::Error> for Fault {
    fn from(error: hdf5_pure::Error) -> Self {
        match error {
            hdf5_pure::Error::Format(FormatError::InvalidLayoutVersion(5)) => Fault::Unsupported(
                "the dataset is compressed in the chunk layout of HDF5 2.0, which is not supported yet. \
                 Write it without libver=\"latest\" or without compression, or read it with h5py and use numpy.save".into(),
            ),
            other => unreadable(other),
        }
    }
}
