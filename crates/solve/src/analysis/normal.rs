//! The normal form of a programme: sums of atoms, with bounds in place of constraints on one variable,
//! and with no kink.
//!
//! A `max`, `min` or `abs` that is pushed against its pieces becomes a variable that they bound. Any other
//! is [rounded off](super::kinks).

use super::algebra::{Algebra, Degree, Sum};
use super::kinks::{self, Kink};
use super::stated::{Stated, relative_to, summands};
use crate::{Error, Penalty, limits};
use graph::engine::{Binary, Unary};
use graph::scalar::{Scalar, Signed};
use rustc_hash::FxHashMap;

/// Minimise `Σ weight · function` within the bounds and the rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Normal {
    /// The stated ones come first.
    pub(crate) variables: Vec<Variable>,
    pub(crate) functions: Vec<(Signed, Sum)>,
    /// The inequalities come first.
    pub(crate) rows: Vec<(Sense, Sum)>,
    pub(crate) kinks: Vec<Kink>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variable {
    pub(crate) node: Signed,
    pub(crate) lower: Option<Signed>,
    pub(crate) upper: Option<Signed>,
    /// The kink that it stands for, in the stated variables. For one of those, itself.
    pub(crate) meaning: Signed,
}

/// How a row compares with 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Sense {
    AtMost,
    /// With no tolerance.
    Below,
    Equal,
}

impl Normal {
    /// With every number in it replaced, always in the same order.
    pub(crate) fn map(&self, mut other: impl FnMut(Signed) -> Signed) -> Self {
        let mut copy = self.clone();
        let variables = copy.variables.iter_mut().flat_map(|own| {
            [&mut own.node, &mut own.meaning]
                .into_iter()
                .chain(&mut own.lower)
                .chain(&mut own.upper)
        });
        let kinks = copy
            .kinks
            .iter_mut()
            .flat_map(|own| [&mut own.width, &mut own.slope, &mut own.argument]);
        let (weights, mut sums): (Vec<_>, Vec<_>) =
            copy.functions.iter_mut().map(|(a, b)| (a, b)).unzip();
        sums.extend(copy.rows.iter_mut().map(|(_, sum)| sum));
        let sums = sums.into_iter().flat_map(|Sum { constant, terms }| {
            terms.iter_mut().flat_map(|(factor, atom)| [factor, atom]).chain([constant])
        });
        variables.chain(kinks).chain(weights).chain(sums).for_each(|own| *own = other(*own));
        copy
    }

    pub(crate) fn roots(&self) -> Vec<Signed> {
        let mut roots = Vec::new();
        self.map(|own| {
            roots.push(own);
            own
        });
        roots
    }

    pub(crate) fn nodes(&self) -> Vec<Signed> {
        self.variables.iter().map(|own| own.node).collect()
    }

    /// Each variable's place, by its node.
    pub(crate) fn places(&self) -> FxHashMap<Signed, usize> {
        self.nodes().into_iter().zip(0..).collect()
    }

    /// The widths of the kinks, and then the estimates of their slopes.
    pub(crate) fn kink_state(&self) -> Vec<Signed> {
        self.kinks
            .iter()
            .map(|own| own.width)
            .chain(self.kinks.iter().map(|own| own.slope))
            .collect()
    }

    pub(crate) fn inequalities(&self) -> usize {
        self.rows.iter().filter(|(sense, _)| *sense != Sense::Equal).count()
    }

    pub(crate) fn row_values(&self, algebra: &mut Algebra) -> Vec<Signed> {
        self.rows.iter().map(|(_, sum)| algebra.value(sum)).collect()
    }

    pub(crate) fn function_values(&self, algebra: &mut Algebra) -> Vec<Signed> {
        self.functions.iter().map(|(_, sum)| algebra.value(sum)).collect()
    }

    /// The objective, and the size of its terms.
    pub(crate) fn objective(&self, algebra: &mut Algebra) -> [Signed; 2] {
        let mut totals = [Signed::ZERO; 2];
        for (weight, sum) in self.functions.iter().filter(|(weight, _)| *weight != Signed::ZERO) {
            let (value, size, factor) =
                (algebra.value(sum), algebra.size(sum), algebra.abs(*weight));
            totals = [
                algebra.add_product(totals[0], *weight, value),
                algebra.add_product(totals[1], factor, size),
            ];
        }
        totals
    }

    /// Also returns the worst relative violation that no `y` can mend.
    pub(crate) fn of(stated: &mut Stated) -> Result<(Self, Signed), Error> {
        let Stated { algebra, y, lower, upper, inequalities, strict, .. } = stated;
        let finite = |bound: Signed| {
            Some(bound).filter(|&own| algebra.as_constant(own).is_none_or(f64::is_finite))
        };
        let variable = |j: usize| Variable {
            node: y[j],
            lower: finite(lower[j]),
            upper: finite(upper[j]),
            meaning: y[j],
        };
        let normal = Self { variables: (0..y.len()).map(variable).collect(), ..Self::default() };
        let sense =
            |k: usize| if k + *strict < inequalities.len() { Sense::AtMost } else { Sense::Below };
        let mut waiting: Vec<_> =
            inequalities.iter().enumerate().map(|(k, &row)| (sense(k), row)).collect();
        waiting.extend(stated.equalities.iter().map(|&row| (Sense::Equal, row)));
        waiting.reverse();
        let (places, violations) = (normal.places(), Vec::new());
        let mut builder =
            Builder { algebra, normal, places, lifted: FxHashMap::default(), waiting, violations };
        let mut functions = stated.functions.clone();
        for penalty in &stated.penalties {
            builder.penalise(&mut functions, &stated.weights, penalty);
        }
        for (&function, &weight) in functions.iter().zip(&stated.weights) {
            // Under a weight that may be near 0, nothing would hold a new variable to its pieces.
            let is_pushed = builder.algebra.as_constant(weight).is_some_and(|weight| weight != 0.0);
            let (sum, sign) = (builder.algebra.expanded(function), builder.algebra.sign(weight));
            let sum = builder.lift(sum, sign * i8::from(is_pushed));
            builder.normal.functions.push((weight, sum));
        }
        while let Some((sense, row)) = builder.waiting.pop() {
            builder.add_row(sense, row);
            limits::require_terms(builder.algebra.visits)?;
        }
        Ok(builder.finish())
    }
}

struct Builder<'a> {
    algebra: &'a mut Algebra,
    normal: Normal,
    places: FxHashMap<Signed, usize>,
    /// The variable that stands for each kink.
    lifted: FxHashMap<Signed, Signed>,
    /// The rows that are still to be added, the next last.
    waiting: Vec<(Sense, Signed)>,
    violations: Vec<Signed>,
}

impl Builder<'_> {
    /// A variable that bounds the penalised function takes its place, which keeps the square sparse and convex.
    fn penalise(&mut self, functions: &mut [Signed], weights: &[Signed], penalty: &Penalty) {
        let (algebra, meaning) = (&mut *self.algebra, functions[penalty.function]);
        let node = algebra.leaf(Degree::Linear, false);
        self.places.insert(node, self.normal.variables.len());
        self.normal.variables.push(Variable { node, lower: None, upper: None, meaning });
        let [is_maximised, is_raised] = [0, penalty.function].map(|i| algebra.sign(weights[i]) < 0);
        self.waiting.push((Sense::AtMost, algebra.add(meaning, -node).negated_if(is_raised)));
        let [centre, weight] = [penalty.centre, penalty.weight].map(|own| algebra.constant(own));
        let distance = algebra.add(node, -centre);
        let square = algebra.multiply(distance, distance);
        functions[0] = algebra.add_product(functions[0], weight.negated_if(is_maximised), square);
        functions[penalty.function] = node;
    }

    fn add_row(&mut self, sense: Sense, row: Signed) {
        let sum = self.algebra.expanded(row);
        match sum.terms[..] {
            [] => {
                let excess = if sense == Sense::Equal {
                    self.algebra.abs(sum.constant)
                } else {
                    sum.constant
                };
                let size = summands(self.algebra, sum.constant);
                self.violations.push(relative_to(self.algebra, excess, size));
            }
            [(factor, atom)]
                if sense != Sense::Below && self.solve_for(atom, sense, factor, sum.constant) => {}
            _ => {
                let sum = self.lift(sum, i8::from(sense != Sense::Equal));
                self.normal.rows.push((sense, sum));
            }
        }
    }

    /// States `factor · atom + constant` more plainly, if that can be done: as a bound, as one row for each
    /// piece of a kink, or without a root, a logarithm or a divisor.
    fn solve_for(&mut self, atom: Signed, sense: Sense, factor: Signed, constant: Signed) -> bool {
        let algebra = &mut *self.algebra;
        let Some(is_upper) = algebra.as_constant(factor).map(|factor| factor > 0.0) else {
            return false;
        };
        let level = algebra.binary(Binary::Divide, -constant, factor);
        if let Some(&place) = self.places.get(&atom) {
            let Variable { lower, upper, .. } = &mut self.normal.variables[place];
            for (bound, tighter, applies) in
                [(lower, Binary::Max, !is_upper), (upper, Binary::Min, is_upper)]
            {
                if applies || sense == Sense::Equal {
                    *bound = Some(bound.map_or(level, |old| algebra.binary(tighter, level, old)));
                }
            }
            return true;
        }
        let (pieces, level) = match (algebra.scalar(atom), kinks::pieces(algebra, atom)) {
            (_, Some((sign, pieces))) if sense == Sense::AtMost && (sign > 0) == is_upper => {
                (pieces, level)
            }
            (Scalar::Unary(op, inner), _)
                if algebra.degree(inner) <= Degree::Quadratic || is_ratio(algebra, inner) =>
            {
                let Some(level) = inverse(algebra, op, level) else { return false };
                (vec![inner], level)
            }
            _ => {
                let Some([above, below]) = ratio(algebra, atom) else { return false };
                (vec![above], algebra.multiply(level, below))
            }
        };
        let row = |piece| (sense, algebra.add(piece, -level).negated_if(!is_upper));
        self.waiting.extend(pieces.into_iter().map(row));
        true
    }

    /// With a variable for each kink that is pushed against its pieces, as `sign · sum` falls.
    fn lift(&mut self, mut sum: Sum, sign: i8) -> Sum {
        for (factor, atom) in &mut sum.terms {
            let push = sign * self.algebra.sign(*factor);
            let Some((_, pieces)) = kinks::pieces(self.algebra, *atom).filter(|own| own.0 == push)
            else {
                continue;
            };
            *atom = *self.lifted.entry(*atom).or_insert_with(|| {
                let node = self.algebra.leaf(Degree::Linear, false);
                self.places.insert(node, self.normal.variables.len());
                self.normal.variables.push(Variable {
                    node,
                    lower: None,
                    upper: None,
                    meaning: *atom,
                });
                let row =
                    |piece| (Sense::AtMost, self.algebra.add(piece, -node).negated_if(push < 0));
                self.waiting.extend(pieces.into_iter().map(row));
                node
            });
        }
        sum
    }

    fn finish(self) -> (Normal, Signed) {
        let Self { algebra, mut normal, mut violations, .. } = self;
        for (lower, upper) in normal.variables.iter().filter_map(|own| own.lower.zip(own.upper)) {
            let excess = algebra.add(lower, -upper);
            let (sizes, crosses) =
                (summands(algebra, excess), algebra.binary(Binary::Less, upper, lower));
            let relative = relative_to(algebra, excess, sizes);
            violations.push(algebra.select(crosses, relative, Signed::ZERO));
        }
        normal.rows.sort_by_key(|(sense, _)| *sense);
        let sums = normal
            .functions
            .iter_mut()
            .map(|own| &mut own.1)
            .chain(normal.rows.iter_mut().map(|own| &mut own.1));
        let atoms: Vec<&mut Signed> =
            sums.flat_map(|sum| &mut sum.terms).map(|(_, atom)| atom).collect();
        let (rounded, found) =
            kinks::rounded(algebra, &atoms.iter().map(|atom| **atom).collect::<Vec<_>>());
        atoms.into_iter().zip(rounded).for_each(|(atom, rounded)| *atom = rounded);
        normal.kinks = found;
        (normal, algebra.largest(Signed::ZERO, &violations))
    }
}

/// The two sides of a quotient whose divisor is known to be positive.
fn ratio(algebra: &mut Algebra, atom: Signed) -> Option<[Signed; 2]> {
    let Scalar::Binary(Binary::Multiply, [a, b]) = algebra.scalar(atom) else { return None };
    [[a, b], [b, a]].into_iter().find_map(|[above, inverse]| {
        let Scalar::Unary(Unary::Recip, below) = algebra.scalar(inverse) else { return None };
        let Sum { constant, terms } = algebra.expanded(below);
        let is_positive = constant != Signed::ZERO
            && algebra.sign(constant) > 0
            && terms.iter().all(|&(factor, atom)| algebra.sign(factor) * algebra.sign(atom) > 0);
        is_positive.then_some([above, below])
    })
}

/// Whether it is such a quotient, but for a factor and a constant.
fn is_ratio(algebra: &mut Algebra, value: Signed) -> bool {
    matches!(algebra.expanded(value).terms[..], [(_, atom)] if ratio(algebra, atom).is_some())
}

/// Where a rising function reaches `level`.
fn inverse(algebra: &mut Algebra, op: Unary, level: Signed) -> Option<Signed> {
    match op {
        Unary::Sqrt => {
            let size = algebra.abs(level);
            Some(algebra.multiply(level, size))
        }
        Unary::Ln => Some(algebra.unary(Unary::Exp, level)),
        Unary::Ln1p => {
            let power = algebra.unary(Unary::Exp, level);
            Some(algebra.add(power, -Signed::ONE))
        }
        _ => None,
    }
}
