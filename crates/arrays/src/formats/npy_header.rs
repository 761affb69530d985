//! The header of a .npy file: a Python dictionary with the type, the order and the shape.

use std::io::Read;

use crate::array::Order;
use crate::element::{ByteOrder, Element, Scalar};
use crate::error::Fault;
use crate::limits::MAX_AXES;
use crate::listing::Variable;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 20;

pub(super) struct Header {
    pub(super) variable: Variable,
    pub(super) order: Order,
    pub(super) byte_order: ByteOrder,
    /// The number of bytes before the data.
    pub(super) length: u64,
}

impl Header {
    pub(super) fn read(reader: &mut dyn Read, name: &str) -> Result<Self, Fault> {
        let invalid = || Fault::damaged("a .npy header is not valid");
        let mut preamble = [0; 8];
        reader.read_exact(&mut preamble)?;
        let size_bytes = match preamble.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(invalid()),
        };
        let mut size = [0; 4];
        reader.read_exact(&mut size[..size_bytes])?;
        let size = u32::from_le_bytes(size);
        if size > MAX_HEADER_BYTES {
            return Err(invalid());
        }
        let mut dictionary = vec![0; size as usize];
        reader.read_exact(&mut dictionary)?;
        let length = (preamble.len() + size_bytes + dictionary.len()) as u64;
        Self::parse(&String::from_utf8_lossy(&dictionary), name, length).ok_or_else(invalid)
    }

    fn parse(dictionary: &str, name: &str, length: u64) -> Option<Self> {
        let dictionary: String = dictionary.replace('"', "'").split_whitespace().collect();
        let after = |key: &str| Some(dictionary.split_once(&format!("'{key}':"))?.1);
        let order = match after("fortran_order")? {
            value if value.starts_with("True") => Order::ColumnMajor,
            value if value.starts_with("False") => Order::RowMajor,
            _ => return None,
        };
        let lengths = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
        // Python 2 wrote long integers as `3L`.
        let shape = lengths.map(|length| length.trim_end_matches('L').parse().ok());
        let shape = shape.collect::<Option<Vec<_>>>().filter(|shape| shape.len() <= MAX_AXES)?;
        let descriptor = match after("descr")? {
            fields if fields.starts_with('[') => "V",
            quoted => quoted.strip_prefix('\'')?.split_once('\'')?.0,
        };
        let byte_order =
            if descriptor.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little };
        let variable = variable(name, shape, descriptor.trim_start_matches(['<', '>', '|', '=']))?;
        Some(Self { variable, order, byte_order, length })
    }
}

/// `code` is a kind and a size in bytes, such as `c16`.
fn variable(name: &str, shape: Vec<usize>, code: &str) -> Option<Variable> {
    let (kind, bytes) = code.split_at_checked(1)?;
    let bytes = bytes.parse().unwrap_or(0);
    let scalar = match kind {
        "b" if bytes == 1 => Some(Scalar::Bool),
        "i" | "u" => Scalar::integer(kind == "i", bytes),
        "f" => Scalar::float(bytes),
        "c" if bytes == 8 || bytes == 16 => Scalar::float(bytes / 2),
        _ => None,
    };
    if let Some(scalar) = scalar {
        return Some(Variable::numeric(name, shape, Element { scalar, complex: kind == "c" }));
    }
    let (kind, conversion) = match kind {
        "O" => ("object", "numpy.stack(x), having loaded x with allow_pickle=True"),
        "V" => ("structured", "one field, x['name']"),
        "U" | "S" => ("string", "x.astype(complex)"),
        "M" | "m" => ("time", "x.astype(float)"),
        "f" | "c" if bytes > 8 => ("long double", "x.astype(complex)"),
        _ => return None,
    };
    let reason = format!("not a plain numeric array; in Python, save {conversion}");
    Some(Variable::unsupported(name, shape, kind, reason))
}
