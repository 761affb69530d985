//! Means that are more than a batch's plain average: over scenarios, and of chance constraints.

use super::Network;
use crate::problem::point::weighted_mean;
use crate::{Error, Jacobian, Point};

/// The derivative of a probability comes from the `n^0.6` samples nearest to the threshold.
const NEAR_POWER: f64 = 0.6;

impl Network {
    /// Whether one backward pass through the layers gives a batch's derivatives.
    pub(super) fn is_plain_mean(&self, probabilities: Option<&[f64]>) -> bool {
        probabilities.is_none()
            && !self.is_automatic()
            && !self.is_composite()
            && self.definition.chances().next().is_none()
    }

    /// With each probability's margin turned into 1 or 0.
    pub(super) fn counted(&self, mut margins: Vec<f64>) -> Vec<f64> {
        for i in self.definition.chances() {
            let column = margins.iter_mut().skip(i).step_by(self.definition.functions());
            column.for_each(|margin| {
                *margin = if margin.is_nan() { *margin } else { f64::from(*margin > 0.0) }
            });
        }
        margins
    }

    pub(super) fn margin_jacobian(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.prepare(point, samples, self.definition.functions(), out)?;
        if let Some(automatic) = &self.automatic {
            self.require_finite_samples(samples)?;
            return automatic.differentiate(point, samples, probabilities, out);
        }
        weighted_mean(samples, probabilities, out, |samples, out| {
            if self.kernel_jacobian(point, samples, out)? {
                Ok(())
            } else {
                self.differentiate(point, samples, None, out)
            }
        })
    }

    /// Gives each probability its exact value, and the derivative of a ramp that spans
    /// the samples nearest to the threshold. The ramp thus has no unit, and is never flat.
    pub(super) fn smooth_chances(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (functions, width, size) =
            (self.definition.functions(), self.definition.sample_width, point.size());
        let (count, mut margins) = (samples.len() / width, Vec::new());
        let weight = |k: usize| probabilities.map_or(1.0 / count as f64, |own| own[k]);
        for i in self.definition.chances() {
            if margins.is_empty() {
                margins = self.margins(point, samples)?;
            }
            let margin = |k: usize| margins[k * functions + i];
            out.values[i] = (0..count).filter(|&k| margin(k) > 0.0).map(weight).sum();
            let row = &mut out.gradients[i * size..][..size];
            row.fill(0.0);
            let mut near: Vec<usize> = (0..count).collect();
            near.sort_by(|&a, &b| margin(a).abs().total_cmp(&margin(b).abs()));
            near.truncate((count as f64).powf(NEAR_POWER).ceil() as usize);
            let half_width = near.last().map_or(0.0, |&k| margin(k).abs());
            if half_width == 0.0 || self.automatic.as_ref().is_some_and(|own| own.decides(i)) {
                continue;
            }
            let rows: Vec<f64> =
                near.iter().flat_map(|&k| &samples[k * width..][..width]).copied().collect();
            let mut found = Jacobian::default();
            self.margin_jacobian(point, &rows, None, &mut found)?;
            let density = near.into_iter().map(weight).sum::<f64>() / (2.0 * half_width);
            row.iter_mut()
                .zip(&found.gradients[i * size..])
                .for_each(|(out, slope)| *out = density * slope);
        }
        Ok(())
    }
}

#[doc(hidden)]
impl Network {
    /// As [`jacobian`](Network::jacobian), for samples that may have probabilities of their own.
    pub fn jacobian_over(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.margin_jacobian(point, samples, probabilities, out)?;
        self.take_means(out);
        self.smooth_chances(point, samples, probabilities, out)?;
        self.clear_anchor_columns(out);
        self.require_finite(&out.values, samples, |i| format!("`{}`", self.definition.name(i)))?;
        self.require_finite(&out.means, samples, |k| format!("mean {k}"))?;
        self.require_finite(&out.gradients, samples, |k| {
            format!("the derivative of `{}`", self.definition.name(k / point.size()))
        })
    }

    /// As [`gradient`](Network::gradient), for samples that may have probabilities of their own.
    pub fn gradient_over(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        weights: &[f64],
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (functions, size) = (self.definition.functions(), point.size());
        Error::unless(weights.len() == functions, || {
            format!("{} weights were given; give {functions}", weights.len())
        })?;
        self.prepare(point, samples, functions, out)?;
        let whole = !self.is_plain_mean(probabilities);
        if whole {
            self.jacobian_over(point, samples, probabilities, out)?;
        }
        if whole || self.kernel_jacobian(point, samples, out)? {
            for j in 0..size {
                out.gradients[j] =
                    weights.iter().enumerate().map(|(i, w)| w * out.gradients[i * size + j]).sum();
            }
        } else {
            self.differentiate(point, samples, Some(weights), out)?;
        }
        out.gradients.truncate(size);
        self.require_finite(&out.gradients, samples, |_| "the gradient".into())
    }
}
