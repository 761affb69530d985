//! The user's settings for a data file.

/// How the user wants a file read. The default leaves everything to be inferred.
///
/// ```
/// let selection = pdd_ssca_arrays::Selection::default()
///     .variable("H")
///     .axes("user,antenna,sample")
///     .conjugate(true);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub(super) variable: Option<String>,
    pub(super) axes: Option<String>,
    pub(super) conjugate: bool,
}

impl Selection {
    /// Picks the array by name, or its real and imaginary parts by two names: `"H_re,H_im"`.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>) -> Self {
        self.variable = Some(name.into());
        self
    }

    /// Names the stored axes in order, with commas between: all, or those longer than 1.
    ///
    /// A name is one of the layout's, `sample` (which may be repeated), `complex` (real and
    /// imaginary parts), or a name from Sionna, DeepMIMO or QuaDRiGa.
    #[must_use]
    pub fn axes(mut self, names: impl Into<String>) -> Self {
        self.axes = Some(names.into());
        self
    }

    /// Whether to take the complex conjugate of every value.
    #[must_use]
    pub fn conjugate(mut self, conjugate: bool) -> Self {
        self.conjugate = conjugate;
        self
    }
}
