//! The variables `z = (x, ln λ, parameters)`, with their radii and their linear constraints.

use crate::context::Context;
use unroll::{Point, Variable};

/// `terms · z ≤ bound`, or an equality.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) terms: Vec<(usize, f64)>,
    pub(crate) bound: f64,
    pub(crate) is_equality: bool,
    /// Its place among the problem's linear constraints, where an equality takes two.
    pub(crate) stated: Option<usize>,
}

/// `terms · z`.
pub(crate) fn product(terms: &[(usize, f64)], z: &[f64]) -> f64 {
    terms.iter().map(|&(j, a)| a * z[j]).sum()
}

/// The entries that are not 0.
pub(crate) fn sparse(row: &[f64]) -> Vec<(usize, f64)> {
    row.iter().copied().enumerate().filter(|&(_, a)| a != 0.0).collect()
}

impl Row {
    pub(crate) fn at_most(terms: Vec<(usize, f64)>, bound: f64) -> Self {
        Self { terms, bound, is_equality: false, stated: None }
    }

    pub(crate) fn excess(&self, z: &[f64]) -> f64 {
        product(&self.terms, z) - self.bound
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Space {
    like: Point,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    /// A large step in each variable, or 0 if no step moves it.
    pub(crate) radii: Vec<f64>,
    /// The bounds, the stated constraints and the cuts.
    pub(crate) rows: Vec<Row>,
}

impl Space {
    pub(crate) fn around(context: &Context, point: &Point) -> Self {
        let mut space = Self::new(context, point.clone(), &context.entries(point, true));
        let multipliers = space.multipliers();
        space.radii[multipliers].fill(1.0);
        space.radii[context.network.anchors()].fill(0.0);
        space
    }

    /// Of `x` alone.
    pub(crate) fn of_variables(context: &Context, x: &[f64]) -> Self {
        let point = Point::new(x.into(), Vec::new(), Vec::new());
        Self::new(context, point.clone(), &context.entries(&point, true))
    }

    fn new(context: &Context, like: Point, entries: &[Variable]) -> Self {
        let (lower, upper) = entries.iter().map(|own| (own.lower, own.upper)).unzip();
        // A variable that has gone far beyond its measured radius may have as far again to go.
        let radius = |own: &Variable| {
            let grown = own.scale.unwrap_or(0.1 * own.start.abs()).min(own.upper - own.lower);
            f64::from(own.lower < own.upper) * own.radius(own.start).max(grown)
        };
        let bounds = entries.iter().enumerate().flat_map(|(j, own)| {
            let [lower, upper] = [(-1.0, -own.lower), (1.0, own.upper)]
                .map(|(sign, bound)| Row::at_most(vec![(j, sign)], bound));
            if own.lower == own.upper {
                vec![Row { is_equality: true, ..upper }]
            } else {
                vec![lower, upper]
            }
        });
        let rows =
            bounds.chain(linear_rows(context)).filter(|row| row.bound < f64::INFINITY).collect();
        Self { like, lower, upper, radii: entries.iter().map(radius).collect(), rows }
    }

    pub(crate) fn encode(&self, point: &Point) -> Vec<f64> {
        let logarithms = point.multipliers.iter().map(|price| price.ln());
        self.clamped(point.priced(logarithms).iter().copied().collect())
    }

    pub(crate) fn decode(&self, z: &[f64]) -> Point {
        let point = self.like.refilled(z.iter().copied());
        point.priced(point.multipliers.iter().map(|logarithm| logarithm.exp()))
    }

    pub(crate) fn clamped(&self, mut z: Vec<f64>) -> Vec<f64> {
        (0..z.len()).for_each(|j| z[j] = z[j].clamp(self.lower[j], self.upper[j]));
        z
    }

    /// Whether `z` obeys the rows, but for rounding.
    pub(crate) fn holds(&self, z: &[f64]) -> bool {
        self.rows.iter().all(|row| {
            let size: f64 =
                row.terms.iter().map(|&(j, a)| a.abs() * (z[j].abs() + self.radii[j])).sum();
            let excess = if row.is_equality { row.excess(z).abs() } else { row.excess(z) };
            excess <= 0.1 * crate::tuning::PRECISION * size
        })
    }

    /// `z + length · way`, within the bounds.
    pub(crate) fn moved(&self, z: &[f64], way: &[f64], length: f64) -> Vec<f64> {
        self.clamped(z.iter().zip(way).map(|(z, d)| z + length * d).collect())
    }

    /// The places of `ln λ`.
    pub(crate) fn multipliers(&self) -> std::ops::Range<usize> {
        self.like.x.len()..self.like.x.len() + self.like.multipliers.len()
    }
}

/// The stated constraints on `x`, with two opposite ones as an equality, and then the cuts.
fn linear_rows(context: &Context) -> Vec<Row> {
    let mut rows: Vec<Row> = Vec::new();
    for (k, (normal, bound)) in context.definition().linear_constraints.iter().enumerate() {
        let terms = sparse(normal);
        let opposite = terms.iter().map(|&(j, a)| (j, -a));
        match rows.last_mut() {
            Some(last)
                if !last.is_equality
                    && last.bound == -bound
                    && opposite.eq(last.terms.iter().copied()) =>
            {
                last.is_equality = true;
            }
            _ => rows.push(Row { stated: Some(k), ..Row::at_most(terms, *bound) }),
        }
    }
    rows.extend(context.cuts.iter().map(|cut| Row::at_most(sparse(&cut.normal), cut.limit())));
    rows
}

/// The multipliers of some rows, as those of the problem's `count` linear constraints.
pub(crate) fn stated_multipliers(rows: &[Row], multipliers: &[f64], count: usize) -> Vec<f64> {
    let mut stated = vec![0.0; count];
    for (row, &multiplier) in rows.iter().zip(multipliers) {
        if let Some(place) = row.stated {
            stated[place + usize::from(row.is_equality && multiplier < 0.0)] = multiplier.abs();
        }
    }
    stated
}
