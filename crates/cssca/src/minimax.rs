//! The step of a cutting-plane method, as the surrogate problem of a feasibility update.

use crate::domain::Domain;
use crate::solver::Solver;
use crate::surrogate::Surrogate;

impl Domain {
    /// The move `d` from `point` that makes `max_k (values_k + gradients_k·d) + Σ τ_j d_j²` least, and each
    /// plane's weight there. `None` if it was not found. `guess` holds earlier weights.
    #[doc(hidden)]
    pub fn minimax(
        &self,
        point: &[f64],
        [values, gradients]: [&[f64]; 2],
        tau: &[f64],
        guess: &[f64],
        solver: Solver,
    ) -> Option<[Vec<f64>; 2]> {
        // The objective's row has no say.
        let (values, gradients) =
            ([&[0.0], values].concat(), [&vec![0.0; point.len()], gradients].concat());
        let tau = tau.repeat(values.len());
        let solution =
            solver.minimax(&Surrogate::new(point, &values, &gradients, &tau, self), guess);
        let is_found = solution.accurate && solution.displacement.iter().all(|d| d.is_finite());
        is_found.then_some([solution.displacement, solution.multipliers])
    }
}
