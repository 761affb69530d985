//! A small sample that holds the rare rows of a large one, by importance sampling (Dantzig and Glynn).

use unroll::internal::Batch;

/// About `count` of these samples, with weights. Half are drawn evenly, and half where some column of `table` is
/// far from its median. A row that matters enough is always taken, with its own weight.
pub(in crate::finish) fn sample(all: &Batch, table: &[f64], count: usize) -> Batch {
    let weights: Vec<f64> = all.weights().collect();
    let (width, columns) = (all.rows.len() / weights.len(), table.len() / weights.len());
    let mut scores = vec![0.0; weights.len()];
    for column in 0..columns {
        let values = || table[column..].iter().step_by(columns);
        let mut sorted: Vec<f64> = values().copied().collect();
        let median = *sorted.select_nth_unstable_by(weights.len() / 2, f64::total_cmp).1;
        let mean: f64 =
            values().zip(&weights).map(|(own, weight)| weight * (own - median).abs()).sum();
        if mean.is_normal() {
            scores
                .iter_mut()
                .zip(values())
                .for_each(|(score, own)| *score += (own - median).abs() / mean);
        }
    }
    let mean = unroll::internal::dot(&scores, &weights).max(f64::MIN_POSITIVE);
    let chance = |k: usize| (0.5 * count as f64 * weights[k] * (1.0 + scores[k] / mean)).min(1.0);
    // Evenly spaced draws from the rows in this order are stratified too.
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| table[a * columns].total_cmp(&table[b * columns]));
    order.sort_by_key(|&k| (scores[k] / mean).max(1.0).log2() as usize);
    let (mut rows, mut shares, mut total) = (Vec::new(), Vec::new(), 0.5);
    for k in order {
        total += chance(k);
        if total >= 1.0 {
            total -= 1.0;
            rows.extend(&all.rows[k * width..][..width]);
            shares.push(weights[k] / chance(k));
        }
    }
    let (mut batch, sum) = (Batch::new(rows, width), shares.iter().sum::<f64>());
    batch.probabilities = Some(shares.iter().map(|share| share / sum).collect());
    batch
}
