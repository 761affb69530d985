//! The augmented Lagrangian of Powell, Hestenes and Rockafellar, by which points are compared.
//!
//! Where decisions jump, each function jumps but the Lagrangian does not, and so this hardly does.

/// One constraint's part.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub(super) multiplier: f64,
    pub(super) penalty: f64,
    pub(super) is_equality: bool,
}

impl Term {
    /// The excess, or for a slack inequality what is left of its multiplier. It is 0 at a KKT point.
    pub(super) fn residual(&self, excess: f64) -> f64 {
        if self.is_equality { excess } else { excess.max(-self.multiplier / self.penalty) }
    }

    /// The merit's slope in the excess: the next estimate of the multiplier.
    pub(super) fn weight(&self, excess: f64) -> f64 {
        let weight = self.multiplier + self.penalty * excess;
        if self.is_equality { weight } else { weight.max(0.0) }
    }
}

/// Of functions in standard form.
pub(super) fn merit(terms: &[Term], values: &[f64]) -> f64 {
    let cost = |(term, &excess): (&Term, &f64)| {
        let residual = term.residual(excess);
        residual * (term.multiplier + 0.5 * term.penalty * residual)
    };
    values[0] + terms.iter().zip(&values[1..]).map(cost).sum::<f64>()
}

pub(super) fn weights(terms: &[Term], values: &[f64]) -> Vec<f64> {
    terms.iter().zip(&values[1..]).map(|(term, &excess)| term.weight(excess)).collect()
}
