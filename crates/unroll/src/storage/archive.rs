use crate::{Error, Point};
use safetensors::{Dtype, SafeTensors};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::Path;

const FORMAT_VERSION: u32 = 5;
const LARGEST_FILE: u64 = 1 << 32;

/// A model or a checkpoint: named f64 arrays and JSON metadata in one safetensors file.
///
/// The file carries a format version and a checksum, and equal contents give equal bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Archive {
    metadata: BTreeMap<String, String>,
    arrays: BTreeMap<String, (Vec<usize>, Vec<f64>)>,
}

fn damaged(detail: impl std::fmt::Display) -> Error {
    Error::Format(format!("the file is damaged ({detail}); restore it from a copy, or train again"))
}

impl Archive {
    /// An empty archive of a kind such as `model`.
    pub fn new(kind: &str) -> Self {
        let metadata = [
            ("format", format!("pdd-ssca {kind}")),
            ("format_version", FORMAT_VERSION.to_string()),
        ];
        Self {
            metadata: metadata.map(|(key, text)| (key.to_owned(), text)).into(),
            arrays: BTreeMap::new(),
        }
    }

    /// What the archive holds.
    pub fn kind(&self) -> &str {
        self.metadata
            .get("format")
            .and_then(|format| format.strip_prefix("pdd-ssca "))
            .unwrap_or("")
    }

    /// The version of its format.
    pub fn format_version(&self) -> u32 {
        self.get("format_version").unwrap_or(FORMAT_VERSION)
    }

    /// Refuses an archive of another kind.
    pub fn require_kind(&self, kind: &str) -> Result<(), Error> {
        if self.kind() == kind {
            return Ok(());
        }
        Err(Error::Format(format!("the file is a {}; give a {kind}", self.kind())))
    }

    /// Stores a value in the metadata: text as it is, and anything else as JSON.
    pub fn set(&mut self, key: &str, value: &impl Serialize) -> Result<(), Error> {
        let value = serde_json::to_value(value)
            .map_err(|cause| Error::Invalid(format!("cannot store `{key}`: {cause}")))?;
        self.metadata
            .insert(key.into(), value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        Ok(())
    }

    /// The text of a metadata entry.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.metadata.get(key).map(String::as_str)
    }

    /// A metadata entry, read as JSON.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<T, Error> {
        let text = self.text(key).ok_or_else(|| damaged(format!("`{key}` is missing")))?;
        serde_json::from_str(text).map_err(|cause| damaged(format!("`{key}`: {cause}")))
    }

    /// Stores row-major values as a matrix of `columns` columns, or as a vector if that is `None`.
    pub fn insert(&mut self, name: &str, columns: Option<usize>, values: &[f64]) {
        let shape =
            match columns.filter(|&columns| columns > 0 && values.len().is_multiple_of(columns)) {
                Some(columns) => vec![values.len() / columns, columns],
                None => vec![values.len()],
            };
        self.arrays.insert(name.into(), (shape, values.to_vec()));
    }

    /// The row-major values of an array.
    pub fn array(&self, name: &str) -> Result<&[f64], Error> {
        Ok(&self.arrays.get(name).ok_or_else(|| damaged(format!("`{name}` is missing")))?.1)
    }

    /// The name and shape of each array.
    pub fn shapes(&self) -> impl Iterator<Item = (&str, &[usize])> {
        self.arrays.iter().map(|(name, (shape, _))| (name.as_str(), shape.as_slice()))
    }

    /// Stores a point as the arrays `x`, `multipliers` and `parameters`.
    pub fn insert_point(&mut self, point: &Point) {
        self.insert("x", None, &point.x);
        self.insert("multipliers", None, &point.multipliers);
        self.insert("parameters", None, &point.parameters);
    }

    /// The point that [`insert_point`](Self::insert_point) stored.
    pub fn point(&self) -> Result<Point, Error> {
        Ok(Point::new(
            self.array("x")?.into(),
            self.array("multipliers")?.into(),
            self.array("parameters")?.into(),
        ))
    }

    /// The file's contents.
    pub fn to_bytes(&self) -> Vec<u8> {
        // The safetensors crate writes metadata in hash order, which differs from run to run.
        let mut metadata = self.metadata.clone();
        metadata.insert("checksum".into(), self.checksum());
        let (mut header, mut data) =
            (BTreeMap::from([("__metadata__", json!(metadata))]), Vec::new());
        for (name, (shape, values)) in &self.arrays {
            let start = data.len();
            data.extend(values.iter().flat_map(|value| value.to_le_bytes()));
            header.insert(
                name,
                json!({"data_offsets": [start, data.len()], "dtype": "F64", "shape": shape}),
            );
        }
        let mut header = Value::from_iter(header).to_string().into_bytes();
        header.resize(header.len().next_multiple_of(8), b' ');
        [(header.len() as u64).to_le_bytes().to_vec(), header, data].concat()
    }

    /// Reads a file's contents, refusing damage and newer formats.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.starts_with(b"version https://git-lfs") {
            return Err(Error::Format(
                "the file is a Git LFS pointer; fetch it with `git lfs pull`".into(),
            ));
        }
        let unreadable = |cause| {
            Error::Format(format!(
                "the file is damaged or is not a safetensors file ({cause}); give a file that training wrote"
            ))
        };
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(unreadable)?;
        let mut archive = Self {
            metadata: header.metadata().clone().into_iter().flatten().collect(),
            arrays: BTreeMap::new(),
        };
        if archive.kind().is_empty() {
            return Err(Error::Format(
                "the file was not written by pdd-ssca; give a file that training wrote".into(),
            ));
        }
        let version: u32 = archive.get("format_version")?;
        if version > FORMAT_VERSION {
            return Err(Error::Format(format!(
                "the file has format {version}, which is newer than this program's {FORMAT_VERSION}; upgrade pdd-ssca"
            )));
        }
        for (name, tensor) in SafeTensors::deserialize(bytes).map_err(unreadable)?.iter() {
            if tensor.dtype() != Dtype::F64 {
                return Err(damaged(format!("`{name}` is not f64")));
            }
            let values = tensor
                .data()
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f64::from_le_bytes(bytes))
                .collect();
            archive.arrays.insert(name.into(), (tensor.shape().into(), values));
        }
        let stored = archive.metadata.remove("checksum");
        if stored != Some(archive.checksum()) {
            return Err(damaged("its checksum does not match"));
        }
        Ok(archive)
    }

    /// Writes the file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        files::replace(path, |file| file.write_all(&self.to_bytes())).map_err(|source| Error::Io {
            action: "write",
            path: path.into(),
            source,
        })
    }

    /// Reads a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let read = || -> std::io::Result<Vec<u8>> {
            let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
            (&mut file).take(64).read_to_end(&mut bytes)?;
            // Anything else is refused for its first bytes, however large it is.
            if bytes.get(8) == Some(&b'{') {
                file.take(LARGEST_FILE).read_to_end(&mut bytes)?;
            }
            Ok(bytes)
        };
        let bytes =
            read().map_err(|source| Error::Io { action: "read", path: path.into(), source })?;
        Self::from_bytes(&bytes)
            .map_err(|cause| Error::Format(format!("{}: {cause}", path.display())))
    }

    /// CRC-32 of the metadata and the arrays, in the order of their names.
    fn checksum(&self) -> String {
        let mut checksum = crc32fast::Hasher::new();
        for (key, text) in &self.metadata {
            checksum.update(format!("{key}\0{text}\0").as_bytes());
        }
        for (name, (shape, values)) in &self.arrays {
            checksum.update(name.as_bytes());
            shape.iter().for_each(|&length| checksum.update(&(length as u64).to_le_bytes()));
            values.iter().for_each(|value| checksum.update(&value.to_le_bytes()));
        }
        format!("{:08x}", checksum.finalize())
    }
}

pub(crate) fn damaged_model(cause: &dyn std::fmt::Display) -> Error {
    Error::Format(format!("{cause}; restore the model from a copy, or train again"))
}

pub(crate) fn read_graph(archive: &Archive, name: &str) -> Result<graph::Function, Error> {
    graph::Function::from_numbers(archive.array(name)?).map_err(|cause| damaged_model(&cause))
}
