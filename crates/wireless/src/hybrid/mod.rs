//! Two-timescale hybrid precoding: the least mean power that meets each user's mean rate.

mod baselines;
mod deploy;
mod init;
mod layers;
mod problem;
mod radio;

pub use baselines::slnr::SlnrMax;
pub use deploy::module::PrecoderModule;
pub use deploy::precoder::Precoder;
pub use deploy::runner::Runner;
pub use init::starts::Init;
pub use problem::Hybrid;
pub use problem::builder::HybridBuilder;
pub use radio::PowerLimit;
pub use radio::shape::{FirstLayer, LayerKind};
pub(crate) use radio::shape::{RIDGE, Shape};
