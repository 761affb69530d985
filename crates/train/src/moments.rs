use unroll::{Error, Network, Pass, Point};

/// The mean and the spread of each function over some samples.
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    pub(crate) count: usize,
    pub(crate) means: Vec<f64>,
    /// Sums of squared deviations.
    squares: Vec<f64>,
}

impl Moments {
    /// Of row-major values `[samples, functions]`.
    pub(crate) fn of(values: &[f64], functions: usize) -> Self {
        let count = values.len() / functions;
        let column = |i: usize| values.iter().skip(i).step_by(functions);
        let means: Vec<f64> =
            (0..functions).map(|i| column(i).sum::<f64>() / count.max(1) as f64).collect();
        let squares = (0..functions)
            .map(|i| column(i).map(|value| (value - means[i]).powi(2)).sum())
            .collect();
        Self { count, means, squares }
    }

    /// Of a chunk of a pass. Scenarios count as so many samples that no sampling error is left.
    fn of_chunk(values: &[f64], functions: usize, pass: Pass) -> Self {
        let Some(probabilities) = pass.probabilities() else { return Self::of(values, functions) };
        let mean = |i: usize, of: &dyn Fn(f64) -> f64| {
            values
                .chunks(functions)
                .zip(probabilities)
                .map(|(row, weight)| weight * of(row[i]))
                .sum::<f64>()
        };
        let (count, means) =
            (usize::MAX / 4, (0..functions).map(|i| mean(i, &|value| value)).collect::<Vec<_>>());
        let squares = (0..functions)
            .map(|i| count as f64 * mean(i, &|value| (value - means[i]).powi(2)))
            .collect();
        Self { count, means, squares }
    }

    /// At each point, over one pass.
    pub(crate) fn at_each(
        network: &Network,
        points: &[Point],
        pass: Pass,
    ) -> Result<Vec<Self>, Error> {
        let functions = network.definition().functions();
        let chunks: Vec<Vec<Self>> = pass.map(|samples| {
            points
                .iter()
                .map(|point| Ok(Self::of_chunk(&network.values(point, samples)?, functions, pass)))
                .collect()
        })?;
        Ok((0..points.len())
            .map(|k| Self::total(chunks.iter().map(|chunk| &chunk[k]), functions))
            .collect())
    }

    pub(crate) fn at(network: &Network, point: &Point, pass: Pass) -> Result<Self, Error> {
        Self::over(pass, network.definition().functions(), |samples| network.values(point, samples))
    }

    /// Of whatever `values` gives for each chunk of a pass.
    pub(crate) fn over(
        pass: Pass,
        functions: usize,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, Error> + Sync,
    ) -> Result<Self, Error> {
        Ok(Self::total(
            pass.map(|samples| Ok(Self::of_chunk(&values(samples)?, functions, pass)))?.iter(),
            functions,
        ))
    }

    fn total<'a>(parts: impl Iterator<Item = &'a Self>, functions: usize) -> Self {
        parts.fold(Self::of(&[], functions), |mut total, part| {
            let share = part.count as f64 / (total.count + part.count).max(1) as f64;
            for i in 0..functions {
                let gap = part.means[i] - total.means[i];
                total.means[i] += share * gap;
                total.squares[i] += part.squares[i] + gap * gap * share * total.count as f64;
            }
            total.count += part.count;
            total
        })
    }

    pub(crate) fn deviation(&self, function: usize) -> f64 {
        (self.squares[function] / self.count.saturating_sub(1).max(1) as f64).sqrt()
    }

    pub(crate) fn standard_error(&self, function: usize) -> f64 {
        self.deviation(function) / (self.count as f64).sqrt()
    }

    /// The larger of the mean's size and the spread, unless both are zero.
    pub(crate) fn size(&self, function: usize) -> Option<f64> {
        Some(self.means[function].abs().max(self.deviation(function))).filter(|&size| size > 1e-100)
    }
}
