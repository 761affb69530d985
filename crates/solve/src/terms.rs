//! The constraints as they were written, beside the size of their own terms. No solver's scale enters.

use crate::analysis::stated::{Stated, summands};
use crate::{Error, Programme};
use graph::Tape;
use graph::scalar::Signed;

impl Programme {
    /// From the shared input and a row `[sample | y]` to three numbers for each constraint and bound: its
    /// excess, the size of its terms, and that of the terms without `y`.
    pub fn excesses(&self) -> Result<Tape, Error> {
        let Stated {
            mut algebra,
            shared,
            sample,
            y,
            mut inequalities,
            strict,
            equalities,
            lower,
            upper,
            ..
        } = Stated::of(self)?;
        inequalities.truncate(inequalities.len() - strict);
        inequalities.extend(equalities.iter().flat_map(|&row| [row, -row]));
        for ((&y, lower), upper) in y.iter().zip(lower).zip(upper) {
            for (bound, is_upper) in [(lower, false), (upper, true)] {
                if algebra.as_constant(bound).is_none_or(f64::is_finite) {
                    inequalities.push(algebra.add(bound, -y).negated_if(is_upper));
                }
            }
        }
        let three = |row: Signed| {
            let mut sum = algebra.expanded(row);
            sum.constant = summands(&mut algebra, sum.constant);
            [row, algebra.size(&sum), sum.constant]
        };
        let outputs: Vec<Signed> = inequalities.into_iter().flat_map(three).collect();
        Ok(Tape::of(algebra.lowered(&shared, &[sample, y].concat(), &outputs)))
    }
}
