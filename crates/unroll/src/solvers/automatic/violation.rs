//! How far given decisions are from their short-term constraints, in the user's own formulas.

use super::statement::{Statement, cycled};
use crate::problem::point::with_entries;
use crate::{Error, Point};

/// A constraint with no constant has no size while its decisions are 0. It then gets this share of its size at
/// typical decisions. Where all are near 0, those are that share of their measured sizes.
const TYPICAL: (f64, f64) = (0.1, 1e-3);
/// A constant below this share of that size counts as none.
const NO_CONSTANT: f64 = 1e-6;

impl Statement {
    /// The largest excess, as a share of its constraint's terms in that sample or on average.
    pub(crate) fn worst_violation(
        &self,
        point: &Point,
        samples: &[f64],
        decisions: &[f64],
    ) -> Result<f64, Error> {
        let (definition, tape) = (&self.definition, self.programme()?.excesses()?);
        let (width, entries, flags) =
            (definition.sample_width, definition.entries(), vec![0.0; self.branching.len()]);
        let y: Vec<f64> = decisions
            .iter()
            .zip(cycled(&definition.units.decision, decisions.len()))
            .map(|(y, unit)| y / unit)
            .collect();
        let rms = (y.iter().map(|y| y * y).sum::<f64>() / y.len() as f64).sqrt();
        let typical: Vec<f64> = (0..entries)
            .map(|j| rms.max(TYPICAL.1 * definition.decision_sizes.get(j).unwrap_or(&0.0)))
            .collect();
        let pairs =
            samples.chunks(width).zip(y.chunks(entries)).chain([(&samples[..width], &typical[..])]);
        let rows = pairs.flat_map(|(sample, y)| [sample, &flags, y]).collect::<Vec<_>>().concat();
        let (count, columns) = (samples.len() / width, tape.outputs());
        let mut found = vec![0.0; (count + 1) * columns];
        with_entries(&Point { parameters: Vec::new(), ..point.clone() }, |shared| {
            tape.run(shared, &rows, &mut found)
        })?;

        let ((found, at_typical), mut worst) = (found.split_at(count * columns), 0.0_f64);
        for first in (0..columns).step_by(3) {
            let each = || found.chunks(columns).map(|row| &row[first..first + 3]);
            let mean = |k: usize| {
                each().map(|own| own[k]).filter(|size| size.is_finite()).sum::<f64>() / count as f64
            };
            let least = if mean(2) > NO_CONSTANT * at_typical[first + 1] {
                mean(1)
            } else {
                mean(1).max(TYPICAL.0 * at_typical[first + 1])
            };
            for own in each() {
                Error::unless(!own[0].is_nan(), || "a short-term constraint has no value".into())?;
                worst = worst.max(if own[0] > 0.0 { own[0] / own[1].max(least) } else { 0.0 });
            }
        }
        Ok(worst)
    }
}
