//! Probabilities: their exact values, and what training and calibration use where those have steps.

use super::Network;
use super::ramp::Ramp;
use crate::engines::Output;
use crate::solvers::automatic::Structured;
use crate::{Error, Jacobian, Point};

/// Equally likely samples show an atom if this many share a margin.
const LEAST_TIES: usize = 3;
/// An atom is kept this share of the margin's spread on its safe side.
const SAFETY: f64 = 0.005;

/// A bound ε on a probability says that the margin's `1 − ε` quantile Q is not above 0. If Q is an atom of the
/// distribution, the probability leaps past ε, but Q still moves smoothly. So `ε + slope·Q` stands for it.
struct Atom {
    quantile: f64,
    slope: f64,
    value: f64,
}

impl Atom {
    fn of(margins: &[f64], probabilities: Option<&[f64]>, bound: f64) -> Option<Self> {
        let weight = |k: usize| probabilities.map_or(1.0 / margins.len() as f64, |all| all[k]);
        let quantile = if probabilities.is_some() {
            let (mut order, mut above): (Vec<usize>, _) = ((0..margins.len()).collect(), 0.0);
            order.sort_by(|&a, &b| margins[b].total_cmp(&margins[a]));
            margins[order.into_iter().find(|&k| {
                above += weight(k);
                above > bound * (1.0 + 1e-9)
            })?]
        } else {
            let above =
                ((bound * (1.0 + 1e-9) * margins.len() as f64) as usize).min(margins.len() - 1);
            *margins.to_vec().select_nth_unstable_by(above, |a, b| b.total_cmp(a)).1
        };
        let ties = margins.iter().filter(|&&margin| margin == quantile).count();
        let is_atom = probabilities.is_some()
            || ties >= LEAST_TIES.max((2.0 * SAFETY * bound * margins.len() as f64) as usize);
        // A margin that is clipped at 0 stays there.
        if !is_atom || quantile == 0.0 {
            return None;
        }
        let mean = |of: &dyn Fn(f64) -> f64| {
            margins.iter().enumerate().map(|(k, &margin)| weight(k) * of(margin)).sum::<f64>()
        };
        let centre = mean(&|margin| margin);
        let spread = mean(&|margin| (margin - centre).abs());
        let slope = bound / spread;
        (spread > 1e-9 * centre.abs()).then_some(Self {
            quantile,
            slope,
            value: bound * (1.0 + SAFETY) + slope * quantile,
        })
    }
}

impl Network {
    fn occurs(&self, function: usize, margin: f64) -> bool {
        margin > 0.0 || margin == 0.0 && self.definition.includes_ties(function)
    }

    pub(super) fn is_decided(&self, function: usize) -> bool {
        self.automatic.as_ref().is_some_and(|own| own.decides(function))
    }

    fn column(&self, rows: &[f64], function: usize) -> Vec<f64> {
        rows[function..].iter().step_by(self.definition.functions()).copied().collect()
    }

    fn atom(
        &self,
        function: usize,
        margins: &[f64],
        probabilities: Option<&[f64]>,
    ) -> Option<Atom> {
        let constraint =
            self.definition.constraint(function).filter(|_| !self.is_decided(function))?;
        Atom::of(margins, probabilities, constraint.bound)
    }

    fn probability(&self, function: usize, margins: &[f64], probabilities: Option<&[f64]>) -> f64 {
        let occurring = (0..margins.len()).filter(|&k| self.occurs(function, margins[k]));
        probabilities.map_or(occurring.clone().count() as f64 / margins.len() as f64, |all| {
            occurring.map(|k| all[k]).sum()
        })
    }

    /// With each probability's margin turned into 1 or 0.
    pub(super) fn counted(&self, mut rows: Vec<f64>) -> Vec<f64> {
        for i in self.definition.chances() {
            let column = rows.iter_mut().skip(i).step_by(self.definition.functions());
            column
                .filter(|margin| !margin.is_nan())
                .for_each(|margin| *margin = f64::from(self.occurs(i, *margin)));
        }
        rows
    }

    /// The same, but shifted so that the mean is what stands for a probability at an atom.
    pub(super) fn counted_without_leaps(
        &self,
        rows: Vec<f64>,
        probabilities: Option<&[f64]>,
    ) -> Vec<f64> {
        let shift = |i: usize| {
            let margins = self.column(&rows, i);
            Some((
                i,
                self.atom(i, &margins, probabilities)?.value
                    - self.probability(i, &margins, probabilities),
            ))
        };
        let shifts: Vec<(usize, f64)> = self.definition.chances().filter_map(shift).collect();
        let mut rows = self.counted(rows);
        for (i, shift) in shifts {
            rows[i..]
                .iter_mut()
                .step_by(self.definition.functions())
                .for_each(|value| *value += shift);
        }
        rows
    }

    /// Gives each probability its value and a slope.
    ///
    /// If `y` decides the event, it cannot avoid it where even the least margin that it can reach is above 0.
    /// That least margin then gives the slope in `x`.
    pub(super) fn smooth_chances(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (size, mut rows) = (point.size(), Vec::new());
        for i in self.definition.chances() {
            if rows.is_empty() {
                rows = self.margins(point, samples)?;
            }
            let (mut margins, mut ramp) = (self.column(&rows, i), Ramp::Straight);
            out.values[i] = self.probability(i, &margins, probabilities);
            out.gradients[i * size..][..size].fill(0.0);
            let easiest = self.easiest(i);
            if let Some(solver) = easiest {
                solver.run(Output::Values, point, samples, &mut rows)?;
                margins = self.column(&std::mem::take(&mut rows), i);
                let bound = self.definition.constraint(i).map_or(1.0, |own| own.bound);
                ramp = if self.probability(i, &margins, probabilities) > bound {
                    ramp
                } else {
                    Ramp::Rounded
                };
            } else if self.is_decided(i) {
                continue;
            }
            let weight = |k: usize| probabilities.map_or(1.0 / margins.len() as f64, |all| all[k]);
            let shares: Vec<f64> = match self.atom(i, &margins, probabilities) {
                Some(Atom { quantile, slope, value }) => {
                    out.values[i] = value;
                    let at_atom =
                        (0..margins.len()).map(|k| f64::from(margins[k] == quantile) * weight(k));
                    let mass: f64 = at_atom.clone().sum();
                    at_atom.map(|share| share * slope / mass).collect()
                }
                None => ramp
                    .slopes(&margins)
                    .iter()
                    .enumerate()
                    .map(|(k, slope)| slope * weight(k))
                    .collect(),
            };
            let (near, total) = (
                samples
                    .chunks(self.definition.sample_width)
                    .zip(&shares)
                    .filter(|own| *own.1 > 0.0),
                shares.iter().sum::<f64>(),
            );
            let (near, shares): (Vec<&[f64]>, Vec<f64>) =
                near.map(|(sample, share)| (sample, share / total)).unzip();
            if near.is_empty() {
                continue;
            }
            let mut found = out.clone();
            match easiest {
                Some(solver) => {
                    solver.differentiate(point, &near.concat(), Some(&shares), &mut found)?
                }
                None => self.margin_jacobian(point, &near.concat(), Some(&shares), &mut found)?,
            }
            out.gradients[i * size..]
                .iter_mut()
                .zip(found.row(i))
                .for_each(|(out, slope)| *out = total * slope);
        }
        Ok(())
    }

    /// The solver that makes a function's margin least, if `y` decides its event and `x` limits that.
    fn easiest(&self, function: usize) -> Option<&Structured> {
        let solver = |i: usize| {
            let statement = (self.is_decided(i) && !self.definition.is_stored)
                .then(|| self.statement().ok())??;
            let mut solver = Structured::easiest(&statement, i).ok()??;
            solver.skips_infeasible = true;
            Some(solver)
        };
        self.derived.easiest.get_or_init(|| (0..self.definition.functions()).map(solver).collect())
            [function]
            .as_ref()
    }
}
