//! Two-timescale hybrid precoding: the least mean power that meets each user's mean rate.

mod analog;
mod beam_search;
mod beams;
mod builder;
mod form;
mod iaidnn;
mod imitation;
mod module;
mod precoder;
mod problem;
mod rzf;
mod selection;
mod shape;
mod slnr;
mod slot;
mod starts;
mod trial;
mod wmmse;

pub use builder::HybridBuilder;
pub use module::PrecoderModule;
pub use precoder::{Precoder, Runner};
pub use problem::Hybrid;
pub(crate) use shape::{DITHER, LEAST_NEW_SHARE, RIDGE, Shape};
pub use shape::{FirstLayer, LayerKind};
pub use slnr::SlnrMax;
pub use starts::Init;
