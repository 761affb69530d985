//! The ways to compute a problem and its solver: compiled for the CPU or a GPU, on Burn, or by a kernel.

pub(crate) mod any_solver;
pub(crate) mod backend;
pub(crate) mod burn_engine;
pub(crate) mod burn_ops;
pub(crate) mod compiled;
pub(crate) mod gpu;
pub(crate) mod kernel;
pub(crate) mod operation;
pub(crate) mod parameters;
pub(crate) mod recorder;
pub(crate) mod routine;

use crate::problem::point::weighted_mean;
use crate::{Error, Jacobian, Point};
use std::fmt;

/// What a forward pass gives for each sample.
#[derive(Clone, Copy)]
pub(crate) enum Output {
    Decisions,
    Values,
}

/// What every engine computes, in the user's units. The outputs come sized and zeroed.
pub(crate) trait Evaluator {
    /// Writes a row for each sample.
    fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error>;

    /// Writes the mean functions and their Jacobian, or in its first row only the rows' sum under `weights`.
    fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error>;

    /// The same for the whole Jacobian, over samples that may have probabilities of their own.
    fn jacobian(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        weighted_mean(samples, probabilities, out, |samples, out| {
            self.differentiate(point, samples, None, out)
        })
    }
}

/// How a network is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// On the default CPU backend, the problem's kernel if it has one, and else the compiled engine
    /// if it can be used. On wgpu, the shader engine if it can be used. Otherwise Burn.
    #[default]
    Auto,
    /// The Burn modules, on any backend.
    Burn,
    /// The problem's own CPU kernel, with the compiled engine for what that leaves out.
    Fused,
    /// The recorded graph, compiled for the CPU.
    Compiled,
    /// The recorded graph, as kernels that are generated for the wgpu backend.
    Shader,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Burn => "burn",
            Self::Fused => "fused",
            Self::Compiled => "compiled",
            Self::Shader => "shader",
        })
    }
}

/// Why a network runs on Burn, and not on the compiled engine or the shader engine.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotCompiled {
    /// Burn was asked for, by the engine or by the backend.
    #[error("Burn was chosen, by the engine or by the backend")]
    Chosen,
    /// The problem takes a tensor out of an expression.
    #[error(
        "the problem calls `{method}`, which needs Burn; write it with `Expr` operations alone"
    )]
    #[non_exhaustive]
    TakesTensor {
        /// The method that it calls.
        method: &'static str,
    },
    /// The problem brings in a tensor of its own.
    #[error("the problem uses a Burn tensor of its own; give fixed values with `Expr::constant`")]
    ForeignTensor,
    /// The solver is written on tensors.
    #[error(
        "the short-term solver is written on Burn's tensors; implement `ShortTermSolver::express`"
    )]
    OwnModule,
    /// The formulas were not the same when they were asked for again.
    #[error(
        "the problem's formulas change from one call to the next; make what changes a variable"
    )]
    Impure,
    /// The graph is past the limit.
    #[error(
        "the network takes over {most} operations for each sample; use fewer layers or smaller arrays"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The limit.
        most: usize,
    },
    /// The problem has a mistake, which running it reports too.
    #[error("{0}")]
    Mistake(String),
    /// The device does not take generated kernels.
    #[error("the backend takes no WGSL; choose wgpu, without Burn's features `vulkan` and `metal`")]
    NoShaders,
}

impl From<graph::Error> for NotCompiled {
    fn from(error: graph::Error) -> Self {
        match error {
            graph::Error::ForeignInput => Self::ForeignTensor,
            graph::Error::TooLarge { most, .. } => Self::TooLarge { most },
            other => Self::Mistake(other.to_string()),
        }
    }
}

impl From<Error> for NotCompiled {
    fn from(error: Error) -> Self {
        Self::Mistake(error.to_string())
    }
}
