//! The keys of a config, and how one is read.

mod channel;
mod diagnose;
mod keys;
mod load;
mod number_or_list;
mod overrides;
mod reader;

pub(crate) use channel::{ChannelConfig, ChannelModel};
pub use keys::Config;
pub(crate) use load::Kind;
pub(crate) use number_or_list::{NumberOrList, PerUser};
pub use overrides::Overrides;
