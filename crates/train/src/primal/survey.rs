//! Looks for a better `x` by values alone: along each variable and a few other ways, from very near to very far.
//!
//! It thus finds what a gradient cannot show: a step, a plateau, a saddle, or a variable far from its size.

use super::landscape::{Height, Landscape};
use crate::Result;
use crate::context::Context;
use crate::statistics::sizes::{FEW_SAMPLES, affordable};
use unroll::internal::Batch;
use unroll::{Point, Purpose, Random};

/// The moves are `4^k` large steps, for these k, and three more after each k in that range.
const RUNGS: [i32; 14] = [-7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 5, 8, 12];
const DENSE: std::ops::Range<i32> = -2..3;
/// A dip between two rungs is narrowed down this many times.
const NARROWINGS: usize = 4;
/// No variable is taken further, so that squares stay finite.
const FARTHEST: f64 = 1e60;
const RANDOM_WAYS: usize = 3;
/// A glance and a full search: the milliseconds that each may take, and its least number of points.
const GLANCE: (usize, usize) = (16, 12);
const SEARCH: (usize, usize) = (1500, 100);
/// The shares of the objective that a move must gain, and that a sweep must for another to follow.
const LEAST_GAINS: (f64, f64) = (2e-5, 1e-3);
const MOST_SWEEPS: usize = 12;

/// A better point, if it finds any. Unless the functions jump or a constraint `is_violated`, the full search
/// needs a glance at some of the points to find a gain, and its own samples to confirm that.
pub(super) fn survey(
    context: &Context,
    point: &Point,
    unpriced: &[usize],
    is_violated: bool,
) -> Result<Option<Point>> {
    if Landscape::free(context).is_empty() {
        return Ok(None);
    }
    let cost = context.network.cost();
    let begin = |count: usize, (milliseconds, least): (usize, usize)| -> Result<Option<Search>> {
        let samples = Batch::of(context.pass(Purpose::Calibration, count));
        Ok(Landscape::new(context, point, samples, unpriced)?.map(|landscape| Search {
            context,
            x: point.x.clone(),
            height: landscape.at_origin,
            last: Vec::new(),
            budget: affordable(landscape.cost(true), milliseconds).max(least),
            landscape,
        }))
    };
    let (few, mut lead) = (affordable(8 * cost, 1).clamp(FEW_SAMPLES / 8, 2 * FEW_SAMPLES), None);
    if !(is_violated || context.network.jumps_with_x()) {
        let Some(mut glance) = begin(few, GLANCE)? else { return Ok(None) };
        glance.try_given_starts()?;
        glance.glance()?;
        if !glance.has_gained() {
            return Ok(None);
        }
        lead = Some(glance.x);
    }
    let many = affordable(2 * cost, 1).clamp(few.max(FEW_SAMPLES / 2), 8 * FEW_SAMPLES);
    let Some(mut search) = begin(many, SEARCH)? else { return Ok(None) };
    search.try_given_starts()?;
    if let Some(lead) = lead {
        search.try_point(&lead)?;
        if !search.has_gained() {
            return Ok(None);
        }
    }
    search.sweep()?;
    Ok(search.has_gained().then(|| point.at(search.x)))
}

/// The moves in large steps, each with whether it lies between two rungs.
fn lengths() -> impl Iterator<Item = (f64, bool)> {
    let quarters = |rung: i32| (4 * rung..).take(if DENSE.contains(&rung) { 4 } else { 1 });
    RUNGS.into_iter().flat_map(quarters).map(|own| (4_f64.powf(f64::from(own) / 4.0), own % 4 != 0))
}

struct Search<'a> {
    context: &'a Context,
    landscape: Landscape,
    /// The best so far.
    x: Vec<f64>,
    height: Height,
    /// The latest point that was tried.
    last: Vec<f64>,
    /// The points that may still be tried.
    budget: usize,
}

impl Search<'_> {
    /// Each is a large step, as its entries that are not 0: in one variable, along `x`, or at random.
    fn ways(&self, sweep: usize) -> Vec<Vec<(usize, f64)>> {
        let (free, mut random) = (Landscape::free(self.context), Random::new(sweep as u64, 0));
        let step = |j: usize| {
            let own = self.context.definition().variables[j];
            // Each sweep tries other lengths.
            own.step_from(self.x[j]).max(own.step_from(own.start))
                * 4_f64.powf((0.382 * sweep as f64).fract())
        };
        let mut ways: Vec<Vec<(usize, f64)>> = free.iter().map(|&j| vec![(j, step(j))]).collect();
        if free.len() > 1 {
            let offset = |j: usize| self.x[j] - self.context.definition().variables[j].origin;
            ways.push(free.iter().map(|&j| (j, offset(j))).collect());
            ways.extend(
                (0..RANDOM_WAYS)
                    .map(|_| free.iter().map(|&j| (j, step(j) * random.normal())).collect()),
            );
        }
        ways
    }

    /// The height after a move, if it has one. The best so far is kept.
    fn try_move(
        &mut self,
        from: &[f64],
        way: &[(usize, f64)],
        length: f64,
    ) -> Result<Option<Height>> {
        let mut x = from.to_vec();
        for &(j, step) in way {
            let own = self.context.definition().variables[j];
            x[j] = (x[j] + length * step).clamp(own.lower, own.upper);
        }
        // Beyond a bound, all moves end alike.
        if self.budget == 0
            || x == from
            || x == self.last
            || way.iter().any(|&(j, _)| x[j].abs() > FARTHEST)
        {
            return Ok(None);
        }
        self.budget -= 1;
        let found = self.landscape.visit(&x)?;
        self.last = x;
        let height = found.as_ref().map(|own| own.1);
        if let Some(better) = found.filter(|own| own.1.is_below(self.height, LEAST_GAINS.0)) {
            (self.x, self.height) = better;
        }
        Ok(height)
    }

    fn has_gained(&self) -> bool {
        self.height.is_below(self.landscape.at_origin, LEAST_GAINS.1)
    }

    /// Outside the budget.
    fn try_point(&mut self, x: &[f64]) -> Result<()> {
        let (from, free) = (self.x.clone(), Landscape::free(self.context));
        let way: Vec<_> = free.iter().map(|&j| (j, x[j] - from[j])).collect();
        self.budget += 1;
        self.try_move(&from, &way, 1.0).map(drop)
    }

    /// Steps may have left one that was better than where they ended.
    fn try_given_starts(&mut self) -> Result<()> {
        self.context.definition().other_starts.iter().try_for_each(|start| self.try_point(start))
    }

    /// Tries every length of a move, and then looks closer at each dip.
    fn try_lengths(&mut self, from: &[f64], way: &[(usize, f64)], sign: f64) -> Result<()> {
        let mut tried = Vec::new();
        for length in lengths().map(|(length, _)| sign * length) {
            tried.extend(self.try_move(from, way, length)?.map(|height| (length, height)));
        }
        for three in tried.windows(3) {
            let (mut ends, mut dip) = ([three[0].0, three[2].0], three[1]);
            let is_dip = dip.1.is_below(three[0].1, LEAST_GAINS.0) && dip.1 <= three[2].1;
            for side in (0..2 * NARROWINGS).map(|k| k % 2).filter(|_| is_dip) {
                let length = dip.0.midpoint(ends[side]);
                match self.try_move(from, way, length)? {
                    Some(height) if height < dip.1 => {
                        (ends[1 - side], dip) = (dip.0, (length, height))
                    }
                    _ => ends[side] = length,
                }
            }
        }
        Ok(())
    }

    /// As many moves as it can afford, spread over all. Those between the rungs come last.
    fn glance(&mut self) -> Result<()> {
        let (ways, from, lengths) = (self.ways(0), self.x.clone(), lengths().collect::<Vec<_>>());
        let length = |k: usize| lengths[k / 2 % lengths.len()];
        let mut moves: Vec<usize> = (0..ways.len() * 2 * lengths.len()).collect();
        moves.sort_by_key(|&k| (length(k).1, (k as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15)));
        for k in moves.into_iter().take(self.budget) {
            self.try_move(&from, &ways[k / 2 / lengths.len()], length(k).0 * [1.0, -1.0][k % 2])?;
        }
        Ok(())
    }

    /// The best move along each way in turn, until that gains little.
    fn sweep(&mut self) -> Result<()> {
        for sweep in 0..MOST_SWEEPS {
            let (first, before) = (self.x.clone(), self.height);
            for way in self.ways(sweep) {
                let from = self.x.clone();
                [1.0, -1.0].into_iter().try_for_each(|sign| self.try_lengths(&from, &way, sign))?;
            }
            // Moves in turn zigzag along a valley, and their sum points down it.
            let way: Vec<(usize, f64)> =
                self.x.iter().zip(&first).map(|(new, old)| new - old).enumerate().collect();
            [2.0, 4.0]
                .into_iter()
                .try_for_each(|length| self.try_move(&first, &way, length).map(drop))?;
            if !self.height.is_below(before, LEAST_GAINS.1) {
                break;
            }
        }
        Ok(())
    }
}
