//! Three wireless problems for PDD-SSCA, and the trained models that you embed.
//!
//! | problem | trained model | decides |
//! |---|---|---|
//! | [`Hybrid`] | [`Precoder`] | analog phases, and a digital precoder for each channel |
//! | [`Cmac`] | [`PowerPolicy`] | the powers of cognitive users for each set of gains |
//! | [`Uplink`] | [`UplinkModel`] | long-term powers, and MMSE receivers for each channel |
//!
//! [`Downlink`] and [`Wmmse`] are the WMMSE layers alone, for problems of your own.
//!
//! This crate holds no optimiser, so a program that only runs a model needs no OSQP or cmake.
//!
//! ```no_run
//! use pdd_ssca_wireless::{Complex64, Precoder};
//!
//! let precoder = Precoder::load("run/model.safetensors")?;
//! let effective = vec![Complex64::ONE; precoder.users() * precoder.rf_chains()];
//! let mut digital = effective.clone();
//! precoder.runner().precode_effective(&effective, &mut digital)?;
//! # Ok::<(), pdd_ssca_wireless::Error>(())
//! ```

mod channel;
mod cmac;
mod hybrid;
mod kernel;
mod limits;
mod links;
mod model;
mod rates;
mod uplink;
mod wmmse;

/// The version of Burn whose tensors and modules appear in this API.
pub use burn;
pub use channel::{Channels, Geometry, Paths};
pub use cmac::{Cmac, PowerModule, PowerPolicy, PowerRule};
pub use hybrid::{
    FirstLayer, Hybrid, HybridBuilder, Init, LayerKind, PowerLimit, Precoder, PrecoderModule,
    Runner, SlnrMax,
};
pub use num_complex::Complex64;
pub use unroll::{Backend, BackendKind, Engine, Error};
pub use uplink::{Uplink, UplinkModel};
pub use wmmse::{Downlink, Wmmse};
