use super::adam::Adam;
use crate::Result;
use crate::settings::require_width;
use unroll::{Jacobian, Network, Point, Random, Source};

const BATCH: usize = 100;

/// Supervised pre-training: minimises a network's objective over its parameters alone, and
/// returns them.
///
/// `vary` redraws `x` and the multipliers before each step. The steps are Adam's, on batches of
/// 100 and at the paper's rate `max(0.1/√n, 1e-4)`.
pub fn pretrain(
    network: &Network,
    source: &Source,
    seed: u64,
    steps: usize,
    mut vary: impl FnMut(&mut Point, &mut Random),
) -> Result<Vec<f64>> {
    require_width(network, source)?;
    let (mut point, mut random) = (network.start(), Random::new(seed, u64::MAX - 4));
    let (mut adam, mut batch, mut gradient) =
        (Adam::new(point.parameters.len()), Vec::new(), Jacobian::default());
    let mut weights = vec![0.0; network.definition().functions()];
    weights[0] = network.definition().sign(0);
    for step in (0..steps).take_while(|_| !network.start().parameters.is_empty()) {
        vary(&mut point, &mut random);
        source.batch(!seed, step, BATCH, &mut batch);
        network.gradient(&point, &batch, &weights, &mut gradient)?;
        let slopes = &gradient.gradients[point.size() - point.parameters.len()..];
        let rate = (0.1 / (step as f64 + 1.0).sqrt()).max(1e-4);
        point.parameters.iter_mut().zip(adam.direction(slopes)).for_each(|(p, d)| *p -= rate * d);
    }
    Ok(point.parameters)
}
