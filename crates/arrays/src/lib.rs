//! Numeric arrays in and out of .npy, .npz, .mat and CSV files.
//!
//! [`read_samples`] reads a dataset, whatever the order of its axes. [`read`] and [`write()`] move
//! whole arrays, [`list`] describes a file and [`read_text`] decodes a text file. Formats are
//! recognised by content. Arrays of more than 32 GiB and text files of more than 1 GiB are refused.

mod array;
mod choice;
mod element;
mod error;
mod formats;
mod input;
mod limits;
mod listing;
mod output;
mod samples;
mod text;
mod values;

pub use array::Array;
pub use error::Error;
pub use input::{Input, list, read};
pub use listing::{Listing, Variable};
pub use output::{check_output, was_written_here, write};
pub use samples::{Layout, Samples, Selection, read_samples};
pub use text::read_text;
