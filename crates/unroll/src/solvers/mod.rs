//! Short-term solvers for any problem.

pub(crate) mod automatic;
mod closed_form;
mod curvature;
mod gradient_projection;
mod majorization;
pub(crate) mod profile;
mod solver;
mod unrolled;

pub use closed_form::ClosedForm;
pub(crate) use curvature::irregular;
pub use gradient_projection::GradientProjection;
pub use majorization::Majorization;
pub use solver::ShortTermSolver;
pub use unrolled::{Parameter, Unrolled};

use crate::Error;

const MOST_LAYERS: usize = 10_000;

fn require_layers(layers: usize) -> Result<(), Error> {
    Error::unless(layers <= MOST_LAYERS, || {
        format!("{layers} layers are too many; use at most {MOST_LAYERS}")
    })
}

fn require_positive(what: &str, value: f64) -> Result<(), Error> {
    Error::unless(value > 0.0 && value.is_finite(), || {
        format!("{what} is {value}; give a positive number")
    })
}
