/// Why expressions cannot become a function, or a function cannot run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Shapes or sizes do not fit.
    #[error("{0}")]
    Shape(String),
    /// An expression depends on an input that the function does not have.
    #[error("an expression depends on an array that is neither a constant nor an input")]
    ForeignInput,
    /// The function is too large.
    #[error("the graph takes over {most} operations for each sample")]
    #[non_exhaustive]
    TooLarge {
        /// The limit.
        most: usize,
    },
    /// A stored graph makes no sense.
    #[error("the graph is damaged: {0}")]
    Damaged(&'static str),
    /// A GPU failed, or disagrees with the CPU.
    #[error("the GPU cannot run this network: {0}. Choose a CPU backend")]
    Gpu(String),
    /// A result that f64 holds is not finite in f32.
    #[error(
        "a result overflows the GPU's f32, though f64 holds it; give the problem units in which its \
         numbers are near 1, or choose a CPU backend"
    )]
    BeyondSingle,
}
