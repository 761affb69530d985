//! Means that are more than a batch's plain average: over scenarios, and of what jumps.

use super::Network;
use crate::{Error, Jacobian, Point};

impl Network {
    /// Whether one backward pass through the layers gives a batch's derivatives.
    pub(super) fn is_plain_mean(&self, probabilities: Option<&[f64]>) -> bool {
        probabilities.is_none()
            && !self.is_automatic()
            && !self.is_composite()
            && self.definition.chances().next().is_none()
            && self.switches().is_none()
    }

    pub(super) fn margin_jacobian(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.prepare(point, samples, self.definition.functions(), out)?;
        self.on_engine(samples, |engine| engine.jacobian(point, samples, probabilities, out))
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
        self.add_jumps(point, samples, probabilities, out)?;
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
        if self.is_plain_mean(probabilities) {
            self.on_engine(samples, |engine| {
                engine.differentiate(point, samples, Some(weights), out)
            })?;
        } else {
            self.jacobian_over(point, samples, probabilities, out)?;
            out.combine_rows(Some(weights));
        }
        out.gradients.truncate(size);
        self.require_finite(&out.gradients, samples, |_| "the gradient".into())
    }
}
