//! A policy's decisions for a whole dataset, in its order.

use crate::data::Rows;
use crate::error::{Error, Result};
use rayon::prelude::*;
use unroll::{Policy, Table};

/// The number of samples, and their decisions. Only a chunk is widened to f64 at a time.
pub(crate) fn all(policy: &Policy, rows: Rows) -> Result<(usize, Vec<f64>)> {
    let (outputs, chunk) =
        (policy.network().definition().decisions, ((1 << 17) / rows.width()).max(64));
    let mut decisions = vec![0.0; rows.rows() * outputs];
    let chunks = decisions.par_chunks_mut(chunk * outputs.max(1)).enumerate();
    let results: Vec<_> =
        chunks.map(|(index, out)| decide(policy, &rows, index * chunk, out)).collect();
    results.into_iter().collect::<Result<()>>()?;
    Ok((rows.rows(), decisions))
}

/// Fills `out` with the decisions for the rows from `first` on.
fn decide(policy: &Policy, rows: &Rows, first: usize, out: &mut [f64]) -> Result<()> {
    let width = rows.width();
    let mut samples = vec![0.0; out.len() / policy.network().definition().decisions * width];
    (first..).zip(samples.chunks_mut(width)).for_each(|(row, sample)| rows.fill(row, sample));
    let numbered = |mut error: unroll::Error| match &mut error {
        unroll::Error::NotFinite(_) if policy.network().engine() != unroll::Engine::Shader => {
            let row = first
                + samples
                    .chunks(width)
                    .position(|sample| policy.decide(sample).is_err())
                    .unwrap_or(0);
            Error::Invalid(format!(
                "sample {row} (counted from 0) overflows the model; check that it has the units of the training data"
            ))
        }
        unroll::Error::NoFeasibleDecision { sample, .. } => {
            *sample += first;
            error.into()
        }
        _ => error.into(),
    };
    out.copy_from_slice(&policy.decide(&samples).map_err(numbered)?);
    Ok(())
}
