//! The test samples that cost most. A rare solve that has gone badly wrong is among them.

use crate::context::Context;
use std::sync::{Mutex, PoisonError};
use unroll::Point;
use unroll::internal::Batch;

const KEPT: usize = 12;

/// Each with its Lagrangian, the worst first.
#[derive(Debug, Default)]
pub(super) struct Worst(Mutex<Vec<(f64, Vec<f64>)>>);

impl Worst {
    /// Takes in some samples with their functions.
    pub(super) fn note(&self, context: &Context, point: &Point, samples: &[f64], values: &[f64]) {
        let rows = values.chunks(context.definition().functions());
        let costs: Vec<f64> = rows.map(|row| context.network.lagrangian(point, row)).collect();
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for (sample, cost) in samples.chunks(context.source.width()).zip(costs) {
            let place = kept.partition_point(|own| (own.0, &own.1[..]) > (cost, sample));
            if place < KEPT && kept.get(place).is_none_or(|own| own.1 != sample) {
                kept.insert(place, (cost, sample.into()));
                kept.truncate(KEPT);
            }
        }
    }

    pub(super) fn samples(&self) -> Option<Batch> {
        let kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        Some(Batch::new(
            kept.iter().flat_map(|own| &own.1).copied().collect(),
            kept.first()?.1.len(),
        ))
    }
}
