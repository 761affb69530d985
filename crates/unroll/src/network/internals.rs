//! What the trainer and the applications ask of a network, and programs do not.

use super::Network;
use crate::{Archive, Error, Jacobian, Point};
use std::ops::Deref;
use std::sync::Arc;

/// A network, with the methods that serve the sibling crates.
pub struct Internals<'a>(pub(super) &'a Network);

impl Deref for Internals<'_> {
    type Target = Network;

    fn deref(&self) -> &Network {
        self.0
    }
}

impl Network {
    /// Not part of the API.
    #[doc(hidden)]
    pub fn internals(&self) -> Internals<'_> {
        Internals(self)
    }
}

/// The values on which training must end.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// They are its multiples.
    pub step: f64,
    /// It binds this many leading entries of `x`.
    pub entries: usize,
}

/// How a network is made whose form depends on the data or on defaults. A stored point keeps the
/// form that it was trained with.
pub trait Recipe: Send + Sync + 'static {
    /// Writes the form into the metadata.
    fn store(&self, archive: &mut Archive) -> Result<(), Error>;

    /// The network of the stored form, if that is another.
    fn restore(&self, archive: &Archive) -> Result<Option<Network>, Error>;

    /// Whether a decision may depend on all of its sample. If not, rivals are compared by their means.
    fn sees_whole_samples(&self) -> bool;

    /// Networks for the same problem that solve it much harder, and from other starts.
    fn rivals(&self) -> Result<Vec<Network>, Error>;
}

impl Internals<'_> {
    /// Attaches the recipe that made it.
    #[must_use]
    pub fn with_recipe(&self, recipe: impl Recipe) -> Network {
        Network { recipe: Some(Arc::new(recipe)), ..self.0.clone() }
    }

    /// Whether it has one.
    pub fn has_recipe(&self) -> bool {
        self.recipe.is_some()
    }

    /// Stores a point of this network, with the network's form.
    pub fn store(&self, point: &Point, archive: &mut Archive) -> Result<(), Error> {
        archive.insert_point(point);
        self.store_adaptation(archive)?;
        self.recipe.as_ref().map_or(Ok(()), |recipe| recipe.store(archive))
    }

    /// The network in the form that [`store`](Self::store) recorded.
    pub fn as_stored(&self, archive: &Archive) -> Result<Network, Error> {
        let restored = self.recipe.as_ref().map(|recipe| recipe.restore(archive)).transpose()?;
        restored.flatten().as_ref().unwrap_or(self.0).adapted_as_in(archive)
    }

    /// With a grid on which training must end.
    pub fn with_grid(&self, grid: Option<Grid>) -> Network {
        Network { grid, ..self.0.clone() }
    }

    /// That grid.
    pub fn grid(&self) -> Option<Grid> {
        self.0.grid
    }

    /// The Lagrangian of one sample's functions.
    pub fn priced(&self, point: &Point, row: &[f64]) -> f64 {
        let prices = [1.0].iter().chain(&point.multipliers).enumerate();
        prices.map(|(i, price)| price * self.definition.sign(i) * row[i]).sum()
    }

    /// See [`Recipe::sees_whole_samples`].
    pub fn sees_whole_samples(&self) -> bool {
        self.recipe.as_ref().is_none_or(|recipe| recipe.sees_whole_samples())
    }

    /// With these entries of `x` held at their values.
    pub fn holding(&self, entries: &[usize], x: &[f64]) -> Network {
        let mut network = self.0.clone();
        let variables = &mut Arc::make_mut(&mut network.definition).variables;
        entries.iter().for_each(|&j| variables[j] = variables[j].bounds(x[j], x[j]));
        network
    }

    /// As [`jacobian`](Network::jacobian), for samples that may have probabilities of their own.
    pub fn jacobian_over(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.margin_jacobian(point, samples, probabilities, out)?;
        self.smooth_chances(point, samples, probabilities, out)?;
        self.require_finite(&out.values, samples, |i| format!("`{}`", self.definition.name(i)))?;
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
