use super::burn_engine::in_units;
use super::{Network, Point};
use crate::set::Intersection;
use crate::{Backend, Error, Expr, Set, parameters};

/// How far a batch's decisions are from the KKT conditions, with `y` held fixed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The root-mean-square projected gradient of the short-term objective, times the size of
    /// `y` over the size of that objective's terms.
    pub short_term: f64,
    /// The largest short-term constraint `h_j`, or 0 if none is violated.
    pub short_term_violation: f64,
    /// The mean of `∂g_0/∂x + Σ λ_i ∂g_i/∂x`, in standard form.
    pub x_gradient: Vec<f64>,
}

impl Network {
    /// Measures the KKT conditions that need derivatives.
    pub fn residuals(&self, point: &Point, samples: &[f64]) -> Result<Residuals, Error> {
        let (units, entries) = (&self.definition.units, self.definition.decisions);
        let decisions = in_units(&self.decisions(point, samples)?, entries, &units.decision);
        let count = decisions.len() / entries;
        Error::unless(count > 0, || "the residuals need at least one sample".into())?;
        let root_mean_square =
            |values: &[f64]| (values.iter().map(|v| v * v).sum::<f64>() / count as f64).sqrt();
        let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };

        let (mut y_gradient, mut x_gradient, mut term_sizes) =
            (Vec::new(), vec![0.0; point.x.len()], Vec::new());
        let backend = self.backend.with_autodiff();
        let chunk = ((1 << 16) / self.definition.sample_width).max(4);
        for (samples, y) in samples
            .chunks(chunk * self.definition.sample_width)
            .zip(decisions.chunks(chunk * entries))
        {
            let problem = self.short_term_problem(&backend, point, samples, 1)?;
            let y = backend.tensor(y.to_vec(), [y.len() / entries, entries])?.require_grad();
            let gradients = parameters::backward(problem.lagrangian(&y.clone().into())?.tensor());
            y_gradient.extend(Backend::read(parameters::gradient(&y, &gradients))?);
            let terms = Backend::read(parameters::gradient(&problem.x, &gradients))?;
            x_gradient
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, g)| *sum += g * units.of_function(0) / count as f64);
        }
        for row in self.values(point, samples)?.chunks(self.definition.functions()) {
            let priced: f64 =
                row[1..].iter().zip(&point.multipliers).map(|(g, price)| (g * price).abs()).sum();
            term_sizes.push((row[0].abs() + priced) / units.of_function(0));
        }

        // One short step of gradient projection, onto the set cut by the linearised h_j.
        let (y_size, objective_size) =
            (or_one(root_mean_square(&decisions)), or_one(root_mean_square(&term_sizes)));
        let step = 0.1 * y_size * y_size / objective_size;
        let problem = self.short_term_problem(&self.backend, point, samples, 1)?;
        let y = Expr::from(self.backend.tensor(decisions, [count, entries])?);
        let target = &y - Expr::from(self.backend.tensor(y_gradient, [count, entries])?) * step;
        let (mut sets, mut violation) = (Vec::new(), 0.0);
        for (value, gradient) in problem.linearised_constraints(&y)? {
            violation = Backend::read(value.tensor())?.into_iter().fold(violation, f64::max);
            sets.push(Set::half_space(&gradient, gradient.dot(&y) - value));
        }
        sets.push(problem.feasible_set());
        let moved = Backend::read(
            problem.as_decisions(&(Intersection::default().project(&target, &sets, 100) - y))?,
        )?;

        let short_term = root_mean_square(&moved) / step * y_size / objective_size;
        Ok(Residuals { short_term, short_term_violation: violation, x_gradient })
    }
}
