//! Samples far stronger than all others.

use unroll::{Error, Source};

/// No fading or path loss leaves a gap of 60 dB between the strongest samples and the next.
const GROSS_GAP: f64 = 1e6;
/// At most one sample in this many counts as an outlier. More are a part of the distribution.
const RARITY: usize = 10;

pub(super) fn energy(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The largest usual energy, if a few others exceed it by more than the factor `gap`.
pub(super) fn usual_limit(mut energies: Vec<f64>, gap: f64) -> Option<f64> {
    energies.retain(|&energy| energy > 0.0);
    energies.sort_unstable_by(|a, b| b.total_cmp(a));
    let suspects = energies.len().saturating_sub(2).div_ceil(RARITY);
    let mut pairs = energies.array_windows().take(suspects);
    pairs.rfind(|[upper, lower]| *upper > gap * lower).map(|[_, lower]| *lower)
}

pub(super) fn refuse(source: &Source, users: usize) -> Result<(), Error> {
    let mut energies = vec![Vec::new(); users];
    source.for_each_row(|sample| {
        let rows = sample.chunks(sample.len() / users);
        energies.iter_mut().zip(rows).for_each(|(own, row)| own.push(energy(row)));
    });
    for (user, energies) in energies.iter().enumerate() {
        let Some(limit) = usual_limit(energies.clone(), GROSS_GAP) else { continue };
        let rows: Vec<usize> = (0..energies.len()).filter(|&row| energies[row] > limit).collect();
        let others = match rows.len() - 1 {
            0 => String::new(),
            more => format!(", and so are {more} more"),
        };
        return Err(Error::Invalid(format!(
            "{} is an outlier{others}: the channel of user {user} is {:.0} dB stronger than in any \
             usual sample; remove it, or give it the units of the others",
            source.name_of_row(rows[0]),
            10.0 * (energies[rows[0]] / limit).log10()
        )));
    }
    Ok(())
}
