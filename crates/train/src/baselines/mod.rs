//! Other ways to train any network. Each starts and ends as the [`Trainer`](crate::Trainer) does.

mod adam;
mod ellipsoid;
mod pretrain;
mod primal_dual;

pub use ellipsoid::Ellipsoid;
pub use pretrain::pretrain;
pub use primal_dual::PrimalDual;
