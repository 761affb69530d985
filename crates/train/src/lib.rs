//! PDD-SSCA: trains the long-term variables and multipliers of an unrolled network with CSSCA.
//!
//! A [`Trainer`] measures its own scales and step lengths, takes CSSCA's steps, finishes with a deterministic
//! solve for `x` and λ, calibrates λ on a large sample, and reports on fresh samples.
//!
//! ```
//! use pdd_ssca_train::{Settings, Status, Trainer};
//! use unroll::{ClosedForm, Constraint, Definition, Expr, Network, Problem, Source};
//!
//! /// Water-filling: the best mean rate for a mean power of 1.
//! struct Fading;
//!
//! impl Problem for Fading {
//!     fn definition(&self) -> Definition {
//!         let budget = Constraint::at_most("power", 1.0);
//!         Definition::maximise("rate").sample_width(1).decisions(1).constraints([budget])
//!     }
//!     fn functions(&self, _x: &Expr, power: &Expr, gain: &Expr) -> Vec<Expr> {
//!         vec![(power * gain).ln_1p(), power.clone()]
//!     }
//! }
//!
//! let rule = ClosedForm::new(|_x, price, gain| (1.0 / price - 1.0 / gain).max(0.0));
//! let gains = Source::from_fn(1, |random, gain| gain[0] = random.exponential());
//! let trained = Trainer::new(Network::new(Fading, rule)?, gains, Settings::default())?.train()?;
//! assert_eq!(trained.status, Status::Converged);
//! assert!((trained.evaluation.objective.mean - 0.713).abs() < 0.01);
//! # Ok::<(), pdd_ssca_train::Error>(())
//! ```

mod audit;
mod baselines;
mod checkpoint;
mod context;
mod cross_fit;
mod cut;
mod dual;
mod error;
mod evidence;
mod finish;
mod finishing;
mod online;
mod outcome;
mod pipeline;
mod polyhedron;
mod prices;
mod progress;
mod sampling;
mod scales;
mod serving;
mod settings;
mod setup;
mod starts;
mod statistics;
mod status;
mod steps;
mod trainer;
mod tuning;

pub use audit::kkt::Kkt;
pub use baselines::{Ellipsoid, PrimalDual, pretrain};
pub use error::Error;
use error::Result;
pub use evidence::{Check, Evidence, Gap};
pub use online::Online;
pub use outcome::{Record, Trained};
pub use progress::{Observer, Progress, Stage, StageCost};
pub use settings::Settings;
pub use statistics::evaluation::{ConstraintEstimate, Estimate, Evaluation};
pub use statistics::optimism::Optimism;
pub use statistics::verdict::Verdict;
pub use status::Status;
pub use trainer::Trainer;
