/// How hard each sample is solved. A convex part needs one start, and no tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The starts that are screened.
    pub candidates: usize,
    /// The starts that are solved.
    pub kept: usize,
    /// The first-order method stops where its steps promise less than this share of the objective.
    pub tolerance: f64,
    /// Whether a part that suits two methods gets the one that its structure does not call for.
    pub is_second_method: bool,
}

impl Default for Effort {
    fn default() -> Self {
        Self { candidates: 1, kept: 1, tolerance: 1e-8, is_second_method: false }
    }
}
