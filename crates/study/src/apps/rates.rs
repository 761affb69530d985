//! The distribution of each user's rate.

use crate::error::Result;
use crate::report::{Axis, Plot, Series, Stroke};
use train::Trained;
use unroll::{Purpose, Source};

const MOST_SLOTS: usize = 4096;

/// `rates(sample, values)` gives each user's rate in one test slot.
pub(super) fn plot(
    trained: &Trained,
    source: &Source,
    seed: u64,
    unit: &str,
    rates: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> Result<Plot> {
    let (network, pass) = (
        trained.policy.network(),
        source.pass(seed, Purpose::Test, trained.evaluation.samples.min(MOST_SLOTS)),
    );
    let slots = pass
        .map(|samples| Ok((samples.to_vec(), network.values(trained.policy.point(), samples)?)))?;
    let mut users: Vec<Vec<f64>> = Vec::new();
    for (samples, values) in &slots {
        for (sample, values) in
            samples.chunks(source.width()).zip(values.chunks(network.definition().functions()))
        {
            let rates = rates(sample, values);
            users.resize(rates.len(), Vec::new());
            users.iter_mut().zip(rates).for_each(|(own, rate)| own.push(rate));
        }
    }
    let distribution = |(user, mut rates): (usize, Vec<f64>)| {
        rates.sort_by(f64::total_cmp);
        let quantiles = (0..=200).map(|k| (rates[k * (rates.len() - 1) / 200], k as f64 / 2.0));
        Series::new(format!("user {user}"), user, Stroke::Solid, quantiles)
    };
    Ok(Plot::new(
        "rates",
        "Distribution of each user's rate",
        "Only the mean is constrained, so a user gets more in good slots and less in poor ones.",
        [
            Axis::linear(format!("rate ({unit} per channel use)")),
            Axis::linear("slots with at most this rate (%)"),
        ],
        users.into_iter().enumerate().map(distribution).collect(),
    ))
}

/// From the power, followed by each rate in nats.
pub(super) fn in_bits(_sample: &[f64], values: &[f64]) -> Vec<f64> {
    values[1..].iter().map(|nats| nats * std::f64::consts::LOG2_E).collect()
}
