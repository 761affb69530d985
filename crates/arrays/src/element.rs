//! The types in which files store numbers.

/// One stored real number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    Bool,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
}

impl Scalar {
    pub(crate) fn integer(signed: bool, bytes: usize) -> Option<Self> {
        let types = if signed {
            [Self::I8, Self::I16, Self::I32, Self::I64]
        } else {
            [Self::U8, Self::U16, Self::U32, Self::U64]
        };
        types.into_iter().find(|scalar| scalar.bytes() == bytes)
    }

    pub(crate) fn float(bytes: usize) -> Option<Self> {
        [Self::F16, Self::F32, Self::F64].into_iter().find(|scalar| scalar.bytes() == bytes)
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// One element of an array: a number, or a pair of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Element {
    pub(crate) scalar: Scalar,
    pub(crate) complex: bool,
}

impl Element {
    pub(crate) fn parts(self) -> usize {
        1 + usize::from(self.complex)
    }

    pub(crate) fn bytes(self) -> usize {
        self.parts() * self.scalar.bytes()
    }

    /// NumPy's name for the type.
    pub(crate) fn name(self) -> String {
        let kind = match self.scalar {
            Scalar::Bool => return "bool".into(),
            Scalar::F16 | Scalar::F32 | Scalar::F64 if self.complex => {
                return format!("complex{}", 8 * self.bytes());
            }
            Scalar::F16 | Scalar::F32 | Scalar::F64 => "float",
            Scalar::I8 | Scalar::I16 | Scalar::I32 | Scalar::I64 => "int",
            Scalar::U8 | Scalar::U16 | Scalar::U32 | Scalar::U64 => "uint",
        };
        let prefix = if self.complex { "complex " } else { "" };
        format!("{prefix}{kind}{}", 8 * self.scalar.bytes())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub(crate) fn word(self, bytes: [u8; 4]) -> u32 {
        match self {
            Self::Little => u32::from_le_bytes(bytes),
            Self::Big => u32::from_be_bytes(bytes),
        }
    }

    pub(crate) fn words(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        bytes.as_chunks().0.iter().map(move |&word| self.word(word))
    }
}
