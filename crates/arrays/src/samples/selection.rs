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
    pub(super) users: Option<Vec<usize>>,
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

    /// Keeps these entries of the layout's `user` axis, counted from 0. An array with the axes of
    /// DeepMIMO or Sionna is then read as theirs.
    #[must_use]
    pub fn users(mut self, users: impl Into<Vec<usize>>) -> Self {
        self.users = Some(users.into());
        self
    }

    /// Whether to take the complex conjugate of every value.
    #[must_use]
    pub fn conjugate(mut self, conjugate: bool) -> Self {
        self.conjugate = conjugate;
        self
    }
}
