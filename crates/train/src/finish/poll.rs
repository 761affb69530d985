//! The poll of a pattern search: values along each variable, from very near to very far.
//!
//! It finds what no slope shows: a jump, a plateau, a saddle, or a variable that is orders of magnitude off.

use crate::Result;
use std::ops::Range;

/// Some entries of `z` that move together, as multiples of `unit`.
pub(crate) struct Line {
    pub(crate) entries: Range<usize>,
    unit: Vec<f64>,
    position: f64,
    radius: f64,
}

impl Line {
    pub(crate) fn of_variable(z: &[f64], j: usize, radius: f64) -> Self {
        Self { entries: j..j + 1, unit: vec![1.0], position: z[j], radius }
    }

    /// Multiples of an array, or of ones if it is 0.
    pub(crate) fn of_array(z: &[f64], entries: Range<usize>) -> Self {
        let is_zero = z[entries.clone()].iter().all(|&own| own == 0.0);
        let unit = z[entries.clone()].iter().map(|own| own + f64::from(is_zero)).collect();
        Self { entries, unit, position: f64::from(!is_zero), radius: 1.0 }
    }

    fn at(&self, z: &[f64], position: f64) -> Vec<f64> {
        let mut z = z.to_vec();
        z[self.entries.clone()].iter_mut().zip(&self.unit).for_each(|(z, u)| *z = position * u);
        z
    }

    /// The most telling first: moves of `4^k` radii, other magnitudes, and moves between the first.
    fn mesh(&self) -> impl Iterator<Item = f64> {
        let size = if self.position == 0.0 { self.radius } else { 0.0 };
        let moves = |exponent: f64| {
            [1.0, -1.0].map(|sign| self.position + sign * self.radius * 4_f64.powf(exponent))
        };
        let magnitudes =
            move |k: i32| [1.0, -1.0].map(|sign| (self.position + sign * size) * 16_f64.powi(k));
        let rungs = [-1, 0, -2, 1, -3, 2, -4, 3, -5, 5, -7, 8].into_iter().map(f64::from);
        let between = (-8..8).filter(|k| k % 4 != 0).map(|k| f64::from(k) / 4.0);
        (rungs.flat_map(moves)).chain((-16..=8).flat_map(magnitudes)).chain(between.flat_map(moves))
    }
}

/// A point as the domain allows it, with its merit, which is infinite where it has none.
pub(crate) type Visit<'a> = dyn FnMut(Vec<f64>) -> Result<(Vec<f64>, f64)> + 'a;

/// The best point on a line, among `count` of its mesh and the bottoms of the dips between those.
pub(crate) fn along(
    line: &Line,
    (z, merit): (&[f64], f64),
    (count, least_gain): (usize, f64),
    visit: &mut Visit,
) -> Result<Option<(Vec<f64>, f64)>> {
    let mut best = (z.to_vec(), merit);
    let mut try_at = |position: f64| {
        let (z, merit) = visit(line.at(z, position))?;
        if merit + least_gain < best.1 {
            best = (z, merit);
        }
        Ok::<_, crate::Error>((position, merit))
    };
    let mut tried = vec![(line.position, merit)];
    for position in line.mesh().take(count) {
        if tried.iter().all(|own| own.0 != position) {
            tried.push(try_at(position)?);
        }
    }
    tried.sort_by(|a, b| a.0.total_cmp(&b.0));
    for three in tried.windows(3).filter(|three| three[1].0 != line.position) {
        let (mut ends, mut dip) = ([three[0].0, three[2].0], three[1]);
        let is_dip =
            dip.1 <= three[0].1.min(three[2].1) && dip.1 + least_gain < three[0].1.max(three[2].1);
        for side in (0..(count / 6).min(12)).map(|k| k % 2).filter(|_| is_dip) {
            match try_at(dip.0.midpoint(ends[side]))? {
                lower if lower.1 < dip.1 => (ends[1 - side], dip) = (dip.0, lower),
                higher => ends[side] = higher.0,
            }
        }
    }
    Ok((best.1 < merit).then_some(best))
}
