/// Adam's directions, with the usual constants, for gradients that arrive as flat vectors.
pub(super) struct Adam {
    means: Vec<f64>,
    squares: Vec<f64>,
    steps: i32,
}

impl Adam {
    pub(super) fn new(size: usize) -> Self {
        Self { means: vec![0.0; size], squares: vec![0.0; size], steps: 0 }
    }

    /// The step for a rate of 1, to be subtracted. It does not depend on the gradient's unit.
    pub(super) fn direction(&mut self, gradient: &[f64]) -> Vec<f64> {
        self.steps = self.steps.saturating_add(1);
        let correction =
            (1.0 - 0.999_f64.powi(self.steps)).sqrt() / (1.0 - 0.9_f64.powi(self.steps));
        for ((mean, square), g) in self.means.iter_mut().zip(&mut self.squares).zip(gradient) {
            *mean += 0.1 * (g - *mean);
            *square += 0.001 * (g * g - *square);
        }
        let floor = 1e-8 * self.squares.iter().copied().fold(1e-200, f64::max).sqrt();
        let moments = self.means.iter().zip(&self.squares);
        moments.map(|(mean, square)| correction * mean / (square.sqrt() + floor)).collect()
    }
}
