//! NumPy's .npz: a zip archive of .npy files.

use std::fs::File;
use std::io::{self, BufReader, Read};

use zip::read::ZipFile;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::{Source, npy};
use crate::array::Array;
use crate::error::Fault;
use crate::limits::capacity;
use crate::listing::{Format, Listing};

pub(super) struct Npz {
    archive: ZipArchive<BufReader<File>>,
    length: u64,
    /// The position in the archive of each variable.
    members: Vec<usize>,
    listing: Listing,
}

impl Npz {
    pub(super) fn open(file: File, length: u64) -> Result<Self, Fault> {
        let mut archive = ZipArchive::new(BufReader::new(file))?;
        let names: Vec<_> = archive
            .file_names_raw()
            .map(|name| String::from_utf8_lossy(name).into_owned())
            .collect();
        let (mut members, mut variables) = (Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            // macOS adds a shadow of each file to the archives that it makes.
            if let Some(name) =
                name.strip_suffix(".npy").filter(|name| !name.starts_with("__MACOSX/"))
            {
                let mut member = archive.by_index(index)?;
                let capacity = member_capacity(&member, length);
                variables.push(npy::describe(&mut member, name, capacity)?);
                members.push(index);
            }
        }
        if variables.is_empty() && !names.is_empty() {
            return Err(other_archive(&names));
        }
        Ok(Self { archive, length, members, listing: Listing { format: Format::Npz, variables } })
    }
}

impl Source for Npz {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        let mut member = self.archive.by_index(self.members[position])?;
        let capacity = member_capacity(&member, self.length);
        let array = npy::load(&mut member, self.listing.variables[position].name(), capacity)?;
        // The checksum is verified only on reaching the end.
        if io::copy(&mut member.take(1), &mut io::sink())? > 0 {
            return Err(Fault::damaged("an array is longer than its header says"));
        }
        Ok(array)
    }
}

fn member_capacity(member: &ZipFile<'_, BufReader<File>>, file_length: u64) -> u64 {
    let compressed = member.compression() != CompressionMethod::Stored;
    capacity(member.compressed_size().min(file_length), compressed).min(member.size())
}

fn other_archive(names: &[String]) -> Fault {
    let holds = |suffix: &str| names.iter().any(|name| name.ends_with(suffix));
    let message = if holds("workbook.xml") || holds("content.xml") {
        "this is an Excel or OpenDocument workbook, which is not supported. Save the sheet as CSV"
    } else if holds("data.pkl") {
        "this is a PyTorch file, which is not supported. In Python, use numpy.save('data.npy', tensor.numpy())"
    } else {
        "this is a zip archive with no .npy file in it. Unpack it, and name the data file"
    };
    Fault::Unsupported(message.into())
}

impl From<ZipError> for Fault {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            ZipError::InvalidArchive(_) => Self::damaged(error),
            _ => Self::Unsupported(format!(
                "cannot unpack the archive ({error}). Save it with numpy.savez or numpy.savez_compressed"
            )),
        }
    }
}
