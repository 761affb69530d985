//! The table of contents of a file.

use std::fmt;

use crate::element::Element;
use crate::error::Fault;

/// The name under which a file's single nameless array is listed.
pub(crate) const UNNAMED: &str = "(unnamed)";

/// A file's format and variables. It displays as the format, then a line for each variable.
#[derive(Clone, Debug)]
pub struct Listing {
    pub(crate) format: Format,
    pub(crate) variables: Vec<Variable>,
}

impl Listing {
    /// The name of the format, such as `NumPy .npz`.
    pub fn format(&self) -> &str {
        match self.format {
            Format::Npy => "NumPy .npy",
            Format::Npz => "NumPy .npz",
            Format::Mat4 => "MATLAB v4 .mat",
            Format::Mat5 => "MATLAB v5-v7 .mat",
            Format::Mat73 => "MATLAB v7.3 .mat",
            Format::Hdf5 => "HDF5",
            Format::Csv => "CSV",
            Format::Memory => "arrays in memory",
            Format::Columns => "a table in memory",
        }
    }

    /// Whether it is a table, whose columns are the variables.
    pub fn is_table(&self) -> bool {
        matches!(self.format, Format::Csv | Format::Columns)
    }

    /// Whether it is a table whose columns have names.
    pub fn has_headings(&self) -> bool {
        self.is_table() && self.variables.iter().any(|variable| variable.name != UNNAMED)
    }

    /// Every variable, whether or not it can be read.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }
}

impl fmt::Display for Listing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.format())?;
        if self.variables.is_empty() {
            return formatter.write_str(", with no variables");
        }
        let widths = self.variables.iter().map(|variable| variable.name.chars().count());
        let width = widths.max().unwrap_or(0).min(32);
        for Variable { name, shape, element_type, content, .. } in &self.variables {
            write!(formatter, "\n  {name:width$}  {shape:?}  {element_type}")?;
            if let Err(reason) = content {
                write!(formatter, "  (unsupported: {reason})")?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Npy,
    Npz,
    Mat4,
    Mat5,
    Mat73,
    Hdf5,
    Csv,
    Memory,
    Columns,
}

impl Format {
    pub(crate) fn drops_trailing_unit_axes(self) -> bool {
        matches!(self, Self::Mat4 | Self::Mat5 | Self::Mat73)
    }
}

/// One named item of a file.
#[derive(Clone, Debug)]
pub struct Variable {
    name: String,
    shape: Vec<usize>,
    element_type: String,
    /// The element of a numeric array, or else why it cannot be read and how to convert it.
    pub(crate) content: Result<Element, String>,
    /// Whether it comes from inside a struct, a cell array or a group.
    pub(crate) is_nested: bool,
}

impl Variable {
    /// The name that selects it. The array of a .npy file is `(unnamed)`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The length of each axis, as the program that saved it shows them.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// NumPy's name for a numeric type, such as `complex64`, or else a kind, such as `cell`.
    pub fn element_type(&self) -> &str {
        &self.element_type
    }

    pub(crate) fn numeric(name: &str, shape: Vec<usize>, element: Element) -> Self {
        Self {
            name: name.into(),
            shape,
            element_type: element.name(),
            content: Ok(element),
            is_nested: false,
        }
    }

    pub(crate) fn unsupported(name: &str, shape: Vec<usize>, kind: &str, reason: String) -> Self {
        Self {
            name: name.into(),
            shape,
            element_type: kind.into(),
            content: Err(reason),
            is_nested: false,
        }
    }

    pub(crate) fn nested(self) -> Self {
        Self { is_nested: true, ..self }
    }

    /// A MATLAB variable that is not a full numeric array.
    pub(crate) fn of_matlab_class(name: &str, shape: Vec<usize>, class: &str) -> Self {
        let conversion = match class {
            "cell" => format!("cat(3, {name}{{:}})"),
            "struct" | "object" => format!("{name}.field"),
            "sparse" => format!("full({name})"),
            "char" => format!("str2num({name})"),
            _ => format!("double({name})"),
        };
        let reason = format!(
            "not a full numeric array; in MATLAB, use X = {conversion}; save('data.mat', 'X', '-v7')"
        );
        Self::unsupported(name, shape, class, reason)
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.content.as_ref().is_ok_and(|element| element.complex)
    }

    /// The element type, or the refusal to read this variable.
    pub(crate) fn element(&self) -> Result<Element, Fault> {
        self.content.clone().map_err(|reason| {
            Fault::Unsupported(format!(
                "cannot read {} ({}): {reason}",
                self.label(),
                self.element_type
            ))
        })
    }

    /// How a message refers to it.
    pub(crate) fn label(&self) -> String {
        if self.name == UNNAMED { "the array".into() } else { format!("`{}`", self.name) }
    }
}
