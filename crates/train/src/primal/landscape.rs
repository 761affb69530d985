//! The problem's values at other `x`, on fixed samples. No gradient enters.

use crate::Result;
use crate::context::Context;
use crate::error::if_defined;
use crate::statistics::moments::Moments;
use unroll::Point;
use unroll::internal::Batch;

/// The excess, in its constraint's size, that a change of its multiplier is trusted to mend at that price.
const PRICED_EXCESS: f64 = 0.2;
/// Any other may grow by this share of its tolerance.
const UNPRICED_EXCESS: f64 = 0.1;
/// A point that needs a projection on linear constraints costs about as many operations more.
const PROJECTION: usize = 1 << 20;

/// Less is better, the violation first. The cost is in sizes of the objective.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Height {
    pub(super) violation: f64,
    pub(super) cost: f64,
}

impl Height {
    /// Whether it is lower by this share of the objective, or of the violation.
    pub(super) fn is_below(self, other: Self, share: f64) -> bool {
        self.violation < (1.0 - share) * other.violation
            || self.violation <= other.violation && self.cost < other.cost - share
    }
}

pub(super) struct Landscape {
    /// It calls a sample that goes unserved an error.
    context: Context,
    samples: Batch,
    origin: Point,
    pub(super) at_origin: Height,
    /// For each stated constraint: the price of its excess, and how much is allowed.
    terms: Vec<(f64, f64)>,
    size: f64,
}

impl Landscape {
    /// `None` if the origin has no value. The multipliers of the `unpriced` constraints have no effect.
    pub(super) fn new(
        context: &Context,
        origin: &Point,
        samples: Batch,
        unpriced: &[usize],
    ) -> Result<Option<Self>> {
        let context = context.with_network(context.network.sparing(false));
        let Some(moments) =
            if_defined(context.moments_as(origin, &samples, context.network.is_composite()))?
        else {
            return Ok(None);
        };
        let term = |i: usize| {
            let (scale, excess) = (context.scales.constraints[i], context.excess(&moments, i));
            match unpriced.contains(&i) {
                true if excess > scale.tolerance => (0.0, 0.0),
                true => (0.0, excess.max(0.0) + UNPRICED_EXCESS * scale.tolerance),
                false => (origin.multipliers[i], PRICED_EXCESS * scale.size),
            }
        };
        let (terms, size) = (
            (0..context.network.stated_functions() - 1).map(term).collect(),
            context.objective_size(&moments),
        );
        let mut own = Self {
            context,
            samples,
            origin: origin.clone(),
            at_origin: Height { violation: 0.0, cost: 0.0 },
            terms,
            size,
        };
        own.at_origin = own.height_of(&moments);
        Ok(Some(own))
    }

    fn height_of(&self, moments: &Moments) -> Height {
        let mut height = Height {
            violation: 0.0,
            cost: self.context.definition().standard_form(0, moments.means[0]) / self.size,
        };
        for (i, (price, allowed)) in self.terms.iter().enumerate() {
            let excess = self.context.excess(moments, i);
            height.cost += price * excess / self.size;
            height.violation +=
                ((excess - allowed).max(0.0) / self.context.scales.constraints[i].size).asinh();
        }
        height
    }

    /// The nearest `x` of the domain and its height, unless it has none.
    pub(super) fn visit(&self, x: &[f64]) -> Result<Option<(Vec<f64>, Height)>> {
        let Ok(x) = self.context.project(x) else { return Ok(None) };
        let moments = self.context.moments_as(
            &self.origin.at(x.clone()),
            &self.samples,
            self.context.network.is_composite(),
        );
        Ok(if_defined(moments)?
            .map(|moments| (x, self.height_of(&moments)))
            .filter(|own| own.1.cost.is_finite()))
    }

    /// The operations of one visit, to a point that `is_outside` the domain or not.
    pub(super) fn cost(&self, is_outside: bool) -> usize {
        let projects = is_outside && !self.context.definition().linear_constraints.is_empty();
        self.context.network.cost() * self.samples.count() + PROJECTION * usize::from(projects)
    }

    /// The problem's own entries of `x` that can move.
    pub(super) fn free(context: &Context) -> Vec<usize> {
        let definition = context.definition();
        (0..definition.stated_variables())
            .filter(|&j| definition.variables[j].lower < definition.variables[j].upper)
            .collect()
    }
}
