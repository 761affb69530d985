//! Chooses layer 0 and the depth from the data.

use super::trial::{FITTING_STEPS, Trial};
use crate::channel::Pilot;
use crate::hybrid::radio::Radio;
use crate::hybrid::{FirstLayer, LayerKind, Shape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use unroll::{Error, Point};

/// The depth that suits a start which serves everyone, and which format 1 took by default.
pub(crate) const PAPERS_LAYERS: usize = 5;
const DEPTHS: [usize; 6] = [1, 2, 3, 5, 8, 12];
/// Learned layers come before the last one, so a lesser depth would leave none.
const LEAST_LEARNED_DEPTH: usize = 2;
/// The share of the power that a layer must save to earn its time.
const LAYER_COST: f64 = 1e-3;
/// With fewer different channels for each user, turns are too coarse to meet a target.
const LEAST_TURNS: usize = 2;

/// The forms of the general network. Depth pays only with several antennas or with estimates.
const SHALLOW: (FirstLayer, usize) = (FirstLayer::Selected, 2);
const OF_ANY_DEPTH: [(FirstLayer, usize); 5] = [
    (FirstLayer::Selected, 2),
    (FirstLayer::Selected, 5),
    (FirstLayer::Selected, 12),
    (FirstLayer::Everyone, 12),
    (FirstLayer::Selected, 24),
];
/// Its gains come slowly, so at the full charge over 1% would be left.
const GENERAL_DISCOUNT: f64 = 0.3;

/// Layer 0 and the depth. `None` leaves one open.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Form {
    pub(crate) first_layer: Option<FirstLayer>,
    pub(crate) layers: Option<usize>,
}

impl Form {
    pub(crate) const OF_FORMAT_1: Self =
        Self { first_layer: Some(FirstLayer::Everyone), layers: Some(PAPERS_LAYERS) };

    pub(crate) fn of(shape: Shape) -> Self {
        Self { first_layer: Some(shape.first_layer), layers: Some(shape.layers) }
    }

    /// `shape` with all that this form fixes.
    pub(crate) fn imposed_on(self, shape: Shape) -> Shape {
        Shape {
            first_layer: self.first_layer.unwrap_or(shape.first_layer),
            layers: self.layers.unwrap_or(shape.layers),
            ..shape
        }
    }

    /// Channels that hardly vary leave no turns to take, so everyone is served.
    pub(crate) fn suited_to(self, shape: Shape, pilot: &Pilot) -> Self {
        if self.first_layer.is_some()
            || shape.is_overloaded()
            || pilot.has_different(LEAST_TURNS * pilot.users)
        {
            return self;
        }
        Self { layers: self.layers.or(Some(PAPERS_LAYERS)), ..Self::OF_FORMAT_1 }
    }

    /// The shape whose layers solve the short-term problems best for their time, at these phases
    /// and at multipliers that about meet the targets.
    pub(crate) fn best(
        self,
        shape: Shape,
        radio: &Radio,
        targets: &[f64],
        pilot: &Pilot,
        start: Point,
    ) -> Shape {
        let least = if shape.layer_kind == LayerKind::Iaidnn { LEAST_LEARNED_DEPTH } else { 1 };
        let forms = [FirstLayer::Selected, FirstLayer::Everyone]
            .into_iter()
            .flat_map(|first_layer| DEPTHS.map(|layers| (first_layer, layers)));
        let mut shapes = self.candidates(shape, forms.filter(|&(_, layers)| layers >= least));
        if shapes.len() < 2 {
            return shapes.pop().unwrap_or(shape);
        }
        let mut trial = Trial::new(shape, radio, targets, pilot);
        let point = trial.fit(start, FITTING_STEPS).1;
        let power = trial.run(&point).0.power;
        let costs = shapes
            .into_iter()
            .map(|own| (Trial::new(own, radio, targets, pilot).run(&point).0.lagrangian, own));
        cheapest(costs, power).unwrap_or(shape)
    }

    /// The same for the general network. `cost` gives a shape's Lagrangian and objective.
    pub(crate) fn best_general(
        self,
        shape: Shape,
        radio: &Radio,
        cost: impl Fn(Shape) -> Result<(f64, f64), Error> + Sync,
    ) -> Result<Shape, Error> {
        // For the sum rate, deep layers give up on users before the phases have learned to separate them.
        let may_give_up = radio.sum_rate.is_some() && shape.rf_chains < shape.antennas;
        let forms = if shape.user_antennas > 1 || (shape.has_estimates && !may_give_up) {
            &OF_ANY_DEPTH[..]
        } else {
            &[SHALLOW]
        };
        let mut shapes = self.candidates(shape, forms.iter().copied());
        if shapes.len() < 2 {
            return Ok(shapes.pop().unwrap_or(shape));
        }
        let costs = shapes.par_iter().map(|&shape| cost(shape)).collect::<Result<Vec<_>, _>>()?;
        let lagrangians = costs.iter().map(|(lagrangian, _)| *lagrangian);
        Ok(cheapest(lagrangians.zip(shapes), GENERAL_DISCOUNT * costs[0].1).unwrap_or(shape))
    }

    /// The valid shapes with these forms, as far as this one leaves them open.
    fn candidates(
        self,
        shape: Shape,
        forms: impl Iterator<Item = (FirstLayer, usize)>,
    ) -> Vec<Shape> {
        let mut shapes = Vec::new();
        for (first_layer, layers) in forms {
            let candidate = self.imposed_on(Shape { first_layer, layers, ..shape });
            if !shapes.contains(&candidate) && candidate.validate().is_ok() {
                shapes.push(candidate);
            }
        }
        shapes
    }
}

/// The shape of least Lagrangian, with each layer charged a share of the objective.
fn cheapest(costs: impl Iterator<Item = (f64, Shape)>, objective: f64) -> Option<Shape> {
    let charged = costs.map(|(lagrangian, shape)| {
        // Serving everyone must win clearly, since it cannot separate users who come close later.
        let depth =
            shape.layers + usize::from(shape.first_layer == FirstLayer::Everyone) * PAPERS_LAYERS;
        (lagrangian + LAYER_COST * objective * depth as f64, shape)
    });
    charged.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, shape)| shape)
}
