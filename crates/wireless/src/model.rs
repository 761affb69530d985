//! What the three kinds of stored model have in common.

use serde::Serialize;
use serde::de::DeserializeOwned;
use unroll::{Archive, Error};

/// A model file whose `network` entry holds all that is needed to rebuild the module.
pub(crate) fn archive(problem: &str, network: &impl Serialize) -> Result<Archive, Error> {
    let mut archive = Archive::new("model");
    archive.set("problem", &problem)?;
    archive.set("network", network)?;
    Ok(archive)
}

pub(crate) fn network<T: DeserializeOwned>(archive: &Archive, problem: &str) -> Result<T, Error> {
    archive.require_kind("model")?;
    match archive.text("problem") {
        Some(found) if found == problem => archive.get("network"),
        found => Err(Error::Format(format!(
            "the model is for the problem `{}`; give one for `{problem}`",
            found.unwrap_or_default()
        ))),
    }
}

/// Checks stored or trained values before they reach code that trusts them.
pub(crate) fn require_values(
    name: &str,
    values: &[f64],
    count: usize,
    least: f64,
) -> Result<(), Error> {
    Error::unless(
        values.len() == count && values.iter().all(|&v| v.is_finite() && v >= least),
        || {
            format!(
                "the model's {name} are not {count} finite numbers in range; use the result of training this same problem"
            )
        },
    )
}

/// The number of samples in slices of `input` and `output` entries, of these widths each.
pub(crate) fn batch_size(
    input: usize,
    output: usize,
    widths: (usize, usize),
) -> Result<usize, Error> {
    let count = input / widths.0;
    Error::unless(input == count * widths.0 && output == count * widths.1, || {
        format!(
            "the input has {input} entries and the output {output}; give {} and {} for each sample",
            widths.0, widths.1
        )
    })?;
    Ok(count)
}
