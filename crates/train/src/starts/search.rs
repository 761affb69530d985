//! Multistart with clustering (Rinnooy Kan and Timmer): random points are ranked, and the finish's local
//! solver runs from those that lie below their neighbours.

use crate::context::Context;
use crate::dual::{self, Fit};
use crate::error::if_defined;
use crate::finish::{self, Budget, Judge, Proposal};
use crate::sampling::sizes::{FEW_SAMPLES, affordable};
use crate::{Result, polyhedron, tuning};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::internal::Batch;
use unroll::{Point, Random};

/// A point with its violation and its objective, in that order of importance.
type Ranked = (Point, [f64; 2]);

struct Search<'a> {
    context: &'a Context,
    samples: Batch,
    first: &'a Point,
    /// The entries of `x` that can move, each with its radius.
    free: Vec<(usize, f64)>,
}

pub(super) fn best(context: &Context, first: &Point) -> Result<Point> {
    let (strict, cost) = (&context.skipping_infeasible(false), context.network.cost());
    let (definition, radii) = (context.definition(), context.radii(first));
    let can_move = |&j: &usize| definition.variables[j].lower < definition.variables[j].upper;
    let free: Vec<_> =
        (0..definition.stated_variables()).filter(can_move).map(|j| (j, radii[j])).collect();
    let count = if context.network.has_steps() {
        affordable(16 * cost, 1)
    } else {
        affordable(128 * cost, 1).min(FEW_SAMPLES)
    };
    let search = Search {
        context: strict,
        samples: context.pilot(count.clamp(FEW_SAMPLES / 16, 4 * FEW_SAMPLES)),
        first,
        free,
    };
    let rows = definition.linear_constraints.len() + definition.constraints.len();
    let each = cost * search.samples.count() + tuning::PASS_OVERHEAD + (rows * rows * first.size());
    let (total, passes) =
        (affordable(each, tuning::SEARCH_TIME), 32 + 16 * context.network.free_variables());
    let descents = (total / 2 / passes).min(tuning::MOST_DESCENTS);
    if search.free.is_empty() {
        return Ok(first.clone());
    }
    let scattered = search.scattered((total / 4).clamp(8, tuning::MOST_POINTS))?;
    let size = context
        .objective_size(&context.moments(first, &search.samples)?)
        .min(context.scales.objective);
    let are_alike = |a: &Ranked, b: &Ranked| {
        a.1[0] == b.1[0]
            && (a.1[1] - b.1[1]).abs()
                <= tuning::ENOUGH * size.min(a.1[1].abs()) + tuning::PRECISION * size
    };
    let (mut own, mut others) = (Vec::new(), scattered.iter().take(1).cloned().collect::<Vec<_>>());
    if descents > 0 && !context.network.decides_events() {
        let (budget, starts) =
            (Budget { passes, polls: 0, moves_x: true }, search.below_their_neighbours(&scattered));
        own = search.descended(&[first], budget)?;
        others = search.descended(&starts.take(descents - 1).collect::<Vec<_>>(), budget)?;
        others.retain(|other| !own.iter().any(|own| are_alike(own, other)));
        others.dedup_by(|a, b| are_alike(a, b));
        let best = own
            .iter()
            .chain(others.first())
            .min_by(|a, b| a.1.partial_cmp(&b.1).unwrap_or(Ordering::Equal));
        let budget = Budget { passes: total / 8, polls: total / 8, moves_x: true };
        let polled = search.descended(&Vec::from_iter(best.map(|own| &own.0)), budget)?;
        let is_new = |polled: &Ranked| !best.is_some_and(|best| are_alike(best, polled));
        others = [polled.into_iter().filter(is_new).collect(), others.clone()].concat();
    }
    // Few samples flatter a point, so the best ones and the first are compared on more.
    let mut best = (first.clone(), dual::score(context, first)?.score);
    for (point, _) in own.iter().chain(others.iter().take(3)) {
        if let Some(Fit { point, score, .. }) =
            if_defined(dual::score(context, point))?.filter(|own| own.score < best.1)
        {
            best = (point, score);
        }
    }
    Ok(best.0)
}

fn lowest_first(found: Vec<Option<Ranked>>) -> Vec<Ranked> {
    let mut found: Vec<Ranked> = found.into_iter().flatten().collect();
    found.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]).then(a.1[1].total_cmp(&b.1[1])));
    found
}

impl Search<'_> {
    /// Within `4^k` radii of the first point, for k from −2 to 2.
    fn draw(&self, k: usize, random: &mut Random) -> Vec<f64> {
        let widest = self.free.iter().map(|own| own.1).fold(0.0, f64::max);
        let (mut x, factor) = (self.first.x.clone(), [1.0, 4.0, 0.25, 16.0, 2.0, 0.0625][k % 6]);
        for &(j, radius) in &self.free {
            // An entry that happens to start small may have as far to go as the others.
            let (own, reach) = (
                self.context.definition().variables[j],
                factor * if k % 5 < 2 { widest } else { radius },
            );
            let (low, high) = (own.lower.max(x[j] - reach), own.upper.min(x[j] + reach));
            x[j] = low + random.uniform() * (high - low);
        }
        x
    }

    /// A descent can mend a constraint, so here its excess only adds to the objective.
    fn scattered(&self, count: usize) -> Result<Vec<Ranked>> {
        let (context, mut random) = (self.context, Random::new(self.context.settings.seed, 0));
        let visit = |x: Vec<f64>| {
            let Ok(point) = polyhedron::project(context, &x).map(|x| self.first.at(x)) else {
                return Ok(None);
            };
            let moments = if_defined(context.moments_as(
                &point,
                &self.samples,
                context.network.is_composite(),
            ))?;
            let values = moments.map(|own| context.standard(&own.means));
            Ok(values.map(|values| {
                (point, [0.0, values[0] + context.scales.objective * self.violation(&values)])
            }))
        };
        let points: Vec<_> = (0..count).map(|k| self.draw(k, &mut random)).collect();
        Ok(lowest_first(points.into_par_iter().map(visit).collect::<Result<_>>()?))
    }

    fn violation(&self, values: &[f64]) -> f64 {
        Judge::new(self.context, &self.first.multipliers, |_| 0.0).violation(values)
    }

    /// Those first, and then the others. The points come lowest first.
    fn below_their_neighbours<'b>(
        &self,
        points: &'b [Ranked],
    ) -> impl Iterator<Item = &'b Point> + use<'b> {
        let is_low = |&k: &usize| {
            let distance = |(other, _): &Ranked| -> f64 {
                self.free
                    .iter()
                    .map(|&(j, radius)| ((other.x[j] - points[k].0.x[j]) / radius).powi(2))
                    .sum()
            };
            let to_lower = points[..k].iter().map(distance).fold(f64::INFINITY, f64::min);
            points[k + 1..]
                .iter()
                .filter(|other| distance(other) < to_lower)
                .nth(tuning::NEIGHBOURS - 1)
                .is_some()
        };
        let low: Vec<usize> =
            (0..points.len()).filter(is_low).take(tuning::MOST_DESCENTS).collect();
        let others: Vec<usize> = (0..points.len()).filter(|k| !low.contains(k)).collect();
        low.into_iter().chain(others).map(move |k| &points[k].0)
    }

    fn descended(&self, starts: &[&Point], budget: Budget) -> Result<Vec<Ranked>> {
        let descend = |start: &&Point| {
            let found = if_defined(finish::descend(self.context, start, &self.samples, budget))?;
            Ok(found.map(|Proposal { point, values, .. }| {
                (point, [self.violation(&values), values[0]])
            }))
        };
        Ok(lowest_first(starts.par_iter().map(descend).collect::<Result<_>>()?))
    }
}
