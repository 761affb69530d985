//! Two-stage stochastic optimisation by primal-dual decomposition and deep unrolling.
//!
//! Choose long-term variables `x` and a policy `y(ξ)` that minimise an expectation under
//! constraints on expectations. None of it need be convex.
//!
//! 1. State a [`Problem`], or take [`Hybrid`], [`Cmac`] or [`Uplink`].
//! 2. Make it a [`Network`], with the [automatic](Network::automatic) short-term solver or another.
//! 3. Give that and a [`Source`] of samples to a [`Trainer`].
//!
//! ```
//! use pdd_ssca::{Backend, BackendKind, Engine, Geometry, Hybrid, Settings, Trainer};
//!
//! let channels = Geometry::random(16, 2, 1)?.channels();
//! let problem = Hybrid::builder(&channels, [2.0, 3.0]).build()?;
//! let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
//! let trained = Trainer::new(network, channels.source().clone(), Settings::default())?.train()?;
//! assert!(trained.status.constraints_met());
//!
//! let precoder = problem.precoder(trained.policy.point())?;
//! assert_eq!(precoder.phases().len(), 16 * 2);
//! # Ok::<(), pdd_ssca::Error>(())
//! ```
//!
//! The optimiser alone is the crate `pdd-ssca-cssca`, and the file readers are `pdd-ssca-arrays`.
//! A program that only runs a trained model needs just `pdd-ssca-wireless`.

mod cli;
mod progress;

/// The version of Burn whose tensors and modules appear in this API.
pub use burn;
pub use cli::run_command;
pub use cssca::{Error as OptimiserError, Schedule, Solver};
pub use progress::ProgressBar;
/// Configs, data files, studies and reports: all that the command line does.
pub use study;
pub use train::{
    Check, ConstraintEstimate, Ellipsoid, Error, Estimate, Evaluation, Evidence, Gap, Kkt,
    Observer, Online, Optimism, PrimalDual, Progress, Record, Settings, Stage, StageCost, Status,
    Trained, Trainer, Verdict, pretrain,
};
pub use unroll::{
    Archive, Backend, BackendKind, Choice, ClosedForm, ComplexExpr, Constraint, Decider,
    Definition, Error as ProblemError, Expr, GradientProjection, Jacobian, Kernel, Majorization,
    Means, Network, NotCompiled, Operand, Parameter, Pass, Point, Policy, PolicyModule, Problem,
    Purpose, Random, Residuals, Set, ShortTermProblem, ShortTermSolver, Source, Table, Units,
    Unrolled, Variable,
};
pub use wireless::{
    Channels, Cmac, Complex64, Downlink, Engine, FirstLayer, Geometry, Hybrid, HybridBuilder, Init,
    LayerKind, Paths, PowerLimit, PowerModule, PowerPolicy, PowerRule, Precoder, PrecoderModule,
    Runner, SlnrMax, Uplink, UplinkModel, Wmmse,
};
