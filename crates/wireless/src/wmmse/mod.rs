//! WMMSE as expressions. `channel` has its one update, and `layers` its start and its iteration, which
//! `hybrid` and the public `downlink` share.

pub(crate) mod channel;
mod downlink;
pub(crate) mod layers;
mod module;
pub(crate) mod selection;
pub(crate) mod slot;
mod span;

pub use downlink::Downlink;
pub use module::Wmmse;
