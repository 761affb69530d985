//! Further starts for a problem that gives none, if its values show more than one valley.
//!
//! Random points are ranked by their height. Two lie in different valleys if a point between them is higher than
//! both, which no convex problem allows. A point says little of its valley's depth, so each first sinks there.

use super::landscape::{Height, Landscape};
use crate::context::Context;
use crate::statistics::sizes::{FEW_SAMPLES, affordable};
use crate::{Result, dual};
use rayon::prelude::*;
use std::cmp::Ordering;
use unroll::{Point, Random, Variable};

/// The milliseconds that the random points may take, and their least and greatest number.
const POINTS: (usize, usize, usize) = (48, 8, 1024);
/// They lie within these many large steps of the start, or anywhere within bounds that are not idle.
const RADII: [f64; 6] = [1.0, 4.0, 0.25, 16.0, 2.0, 1.0 / 16.0];
const WIDEST_BOX: f64 = 1e3;
/// The points that sink, and the starts that are kept without constraints and with them.
const SINKING: usize = 24;
const MOST_STARTS: [usize; 2] = [8, 4];
/// A hollow lies below this many nearest points.
const NEIGHBOURS: usize = 3;
/// A sinking point's first move in large steps, and the factors on that after a gain and after a loss.
const FIRST_MOVE: f64 = 0.2;
const MOVE_FACTORS: (f64, f64) = (1.4, 0.85);
/// A hill is higher by this share of the objective.
const HILL: f64 = 2e-3;

/// An `x` with its height.
type Place = (Vec<f64>, Height);

/// The starts beside the first one, if there are hills.
pub(super) fn starts(context: &Context, first: &Point) -> Result<Vec<Vec<f64>>> {
    let (free, cost) = (Landscape::free(context), context.network.cost());
    if free.is_empty() {
        return Ok(Vec::new());
    }
    let samples = context.pilot(affordable(32 * cost, 1).clamp(FEW_SAMPLES / 16, FEW_SAMPLES));
    let Some(landscape) =
        Landscape::new(context, first, samples, &dual::unpriced(context, first)?)?
    else {
        return Ok(Vec::new());
    };
    let (variables, seed) = (&context.definition().variables, context.settings.seed);
    let explorer = Explorer { landscape, variables, free, first: &first.x };
    let (places, count) = explorer.scattered(Random::new(seed, 0))?;
    let lowest = (count / 8).max(MOST_STARTS[0]).min(count / 2).min(places.len());
    if !explorer.sees_hills(&places[..lowest])? {
        return Ok(Vec::new());
    }
    let sink = |(k, place)| explorer.sunk(place, count / 16, Random::new(seed, 1 + k as u64));
    let sunk = explorer.hollows(&places).into_par_iter().enumerate().map(sink);
    let most = MOST_STARTS[usize::from(!first.multipliers.is_empty())];
    let best = explorer.spread(lowest_first(sunk.collect::<Result<_>>()?), most - 1)?;
    Ok(best.into_iter().map(|own| own.0).collect())
}

fn lowest_first(mut places: Vec<Place>) -> Vec<Place> {
    places.sort_by(|a, b| a.1.partial_cmp(&b.1).unwrap_or(Ordering::Equal));
    places
}

struct Explorer<'a> {
    landscape: Landscape,
    variables: &'a [Variable],
    free: Vec<usize>,
    first: &'a [f64],
}

impl Explorer<'_> {
    /// The `k`-th random point around the first start.
    fn draw(&self, k: usize, random: &mut Random) -> Vec<f64> {
        let steps = self.free.iter().map(|&j| self.variables[j].step_from(self.first[j]));
        let (widest, mut x) = (steps.fold(0.0, f64::max), self.first.to_vec());
        for &j in &self.free {
            let own = self.variables[j];
            let is_boxed = k % 2 == 1 && own.upper - own.lower < WIDEST_BOX * widest;
            // An entry that happens to start small may have as far to go as the others.
            let step = if k % 5 < 2 { widest } else { own.step_from(x[j]) };
            let radius = if is_boxed { f64::INFINITY } else { RADII[k / 2 % RADII.len()] * step };
            let (low, high) = (own.lower.max(x[j] - radius), own.upper.min(x[j] + radius));
            x[j] = low + random.uniform() * (high - low);
        }
        x
    }

    /// As many random places as it can afford, the lowest first, and how many it tried.
    fn scattered(&self, mut random: Random) -> Result<(Vec<Place>, usize)> {
        let (mut places, mut count, mut spent) = (Vec::new(), 0, 0);
        while count < POINTS.2 && spent < affordable(1, POINTS.0) {
            let batch = count..count + POINTS.1.max(count / 4);
            let points: Vec<_> = batch.map(|k| self.draw(k, &mut random)).collect();
            let found = points.par_iter().map(|x| self.landscape.visit(x));
            for (x, found) in points.iter().zip(found.collect::<Result<Vec<_>>>()?) {
                spent += self.landscape.cost(found.as_ref().is_none_or(|own| own.0 != *x));
                places.extend(found);
            }
            count += points.len();
        }
        Ok((lowest_first(places), count))
    }

    /// The lowest places that lie below their nearest neighbours, and then others. All come lowest first.
    fn hollows(&self, places: &[Place]) -> Vec<Place> {
        let step = |&j: &usize| (j, self.variables[j].step_from(self.first[j]));
        let steps: Vec<(usize, f64)> = self.free.iter().map(step).collect();
        let is_hollow = |&k: &usize| {
            let distance = |other: &Place| -> f64 {
                steps.iter().map(|&(j, step)| ((other.0[j] - places[k].0[j]) / step).powi(2)).sum()
            };
            let to_lower = places[..k].iter().map(distance).fold(f64::INFINITY, f64::min);
            places[k + 1..]
                .iter()
                .filter(|other| distance(other) < to_lower)
                .nth(NEIGHBOURS - 1)
                .is_some()
        };
        let hollows: Vec<usize> = (0..places.len()).filter(is_hollow).take(SINKING).collect();
        let others = (0..places.len()).filter(|k| !hollows.contains(k));
        hollows.iter().copied().chain(others).take(SINKING).map(|k| places[k].clone()).collect()
    }

    fn are_apart(&self, (a, at_a): &Place, (b, at_b): &Place) -> Result<bool> {
        let middle: Vec<f64> = a.iter().zip(b).map(|(a, b)| a.midpoint(*b)).collect();
        let (low, high) = if at_a < at_b { (*at_a, *at_b) } else { (*at_b, *at_a) };
        // A plateau hides what lies beyond it as a hill does.
        let is_plateau = |own: Height| own == high && low.is_below(high, HILL);
        Ok(self.landscape.visit(&middle)?.is_some_and(|(_, own)| {
            high.is_below(own, HILL) && !is_flat(high, own) || is_plateau(own)
        }))
    }

    /// Whether any place lies apart from the first start, from the lowest place or from the one before it.
    fn sees_hills(&self, places: &[Place]) -> Result<bool> {
        let first = (self.first.to_vec(), self.landscape.at_origin);
        for (k, place) in places.iter().enumerate() {
            if self.are_apart(&first, place)?
                || k > 0 && self.are_apart(&places[0], place)?
                || k > 1 && self.are_apart(&places[k - 1], place)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first place of each valley, and then others, up to `most`.
    fn spread(&self, places: Vec<Place>, most: usize) -> Result<Vec<Place>> {
        let (mut valleys, mut rest) = (Vec::new(), Vec::new());
        for place in places {
            let mut is_new = valleys.len() < most;
            for other in &valleys {
                is_new = is_new && self.are_apart(other, &place)?;
            }
            if is_new { &mut valleys } else { &mut rest }.push(place);
        }
        Ok(valleys.into_iter().chain(rest).take(most).collect())
    }

    /// After this many random moves, of which it keeps those that gain.
    fn sunk(&self, mut place: Place, moves: usize, mut random: Random) -> Result<Place> {
        let mut length = FIRST_MOVE;
        for _ in 0..moves {
            let mut x = place.0.clone();
            for &j in &self.free {
                let own = self.variables[j];
                let step = own.step_from(x[j]).max(own.step_from(self.first[j]));
                x[j] = (x[j] + length * step * random.normal()).clamp(own.lower, own.upper);
            }
            match self.landscape.visit(&x)?.filter(|found| found.1 < place.1) {
                Some(lower) => (place, length) = (lower, length * MOVE_FACTORS.0),
                None => length *= MOVE_FACTORS.1,
            }
        }
        Ok(place)
    }
}

/// Whether two heights differ by no more than sampling noise in a violation.
fn is_flat(low: Height, high: Height) -> bool {
    low.violation < high.violation
        && high.violation < 1.1 * low.violation + 0.1
        && high.cost < low.cost + HILL
}
