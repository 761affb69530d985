//! Samples, from the data or the channel model that a config names.

mod channels;
mod dataset;
mod rows;

pub(crate) use channels::{CHANNEL_KEYS, Wanted, channels, for_each_user, read_channels};
pub(crate) use dataset::{explain_users, refuse};
pub(crate) use rows::with_length;
pub use rows::{Data, Rows};
