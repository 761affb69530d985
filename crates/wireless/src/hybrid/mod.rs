//! Two-timescale hybrid precoding: the least mean power that meets each user's mean rate.

mod analog;
mod beam_search;
mod beams;
mod builder;
mod form;
mod general;
mod iaidnn;
mod imitation;
mod leakage;
mod mimo;
mod module;
mod precoder;
mod problem;
mod radio;
mod runner;
mod rzf;
mod selection;
mod shape;
mod slnr;
mod slot;
mod stand_in;
mod starts;
mod trial;
mod uncertainty;
mod wmmse;

pub use builder::HybridBuilder;
pub use module::PrecoderModule;
pub use precoder::Precoder;
pub use problem::Hybrid;
pub use radio::PowerLimit;
pub use runner::Runner;
pub(crate) use shape::{DITHER, LEAST_NEW_SHARE, RIDGE, Shape};
pub use shape::{FirstLayer, LayerKind};
pub use slnr::SlnrMax;
pub use starts::Init;
