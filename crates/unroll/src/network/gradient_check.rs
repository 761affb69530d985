use super::{Network, Point};
use crate::engines::parameters;
use crate::{Backend, Error, Expr, Random, ShortTermProblem};
use burn::prelude::*;

impl Network {
    /// Compares the problem's derivatives in `y` with backpropagation, near the first decision
    /// for each sample. A mismatch is an [`Error::WrongGradient`] that names function and entry.
    pub fn check_gradients(&self, point: &Point, samples: &[f64]) -> Result<(), Error> {
        Error::unless(self.count(point, samples)? > 0, || {
            "the gradient check needs at least one sample".into()
        })?;
        let backend = self.backend.with_autodiff();
        let problem = self.on_burn().short_term_problem(&backend, point, samples, 1)?;
        let y = inner_point(&problem, &backend)?;
        let all =
            |y: &Expr| Ok::<_, Error>([problem.functions(y)?, problem.constraints(y)?].concat());
        let (entries, functions) = (self.definition.entries(), self.definition.functions());
        let tolerance = if backend.is_gpu() { 1e-3 } else { 1e-6 };

        let decisions = Expr::from(y.clone());
        for (i, function) in all(&decisions)?.iter().enumerate() {
            let supplied =
                Backend::read(problem.as_decisions(&function.gradient_in_decisions(&decisions)?)?)?;
            let problem = self.on_burn().short_term_problem(&backend, point, samples, 1)?;
            let leaf = y.clone().require_grad();
            let again = [
                problem.functions(&leaf.clone().into())?,
                problem.constraints(&leaf.clone().into())?,
            ]
            .concat();
            let expected = Backend::read(parameters::gradient(
                &leaf,
                &parameters::backward(problem.tensor("a function", &again[i])?),
            ))?;

            let size =
                expected.iter().filter(|g| g.is_finite()).fold(0.0, |size, g| g.abs().max(size));
            let agree = |k: usize| {
                (supplied[k] - expected[k]).abs() <= tolerance * (expected[k].abs() + 1e-2 * size)
            };
            if let Some(k) = (0..expected.len()).find(|&k| expected[k].is_finite() && !agree(k)) {
                let function = match i.checked_sub(functions) {
                    None => self.definition.name(i).into(),
                    Some(j) => format!("short-term constraint {j}"),
                };
                return Err(Error::WrongGradient {
                    function,
                    entry: k % entries,
                    supplied: supplied[k],
                    expected: expected[k],
                });
            }
        }
        Ok(())
    }
}

/// A mean of random points of the set, which avoids the kinks and zeros found on its edge.
fn inner_point(problem: &ShortTermProblem, backend: &Backend) -> Result<Tensor<2>, Error> {
    let (set, first) = (problem.feasible_set(), problem.first_decision()?);
    let shape = [problem.rows(), problem.definition.entries()];
    let mut random = Random::new(0, 0);
    let mut moved = |shift: f64| {
        let offsets = (0..shape[0] * shape[1]).map(|_| random.uniform() + shift).collect();
        Ok::<_, Error>(set.project(&(&first + backend.tensor(offsets, shape)?)))
    };
    Ok(problem.as_decisions(&(moved(0.0)? * 0.3 + moved(-0.5)? * 0.3 + &first * 0.4))?.detach())
}
