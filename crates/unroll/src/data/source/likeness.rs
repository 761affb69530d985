//! Finds rows that belong together from how alike they are, where no axis says so.

use super::table::Table;

/// The rows and the features of each that are looked at.
const MOST_ROWS: usize = 1 << 15;
const MOST_FEATURES: usize = 64;
/// A weaker correlation widens an interval by under a tenth.
const LEAST_CORRELATION: f64 = 0.1;
/// Standard errors by which a correlation must stand out, among the many lags that are tried.
const SIGNIFICANCE: f64 = 4.0;
/// Fewer groups could not be cross-fitted.
const LEAST_GROUPS: usize = 4;
/// Fewer runs show no correlation.
const LEAST_RUNS: usize = 10;

/// How a sequence falls into groups.
#[derive(Clone, Copy)]
pub(super) enum Pattern {
    /// Runs of this length, which are unlike their neighbours.
    Drops(usize),
    /// Runs of this length, over which a likeness fades.
    Runs(usize),
    /// Every so many belong together.
    Strides(usize),
}

impl Pattern {
    pub(super) fn group(self, index: usize) -> usize {
        match self {
            Self::Drops(length) | Self::Runs(length) => index / length,
            Self::Strides(period) => index % period,
        }
    }

    /// The pattern in these rows of a table. Independent ones give runs of 1.
    pub(super) fn of(table: &dyn Table, rows: &[usize]) -> Self {
        let features = Features::new(table, &rows[..rows.len().min(MOST_ROWS)]);
        let (seen, longest) = (features.rows.len(), rows.len() / LEAST_GROUPS);
        let at_lag = |lag: usize| features.correlation(0..seen.saturating_sub(lag), lag);
        let stands_out = |lag: usize| {
            at_lag(lag) > LEAST_CORRELATION.max(SIGNIFICANCE / ((seen - lag) as f64).sqrt())
        };
        let mut divisors = (2..=seen / 2).filter(|&divisor| rows.len().is_multiple_of(divisor));
        let periods =
            divisors.clone().filter(|&period| period >= LEAST_GROUPS && stands_out(period));
        let (strongest, neighbours) = (periods.clone().map(at_lag).fold(0.0, f64::max), at_lag(1));
        // Few drops give other lags some correlation by chance.
        let rivals = |correlation: f64| correlation > 0.7 * strongest;
        if longest < 2 || !stands_out(1) || !rivals(neighbours) {
            let period = periods.clone().find(|&period| rivals(at_lag(period)));
            return period.map_or(Self::Runs(1), Self::Strides);
        }
        // Drops of one size: the likeness of neighbours ends at every border.
        let across = |size: usize| features.correlation((size - 1..seen - 1).step_by(size), 1);
        let size = divisors.find(|&size| size <= longest && across(size) < 0.3 * neighbours);
        if let Some(size) = size {
            return Self::Drops(size);
        }
        // Otherwise runs several times as long as the likeness lasts.
        let mut lags = std::iter::successors(Some(2), |lag: &usize| Some(lag + lag.div_ceil(4)));
        let fades = |&lag: &usize| lag >= longest || at_lag(lag) < LEAST_CORRELATION;
        Self::Runs((3 * lags.find(fades).unwrap_or(longest)).min(longest))
    }

    /// With runs that are long enough for each column on its own. Formats 2 and 3 did without that.
    pub(super) fn lengthened(self, table: &dyn Table, rows: &[usize]) -> Self {
        match self {
            Self::Runs(length) => Self::Runs(length.max(slowest_run(table, rows))),
            exact => exact,
        }
    }
}

/// The run length that the slowest single column calls for. Its runs' means must be independent, which a cycle
/// or a larger column beside it cannot hide.
fn slowest_run(table: &dyn Table, rows: &[usize]) -> usize {
    let (mut sample, stride) = (vec![0.0; table.width()], table.width().div_ceil(MOST_FEATURES));
    let mut columns = vec![Vec::new(); table.width().div_ceil(stride)];
    for &row in &rows[..rows.len().min(MOST_ROWS)] {
        table.fill(row, &mut sample);
        columns
            .iter_mut()
            .zip(sample.iter().step_by(stride))
            .for_each(|(column, &value)| column.push(value));
    }
    let run = |mut means: Vec<f64>| {
        let (mut length, mut run) = (1, 1);
        // Ranks keep an outlier from deciding.
        let mut sorted = means.clone();
        sorted.sort_by(f64::total_cmp);
        means.iter_mut().for_each(|own| *own = sorted.partition_point(|other| other < own) as f64);
        while means.len() >= LEAST_RUNS {
            let centre = means.iter().sum::<f64>() / means.len() as f64;
            let products: f64 =
                means.windows(2).map(|pair| (pair[0] - centre) * (pair[1] - centre)).sum();
            let squares: f64 = means.iter().map(|mean| (mean - centre).powi(2)).sum();
            // Once a likeness has been seen, less evidence shows that it lasts.
            let errors = if run > 1 { SIGNIFICANCE / 2.0 } else { SIGNIFICANCE + 0.5 };
            if products > squares * LEAST_CORRELATION.max(errors / (means.len() as f64).sqrt()) {
                run = 4 * length;
            }
            (means, length) =
                (means.chunks_exact(2).map(|pair| pair[0] + pair[1]).collect(), 2 * length);
        }
        run
    };
    // A column that only rises counts the rows, as a time does, and says nothing of the others.
    columns.retain(|column| !column.is_sorted());
    columns.into_iter().map(run).max().unwrap_or(1).min(rows.len() / LEAST_GROUPS).max(1)
}

/// Standardised logarithms of the magnitudes of pairs of values. A complex entry's does not change
/// with the phase, which turns from one subcarrier to the next.
struct Features {
    rows: Vec<Vec<f64>>,
}

impl Features {
    fn new(table: &dyn Table, rows: &[usize]) -> Self {
        let mut sample = vec![0.0; table.width()];
        let stride = table.width().div_ceil(2).div_ceil(MOST_FEATURES);
        let mut magnitudes = |&row: &usize| {
            table.fill(row, &mut sample);
            let pairs = sample.chunks(2).step_by(stride);
            pairs.map(|pair| pair.iter().fold(0.0, |size, value| value.hypot(size))).collect()
        };
        let all: Vec<Vec<f64>> = rows.iter().map(&mut magnitudes).collect();
        let (mut rows, count) = (vec![Vec::new(); all.len()], all.len() as f64);
        for j in 0..all[0].len() {
            let floor = 1e-3 * all.iter().map(|row| row[j]).sum::<f64>() / count;
            let logs: Vec<f64> = all.iter().map(|row| (row[j] + floor).ln()).collect();
            let mean = logs.iter().sum::<f64>() / count;
            let spread = (logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / count).sqrt();
            if spread > 1e-6 {
                rows.iter_mut().zip(logs).for_each(|(row, log)| row.push((log - mean) / spread));
            }
        }
        Self { rows }
    }

    /// Between each of the rows `first` and the one `lag` after it. 0 if nothing varies.
    fn correlation(&self, first: impl Iterator<Item = usize>, lag: usize) -> f64 {
        let pairs = first.flat_map(|row| self.rows[row].iter().zip(&self.rows[row + lag]));
        let (products, squares) = pairs.fold((0.0, 0.0), |(products, squares), (a, b)| {
            (products + 2.0 * a * b, squares + a * a + b * b)
        });
        if squares > 0.0 { products / squares } else { 0.0 }
    }
}
