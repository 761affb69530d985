use crate::Pass;

/// Samples in memory, with their probabilities if they are scenarios.
#[derive(Clone, Debug)]
pub struct Batch {
    /// Row-major.
    pub rows: Vec<f64>,
    /// Of each row, unless all are equally likely draws.
    pub probabilities: Option<Vec<f64>>,
    width: usize,
}

impl Batch {
    /// Equally likely draws.
    pub fn new(rows: Vec<f64>, width: usize) -> Self {
        Self { rows, probabilities: None, width }
    }

    /// All the samples of a pass.
    pub fn of(pass: Pass) -> Self {
        let probabilities = pass.probabilities().map(Vec::from);
        Self { rows: pass.to_vec(), probabilities, width: pass.width }
    }

    /// The number of samples.
    pub fn count(&self) -> usize {
        self.rows.len() / self.width
    }

    /// Each sample's share of a mean.
    pub fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        let count = self.count();
        (0..count)
            .map(move |k| self.probabilities.as_ref().map_or(1.0 / count as f64, |own| own[k]))
    }

    /// Its first `count` draws. Scenarios stay whole.
    #[must_use]
    pub fn first(&self, count: usize) -> Self {
        match self.probabilities {
            Some(_) => self.clone(),
            None => Self::new(self.rows[..count.min(self.count()) * self.width].into(), self.width),
        }
    }

    /// At most `count` samples of the same distribution. Scenarios are taken at evenly spaced
    /// quantiles of their probability.
    #[must_use]
    pub fn thinned(&self, count: usize) -> Self {
        let Some(probabilities) = self.probabilities.as_ref().filter(|own| own.len() > count)
        else {
            return self.first(count);
        };
        let (mut rows, mut kept, mut total) = (Vec::new(), Vec::new(), 0.0);
        for (row, probability) in self.rows.chunks(self.width).zip(probabilities) {
            let before = f64::round(total);
            total += probability * count as f64;
            if total.round() > before {
                rows.extend(row);
                kept.push((total.round() - before) / count as f64);
            }
        }
        Self { rows, probabilities: Some(kept), width: self.width }
    }
}
