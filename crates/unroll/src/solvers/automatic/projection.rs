//! Gradient projection with automatic steps, for problems that are too large for Newton's method.

use super::method::{Job, Method, RUNNING, SOLVED};
use super::parts::Parts;
use super::statement::Statement;
use crate::Expr;
use crate::solvers::{Curvature, Descent};

pub(super) fn method(statement: &Statement, layers: usize) -> Result<Method, graph::Error> {
    let entries = statement.definition.entries();
    let job = Job::new(statement, 2 * entries + 2);
    let (instance, mut parts) = (&job.instance, Parts::of(&job.state));
    let state =
        |progress: Expr, own: Descent| [progress, own.y, own.curvature.direction, own.trust];
    let first = state(Expr::of(RUNNING), Descent::new(job.start.point(instance).0));

    let [_, y, direction, trust] = [1, entries, entries, 1].map(|width| parts.next(width));
    let mut descent = Descent { curvature: Curvature { direction }, trust, ..Descent::new(y) };
    let objective =
        |y: &Expr| Ok::<_, graph::Error>(instance.smooth_lagrangian(&instance.terms(y)));
    let still = descent.advance(
        objective,
        (|y: &Expr| instance.project(y), statement.is_box),
        &job.start.sizes,
    )?;
    let next = state(job.unless_unbounded(&descent.y, still.select(SOLVED, RUNNING)), descent);
    Method::of_job(&job, [&first, &next], None, layers)
}
