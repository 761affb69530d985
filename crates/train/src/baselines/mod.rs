//! Other ways to train any network. Each starts and ends as the [`Trainer`](crate::Trainer) does.

mod adam;
mod ellipsoid;
mod pretrain;
mod primal_dual;

pub use ellipsoid::Ellipsoid;
pub use pretrain::pretrain;
pub use primal_dual::PrimalDual;

use crate::context::Context;
use crate::pipeline::{Run, State, Steps, during};
use crate::{Result, Stage, Trained};
use unroll::Point;

/// A method's point, its steps, and whether it has settled.
type Ending = (Point, usize, bool);

trait Visit: FnMut(usize, &Point) {}
impl<F: FnMut(usize, &Point)> Visit for F {}

/// Runs the pipeline with `method` in place of CSSCA.
fn run(input: Context, method: impl FnOnce(&Context, Point) -> Result<Ending>) -> Result<Trained> {
    let mut run = Run::scaled(&input, None, false)?;
    let State { context, point, .. } = &mut run.state;
    let (count, settled);
    (*point, count, settled) = during(context, Stage::Training, || method(context, point.clone()))?;
    run.finish(Steps { count, history: Vec::new(), settled, hands_over: false })
}
