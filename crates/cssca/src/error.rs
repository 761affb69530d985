/// Input that the optimiser cannot use. Its state is unchanged after an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range or has the wrong size.
    #[error("{0}")]
    Invalid(String),
    /// A sampled value or gradient is NaN or infinite.
    #[error(
        "function {function} or its gradient is not finite at step {step}; \
         bound the variables so that it is defined on the whole domain"
    )]
    NotFinite {
        /// 0 for the objective, `i` for constraint `i`.
        function: usize,
        /// The number of steps taken so far.
        step: usize,
    },
    /// No point satisfies the bounds and the linear constraints together.
    #[error("no point satisfies the bounds and the linear constraints; relax one of them")]
    EmptyDomain,
}

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(message())) }
}

pub(crate) fn require_length(what: &str, found: usize, expected: usize) -> Result<(), Error> {
    require(found == expected, || format!("{what} has {found} entries; give {expected}"))
}
