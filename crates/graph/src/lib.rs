//! Array expressions as data: their derivatives, their storage, a compiled CPU engine and generated GPU kernels.
//!
//! An [`Array`] has the shape of one sample. A [`Function`] closes some arrays over their inputs,
//! and a [`Tape`] runs one on a batch.
//!
//! ```
//! use pdd_ssca_graph::{Array, Function, Tape};
//!
//! let (weights, sample) = (Array::input([2]), Array::input([2]));
//! let error = (weights.dot(&sample) - 1.0).square();
//! let tape = Tape::new(&Function::new(&[weights, sample], &[error])?)?;
//!
//! let mut errors = [0.0; 2];
//! tape.run(&[1.0, 2.0], &[1.0, 1.0, 0.0, 2.0], &mut errors)?;
//! assert_eq!(errors, [4.0, 9.0]);
//! # Ok::<(), pdd_ssca_graph::Error>(())
//! ```

mod array;
mod complex;
mod encoding;
mod error;
mod function;
mod linear;
mod node;
mod op;
mod rules;
#[doc(hidden)]
pub mod shader;
mod tape;

pub use array::Array;
pub use complex::{Complex, Real};
pub use error::Error;
pub use function::{Function, MOST_WORK};
pub use num_complex::Complex64;
pub use tape::{DerivativeTape, Runner, Tape};

/// What another engine needs to run a graph.
#[doc(hidden)]
pub mod engine {
    pub use crate::node::Pending;
    pub use crate::op::{Binary, Op, Unary};
    pub use crate::tape::math::ln;
    pub use crate::tape::{PullBack, Tapes};
}

/// Graphs of single numbers, for a solver that reads a problem's structure.
#[doc(hidden)]
pub mod scalar {
    pub use crate::tape::lanes::{LaneRunner, LaneTape};
    pub use crate::tape::lower::Lowered;
    pub use crate::tape::scalars::{Scalar, Scalars, Signed, Stage};
}
