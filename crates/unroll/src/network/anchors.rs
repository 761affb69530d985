//! Functions of means in training: their exact values, and the anchors at which they are linearised.

use super::Network;
use crate::data::batch::Batch;
use crate::problem::composite::{Composite, UNMEASURED};
use crate::solvers::irregular;
use crate::{Error, Jacobian, Point};
use std::ops::Range;

/// The anchors take this share of a step of training. The decisions respond to them, and under a bound on a
/// ratio would run away unless the multipliers moved faster.
const PACE: f64 = 0.2;

fn mean_rows(rows: &[f64], width: usize, probabilities: Option<&[f64]>) -> Vec<f64> {
    let (mut sums, count) = (vec![0.0; width], (rows.len() / width) as f64);
    for (k, row) in rows.chunks(width).enumerate() {
        let weight = probabilities.map_or(1.0, |all| all[k]);
        sums.iter_mut().zip(row).for_each(|(sum, term)| *sum += weight * term);
    }
    if probabilities.is_some() { sums } else { sums.into_iter().map(|sum| sum / count).collect() }
}

impl Composite {
    fn shared<'a>(&self, x: &'a [f64]) -> &'a [f64] {
        if self.anchors.start == 0 { &[0.0] } else { &x[..self.anchors.start] }
    }

    /// The stated functions and the pieces, and their slopes in the means, unless some are not finite.
    fn outer(&self, x: &[f64], means: &[f64]) -> Result<Option<[Vec<f64>; 2]>, Error> {
        let rows = self.stated + self.levelled.end;
        let mut values = vec![0.0; rows * (1 + means.len())];
        self.tapes[1].run(self.shared(x), means, &mut values)?;
        let is_finite = values.iter().all(|value| value.is_finite());
        let slopes = values.split_off(rows);
        Ok(is_finite.then_some([values, slopes]))
    }

    fn finite_outer(&self, x: &[f64], means: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        self.outer(x, means)?.ok_or_else(|| {
            Error::NotFinite(format!(
                "a function of the means {means:?} has no finite value or slope; keep logarithms, roots and divisions away from 0, or give the variables a start"
            ))
        })
    }
}

impl Network {
    fn terms_at(
        &self,
        composite: &Composite,
        x: &[f64],
        decisions: &[f64],
        samples: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let (entries, width) = (self.definition.entries(), self.definition.sample_width);
        let pairs = decisions.chunks(entries).cycle().zip(samples.chunks(width));
        let rows: Vec<f64> =
            pairs.flat_map(|(y, sample)| y.iter().chain(sample)).copied().collect();
        let mut terms = vec![0.0; samples.len() / width * composite.anchors.len()];
        composite.tapes[0].run(composite.shared(x), &rows, &mut terms)?;
        Ok(terms)
    }

    /// The objective in one sample's row. A level counts as the pieces that it bounds, by their prices.
    pub(super) fn objective_of(&self, point: &Point, row: &[f64]) -> f64 {
        let levelled = self.composite.as_ref().map_or(0..0, |composite| composite.levelled.clone());
        row[0] + levelled.map(|i| point.multipliers[i - 1] * row[i]).sum::<f64>()
    }

    /// Takes the batch's means out of the anchors' columns.
    pub(super) fn take_means(&self, out: &mut Jacobian) {
        out.means = out.gradients[self.anchors()].into();
    }

    pub(super) fn clear_anchor_columns(&self, out: &mut Jacobian) {
        out.gradients[self.anchors()].fill(0.0);
    }
}

#[doc(hidden)]
impl Network {
    /// Where the anchors are in x. A problem of plain means has none.
    pub fn anchors(&self) -> Range<usize> {
        self.composite.as_ref().map_or(0..0, |composite| composite.anchors.clone())
    }

    /// Whether the objective and the constraints are functions of means.
    pub fn is_composite(&self) -> bool {
        self.composite.is_some()
    }

    /// Whether each sample's terms are its values.
    pub fn terms_are_values(&self) -> bool {
        !self.is_composite() && self.definition.chances().next().is_none()
    }

    /// The number of functions that the problem states.
    pub fn stated_functions(&self) -> usize {
        self.composite.as_ref().map_or(self.definition.functions(), |composite| composite.stated)
    }

    /// Each sample's terms, whose means are taken. For plain means, those are its functions, with the margins of
    /// probabilities.
    pub fn terms(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let Some(composite) = &self.composite else { return self.margins(point, samples) };
        let terms =
            self.terms_at(composite, &point.x, &self.decision_rows(point, samples)?, samples)?;
        self.require_finite(&terms, samples, |k| {
            format!("the term of mean {}", k % composite.anchors.len())
        })?;
        Ok(terms)
    }

    /// Values `[samples, m + 1]` from all samples' terms, by the delta method: their means are the functions
    /// of the terms' means, and their spreads give the errors of those.
    ///
    /// With `as_stated`, the first columns are the stated functions. Otherwise, if the decisions
    /// heed the multipliers, so does the level. Fitting those then balances the pieces and makes their sum 1.
    pub fn values_of_terms(
        &self,
        point: &Point,
        terms: Vec<f64>,
        probabilities: Option<&[f64]>,
        as_stated: bool,
    ) -> Result<Vec<f64>, Error> {
        let counted = |rows| {
            if as_stated {
                self.counted(rows)
            } else {
                self.counted_without_leaps(rows, probabilities)
            }
        };
        let Some(composite) = &self.composite else { return Ok(counted(terms)) };
        let (count, functions, stated) =
            (composite.anchors.len(), self.definition.functions(), composite.stated);
        let means = mean_rows(&terms, count, probabilities);
        let [values, slopes] = composite.finite_outer(&point.x, &means)?;
        let (levelled, mut rows) = (composite.levelled.clone(), Vec::new());
        let prices = &point.multipliers[levelled.start - 1..];
        let total = prices.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let size =
            values[stated + levelled.start..].iter().fold(0.0, |size, piece| piece.abs().max(size));
        let raise = self.definition.sign(0) * size * total.ln();
        let is_priced = self.is_automatic()
            || self.recorded().map_or(true, |own| own.decisions.outputs_using(1)[0]);
        for terms in terms.chunks(count) {
            let value = |i: usize| {
                let row = if as_stated && i < stated { i } else { stated + i };
                let changes = terms.iter().zip(&means).zip(&slopes[row * count..]);
                values[row]
                    + changes.map(|((term, mean), slope)| slope * (term - mean)).sum::<f64>()
            };
            let start = rows.len();
            rows.extend((0..functions).map(value));
            if let (first @ [_, ..], pieces @ [_, ..]) = rows[start..].split_at_mut(levelled.start)
                && !as_stated
            {
                let priced =
                    pieces.iter().zip(prices).map(|(piece, price)| piece * price / total).sum();
                first[0] = if is_priced { priced } else { point.x[composite.anchors.end] };
                pieces
                    .iter_mut()
                    .for_each(|piece| *piece -= first[0] + f64::from(is_priced) * raise);
            }
        }
        Ok(counted(rows))
    }

    /// Gives a Jacobian the exact values at its means, in place of those that are linearised at the anchors.
    pub fn take_exact_values(&self, point: &Point, out: &mut Jacobian) -> Result<(), Error> {
        let Some(composite) = &self.composite else { return Ok(()) };
        let [values, _] = composite.finite_outer(&point.x, &out.means)?;
        let level = point.x.get(composite.anchors.end);
        for i in (0..out.values.len()).filter(|&i| self.definition.chances().all(|own| own != i)) {
            out.values[i] = match (level, values[composite.stated + i]) {
                (Some(&level), _) if i == 0 => level,
                (Some(level), piece) if composite.levelled.contains(&i) => piece - level,
                (_, value) => value,
            };
        }
        Ok(())
    }

    /// Moves the anchors in `x` towards the means of a Jacobian's batch, in a step of this size.
    pub fn follow_means(&self, x: &mut [f64], found: &Jacobian, step: f64) {
        x[self.anchors()]
            .iter_mut()
            .zip(&found.means)
            .for_each(|(t, mean)| *t += PACE * step * (mean - *t));
    }

    /// With the anchors nearer the means that they lead to. Round 0 puts any that have never been measured at
    /// the means of arbitrary decisions. Round 1 goes the whole way, and later ones half of it.
    pub fn anchored(&self, point: &Point, samples: &Batch, round: usize) -> Result<Point, Error> {
        let (mut point, Some(composite)) = (point.clone(), &self.composite) else {
            return Ok(point.clone());
        };
        let (anchors, sign) = (composite.anchors.clone(), self.definition.sign(0));
        let is_measured = point.x[anchors.clone()].iter().any(|&anchor| anchor != UNMEASURED);
        if round == 0 && is_measured {
            return Ok(point);
        }
        let decisions = match round {
            0 => irregular(self.definition.entries()).iter().map(|y| 0.5 + 0.2 * y).collect(),
            _ => self.decision_rows(&point, &samples.rows)?,
        };
        let terms = self.terms_at(composite, &point.x, &decisions, &samples.rows)?;
        let means = mean_rows(&terms, anchors.len(), samples.probabilities.as_deref());
        for share in [1.0, 0.5].into_iter().skip(usize::from(round > 1)) {
            let next: Vec<f64> = point.x[anchors.clone()]
                .iter()
                .zip(&means)
                .map(|(t, mean)| (1.0 - share) * t + share * mean)
                .collect();
            let Some([values, _]) = composite.outer(&point.x, &next)? else { continue };
            point.x[anchors.clone()].copy_from_slice(&next);
            let pieces = values[composite.stated + composite.levelled.start..].iter();
            let worst = pieces.map(|piece| sign * piece).reduce(f64::max);
            worst.into_iter().for_each(|worst| point.x[anchors.end] = sign * worst);
            break;
        }
        Ok(point)
    }
}
