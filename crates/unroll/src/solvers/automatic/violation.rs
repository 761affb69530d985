//! How far given decisions are from their short-term constraints.

use super::statement::{Statement, cycled, function, joined};
use crate::problem::point::with_entries;
use crate::{Error, Expr, Point};
use graph::{Array, Tape};

impl Statement {
    /// The largest distance of a decision from a bound or, to first order, from one constraint, relative to
    /// the decisions' typical norm.
    pub(crate) fn worst_violation(
        &self,
        point: &Point,
        samples: &[f64],
        decisions: &[f64],
    ) -> Result<f64, Error> {
        let (width, entries) = (self.definition.sample_width, self.definition.entries());
        let [shared, row] =
            [self.shared_width(), width + entries].map(|size| Expr::from(Array::input([size])));
        let y =
            row.columns(width..width + entries) / cycled(&self.definition.units.decision, entries);
        let instance = self.at(&shared, &row.columns(0..width));
        let terms = instance.terms(&y);
        let distances =
            |rows: &Expr| rows / (rows.jacobian(&y).square().sum_axis(1).sqrt() + Expr::tiny());
        let outside = (&y - y.max(&instance.lower).min(&instance.upper)).square().sum().sqrt();
        let all = joined(
            &[
                y.square().sum(),
                outside,
                distances(&terms.inequalities),
                distances(&terms.equalities).abs(),
            ],
            0.0,
        );

        let pairs = samples.chunks(width).zip(decisions.chunks(entries));
        let rows: Vec<f64> =
            pairs.flat_map(|(sample, y)| sample.iter().chain(y)).copied().collect();
        let (count, columns) = (samples.len() / width, all.width());
        let (tape, mut found) =
            (Tape::new(&function(&[&shared, &row], &[all])?)?, vec![0.0; count * columns]);
        let point = Point { parameters: Vec::new(), ..point.clone() };
        with_entries(&point, |entries| tape.run(entries, &rows, &mut found))?;
        Error::unless(!found.iter().any(|value| value.is_nan()), || {
            "a short-term constraint has no slope".into()
        })?;
        let norm = (found.iter().step_by(columns).sum::<f64>() / count as f64).sqrt();
        let worst = found
            .chunks(columns)
            .flat_map(|row| &row[1..])
            .fold(0.0, |worst, distance| distance.max(worst));
        Ok(if norm > 0.0 { worst / norm } else { worst })
    }
}
