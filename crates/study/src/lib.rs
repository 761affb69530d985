//! All that the command line does, as a library: configs, data, runs, studies and reports.
//!
//! A [`Lab`] knows some [`Application`]s, and trains, evaluates, applies and compares them.
//!
//! ```
//! use pdd_ssca_study::{Lab, Overrides};
//!
//! let lab = Lab::new()?;
//! let config = lab.config("cmac", &Overrides::default().set("cmac.power_budget_db=0"))?;
//! let training = lab.train(config, None)?;
//! assert_eq!(training.report.summary["status"], "converged");
//! # Ok::<(), pdd_ssca_study::Error>(())
//! ```

mod application;
mod apps;
mod baseline;
mod compare;
mod config;
mod context;
mod data;
mod decisions;
mod error;
mod folder;
mod jobs;
mod lab;
mod model;
mod report;
mod stored;
mod summary;
mod text;

pub use application::Application;
pub use apps::own::{Field, Fields, OwnModel};
pub use arrays::{Array, Input, Layout};
pub use baseline::{Attempt, Baseline, Outcome};
pub use compare::{Executor, Plan};
pub use config::{Config, Overrides};
pub use context::Context;
pub use data::{Data, Rows};
pub use error::{Error, Result};
pub use folder::Output;
pub use jobs::{Session, Training};
pub use lab::Lab;
pub use model::Model;
pub use report::{Axis, Plot, Report, Series, Stroke};
pub use stored::StoredModel;
