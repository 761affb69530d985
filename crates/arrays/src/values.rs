//! Numbers in memory, and their decoding from a file's bytes.

use std::io::Read;

use crate::element::{ByteOrder, Scalar};
use crate::error::Fault;
use crate::limits::allocate;

const BLOCK_BYTES: usize = 1 << 16;

/// Single precision stays single, so that an array takes no more room than its file.
#[derive(Clone)]
pub(crate) enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Values {
    /// Room for `count` numbers, in the narrowest type that holds `scalar`.
    pub(crate) fn with_capacity(scalar: Scalar, count: usize) -> Result<Self, Fault> {
        Ok(if scalar == Scalar::F32 || scalar.bytes() <= 2 {
            Self::Single(allocate(count)?)
        } else {
            Self::Double(allocate(count)?)
        })
    }

    /// Decodes `count` numbers, a block at a time.
    pub(crate) fn read(
        reader: &mut dyn Read,
        scalar: Scalar,
        order: ByteOrder,
        count: usize,
    ) -> Result<Self, Fault> {
        let mut values = Self::with_capacity(scalar, count)?;
        let mut remaining = count * scalar.bytes();
        let mut block = vec![0; remaining.min(BLOCK_BYTES)];
        while remaining > 0 {
            let block = &mut block[..remaining.min(BLOCK_BYTES)];
            reader.read_exact(block)?;
            values.append(block, scalar, order);
            remaining -= block.len();
        }
        Ok(values)
    }

    /// Decodes `bytes`, which it may reorder.
    pub(crate) fn append(&mut self, bytes: &mut [u8], scalar: Scalar, order: ByteOrder) {
        if order == ByteOrder::Big {
            bytes.chunks_exact_mut(scalar.bytes()).for_each(<[u8]>::reverse);
        }
        match scalar {
            Scalar::Bool => self.extend(bytes, |[byte]| f64::from(byte != 0)),
            Scalar::I8 => self.extend(bytes, |word| i8::from_le_bytes(word).into()),
            Scalar::I16 => self.extend(bytes, |word| i16::from_le_bytes(word).into()),
            Scalar::I32 => self.extend(bytes, |word| i32::from_le_bytes(word).into()),
            Scalar::I64 => self.extend(bytes, |word| i64::from_le_bytes(word) as f64),
            Scalar::U8 => self.extend(bytes, |[byte]| byte.into()),
            Scalar::U16 => self.extend(bytes, |word| u16::from_le_bytes(word).into()),
            Scalar::U32 => self.extend(bytes, |word| u32::from_le_bytes(word).into()),
            Scalar::U64 => self.extend(bytes, |word| u64::from_le_bytes(word) as f64),
            Scalar::F16 => self.extend(bytes, |word| half_precision(u16::from_le_bytes(word))),
            Scalar::F32 => self.extend(bytes, |word| f32::from_le_bytes(word).into()),
            Scalar::F64 => self.extend(bytes, f64::from_le_bytes),
        }
    }

    fn extend<const N: usize>(&mut self, bytes: &[u8], decode: impl Fn([u8; N]) -> f64) {
        let numbers = bytes.as_chunks().0.iter().map(|&word| decode(word));
        match self {
            Self::Single(values) => values.extend(numbers.map(|number| number as f32)),
            Self::Double(values) => values.extend(numbers),
        }
    }

    #[inline]
    pub(crate) fn get(&self, offset: usize) -> f64 {
        match self {
            Self::Single(values) => values[offset].into(),
            Self::Double(values) => values[offset],
        }
    }

    pub(crate) fn copy(&self, offset: usize, out: &mut [f64]) {
        match self {
            Self::Single(values) => {
                out.iter_mut().zip(&values[offset..]).for_each(|(out, &value)| *out = value.into())
            }
            Self::Double(values) => out.copy_from_slice(&values[offset..][..out.len()]),
        }
    }

    pub(crate) fn all_finite(&self) -> bool {
        match self {
            Self::Single(values) => values.iter().all(|value| value.is_finite()),
            Self::Double(values) => values.iter().all(|value| value.is_finite()),
        }
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let magnitude = match i32::from((bits >> 10) & 0x1f) {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
