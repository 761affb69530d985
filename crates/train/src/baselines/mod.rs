//! Other ways to train any network. Each starts and ends as the [`Trainer`](crate::Trainer) does.

mod adam;
mod ellipsoid;
mod pretrain;
mod primal_dual;

pub use ellipsoid::Ellipsoid;
pub use pretrain::pretrain;
pub use primal_dual::PrimalDual;

use crate::context::Context;
use crate::pipeline::Run;
use crate::{Result, Stage, Trained};
use unroll::Point;

/// A method's point, its steps, and whether it has settled.
type Ending = (Point, usize, bool);

trait Visit: FnMut(usize, &Point) {}
impl<F: FnMut(usize, &Point)> Visit for F {}

/// Runs the pipeline with `method` in place of CSSCA.
fn run(input: Context, method: impl FnOnce(&Context, Point) -> Result<Ending>) -> Result<Trained> {
    let mut run = Run::new(input, None).through(&[Stage::Compiling, Stage::Scaling])?;
    run.context.meter.enter(Stage::Training);
    (run.point, run.steps, run.evidence.settled) = method(&run.context, run.point)?;
    run.finish(Vec::new())
}
