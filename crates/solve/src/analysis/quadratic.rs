//! A programme as polynomials of degree two in `x` and `y` together, where it can be written so.
//!
//! Each kink, and each square of more than one variable, gets a variable of its own. Convexity then rests on the
//! signs of some coefficients and on the objective's products, which only the data can confirm.

use super::algebra::{Algebra, Degree, Sum};
use super::kinks;
use super::stated::Stated;
use crate::{Error, Programme, limits};
use graph::Tape;
use graph::engine::Binary;
use graph::scalar::{Scalar, Signed};
use rustc_hash::FxHashMap;

/// A number that may depend on the sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coefficient {
    /// The same in every sample.
    Constant(f64),
    /// This entry of a sample's [data](Quadratic::data).
    Datum(usize),
}

impl Coefficient {
    /// Its value, given one sample's data.
    pub fn of(self, data: &[f64]) -> f64 {
        match self {
            Self::Constant(value) => value,
            Self::Datum(place) => data[place],
        }
    }
}

/// `constant + Σ coefficient · v_j + Σ coefficient · v_j v_k`. Only an objective has products with `j ≠ k`.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the formula names them")]
pub struct Polynomial {
    pub constant: Coefficient,
    pub linear: Vec<(usize, Coefficient)>,
    pub products: Vec<([usize; 2], Coefficient)>,
}

/// One sample's problem. Its variables are `x`, then `y`, and then those that stand for kinks and squares.
#[derive(Debug)]
pub struct Quadratic {
    /// Their number.
    pub variables: usize,
    /// Each with its sign, so that less is better.
    pub functions: Vec<Polynomial>,
    /// Each is at most 0. They include the bounds of `y`.
    pub inequalities: Vec<Polynomial>,
    /// Each is 0, and linear.
    pub equalities: Vec<Polynomial>,
    /// For each function, whether it is piecewise linear and depends on `y`, so that decisions can tie.
    pub can_tie: Vec<bool>,
    /// The leading entries of the data that must not be below 0.
    signed: usize,
    tape: Tape,
    shared: usize,
    width: usize,
}

impl Quadratic {
    /// `x` is the `leading` entries of the shared input. Each function has a sign, and may be wanted as an
    /// equality. `None` if the programme has another form, or is plainly not convex.
    pub fn of(programme: &Programme, leading: usize, senses: &[(f64, bool)]) -> Option<Self> {
        let Stated {
            algebra,
            shared,
            sample,
            y,
            functions,
            inequalities,
            equalities,
            lower,
            upper,
            ..
        } = Stated::jointly(programme, leading).ok()?;
        let places = shared[..leading].iter().chain(&y).copied().zip(0..).collect();
        let mut builder =
            Builder { algebra, places, inequalities, equalities, ..Builder::default() };
        for ((&y, lower), upper) in y.iter().zip(lower).zip(upper) {
            let rows = [builder.algebra.add(lower, -y), builder.algebra.add(y, -upper)];
            builder.inequalities.extend(rows);
        }
        let (mut sums, mut can_tie) = (Vec::new(), Vec::new());
        for (i, (&function, &(sign, is_equality))) in functions.iter().zip(senses).enumerate() {
            let (squares, cone) = (builder.squares, builder.algebra.varying_cone(&[function]));
            let shape = match (i, is_equality) {
                (0, _) => Shape::Objective,
                (_, true) => Shape::Linear,
                _ => Shape::Convex,
            };
            let first = builder.inequalities.len();
            sums.push(builder.terms(function.negated_if(sign < 0.0), shape)?);
            let pieces = builder.rows_from(first)?;
            builder.finished.extend(pieces);
            let uses_y = y.iter().any(|own| cone.binary_search(&own.node()).is_ok());
            can_tie.push(i > 0 && uses_y && builder.squares == squares);
        }
        let mut inequalities = builder.rows_from(0)?;
        inequalities.append(&mut builder.finished);
        let equalities = std::mem::take(&mut builder.equalities);
        let equalities = equalities.into_iter().map(|row| builder.terms(row, Shape::Linear));
        let equalities = equalities.collect::<Option<Vec<_>>>()?;

        let Builder { mut algebra, places, nonnegative, .. } = builder;
        let (signed, mut data, mut known) = (nonnegative.len(), nonnegative, FxHashMap::default());
        let mut coefficient = |value: Signed| match algebra.as_constant(value) {
            Some(number) => Coefficient::Constant(number),
            None => Coefficient::Datum(*known.entry(value).or_insert_with(|| {
                data.push(value);
                data.len() - 1
            })),
        };
        let [functions, mut inequalities, mut equalities] = [sums, inequalities, equalities]
            .map(|all| all.iter().map(|own| own.polynomial(&mut coefficient)).collect::<Vec<_>>());
        inequalities.retain(|own| own.constant != Coefficient::Constant(f64::NEG_INFINITY));
        equalities
            .retain(|own| !own.linear.is_empty() || own.constant != Coefficient::Constant(0.0));
        data.push(Signed::ZERO);
        let shared = [&shared[leading..], &algebra.leaves(Degree::Fixed, 1)].concat();
        Some(Self {
            variables: places.len(),
            functions,
            inequalities,
            equalities,
            can_tie,
            signed,
            tape: Tape::of(algebra.lowered(&shared, &sample, &data)),
            shared: shared.len(),
            width: sample.len(),
        })
    }

    /// Each sample's coefficients. `None` if one has a sign that spoils the convexity, or is NaN.
    pub fn data(&self, samples: &[f64]) -> Result<Option<Vec<Vec<f64>>>, Error> {
        let mut all = vec![0.0; samples.len() / self.width * self.tape.outputs()];
        self.tape.run(&vec![0.0; self.shared], samples, &mut all)?;
        let convex = |row: &[f64]| {
            let has_signs = row[..self.signed].iter().all(|&own| own >= 0.0);
            (has_signs && !row.iter().any(|own| own.is_nan())).then(|| row.to_vec())
        };
        Ok(all.chunks(self.tape.outputs()).map(convex).collect())
    }
}

/// What an expression may hold.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Linear,
    /// Kinks and squares too.
    Convex,
    /// Any product too.
    Objective,
}

/// A [`Polynomial`] whose coefficients are still formulas.
struct Terms {
    constant: Signed,
    linear: Vec<(usize, Signed)>,
    products: Vec<([usize; 2], Signed)>,
}

impl Terms {
    fn polynomial(&self, coefficient: &mut impl FnMut(Signed) -> Coefficient) -> Polynomial {
        Polynomial {
            constant: coefficient(self.constant),
            linear: self.linear.iter().map(|&(j, own)| (j, coefficient(own))).collect(),
            products: self.products.iter().map(|&(pair, own)| (pair, coefficient(own))).collect(),
        }
    }
}

#[derive(Default)]
struct Builder {
    algebra: Algebra,
    /// Each variable's number.
    places: FxHashMap<Signed, usize>,
    /// The variable that stands for a kink, or for the root of a square.
    lifted: FxHashMap<Signed, usize>,
    /// The rows that are still formulas, and the inequalities that are done.
    inequalities: Vec<Signed>,
    equalities: Vec<Signed>,
    finished: Vec<Terms>,
    nonnegative: Vec<Signed>,
    /// The products so far.
    squares: usize,
}

impl Builder {
    /// Takes the inequalities from this place on, and those that they give rise to.
    fn rows_from(&mut self, first: usize) -> Option<Vec<Terms>> {
        let mut rows = Vec::new();
        while self.inequalities.len() > first {
            let row = self.inequalities.pop()?;
            rows.push(self.terms(row, Shape::Convex)?);
        }
        Some(rows)
    }

    fn terms(&mut self, root: Signed, shape: Shape) -> Option<Terms> {
        let Sum { constant, terms: atoms } = self.algebra.expanded(root);
        let mut terms = Terms { constant, linear: Vec::new(), products: Vec::new() };
        for (factor, atom) in atoms {
            match (self.places.get(&atom), self.algebra.scalar(atom)) {
                (Some(&place), _) => terms.linear.push((place, factor)),
                _ if shape == Shape::Linear => return None,
                (_, Scalar::Binary(Binary::Multiply, pair)) => {
                    self.add_product(&mut terms, factor, pair, shape)?;
                }
                (_, Scalar::Dot([a, b])) => {
                    let pairs: Vec<_> =
                        self.algebra.entries(a).zip(self.algebra.entries(b)).collect();
                    for (a, b) in pairs {
                        self.add_product(&mut terms, factor, [a, b], shape)?;
                    }
                }
                _ => terms.linear.push((self.kink(factor, atom)?, factor)),
            }
            limits::require_terms(self.algebra.visits + self.squares).ok()?;
        }
        Some(terms)
    }

    fn variable(&mut self) -> (Signed, usize) {
        let (node, place) = (self.algebra.leaf(Degree::Linear, false), self.places.len());
        self.places.insert(node, place);
        (node, place)
    }

    fn require_nonnegative(&mut self, factor: Signed) -> Option<()> {
        let sign = self.algebra.sign(factor);
        self.nonnegative.extend((sign == 0).then_some(factor));
        (sign >= 0).then_some(())
    }

    /// The variable that the pieces of a kink bound.
    fn kink(&mut self, factor: Signed, atom: Signed) -> Option<usize> {
        let (sign, pieces) = kinks::pieces(&mut self.algebra, atom)?;
        self.require_nonnegative(factor.negated_if(sign < 0))?;
        if !self.lifted.contains_key(&atom) {
            let (node, place) = self.variable();
            let row = |piece| self.algebra.add(piece, -node).negated_if(sign < 0);
            self.inequalities.extend(pieces.into_iter().map(row));
            self.lifted.insert(atom, place);
        }
        self.lifted.get(&atom).copied()
    }

    /// The variable whose square is that of `root`: a linear expression, or a convex one of one sign.
    fn root(&mut self, root: Signed) -> Option<usize> {
        if let Some(&place) = self.places.get(&root) {
            return Some(place);
        }
        let (node, place) = self.variable();
        match (self.algebra.degree(root), self.algebra.sign(root)) {
            (Degree::Fixed | Degree::Linear, _) => {
                self.equalities.push(self.algebra.add(root, -node))
            }
            (_, 0) => return None,
            (_, sign) => self.inequalities.push(self.algebra.add(root.negated_if(sign < 0), -node)),
        }
        Some(place)
    }

    fn add_product(
        &mut self,
        terms: &mut Terms,
        factor: Signed,
        [a, b]: [Signed; 2],
        shape: Shape,
    ) -> Option<()> {
        if a == b {
            self.require_nonnegative(factor)?;
            terms.products.push(([self.root(a)?; 2], factor));
            self.squares += 1;
            return Some(());
        }
        let [a, b] = [self.terms(a, Shape::Linear)?, self.terms(b, Shape::Linear)?];
        let all = |own: Terms| {
            let linear = own.linear.into_iter().map(|(j, own)| (Some(j), own));
            linear.chain([(None, own.constant)]).filter(|own| own.1 != Signed::ZERO).collect()
        };
        let [a, b]: [Vec<(Option<usize>, Signed)>; 2] = [a, b].map(all);
        self.squares += a.len() * b.len();
        limits::require_terms(self.squares).ok()?;
        for (&(j, left), &(k, right)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            let product = self.algebra.multiply(left, right);
            let product = self.algebra.multiply(factor, product);
            match (j, k) {
                (None, None) => terms.constant = self.algebra.add(terms.constant, product),
                (Some(j), None) | (None, Some(j)) => terms.linear.push((j, product)),
                (Some(j), Some(k)) => {
                    if shape != Shape::Objective {
                        self.require_nonnegative(product).filter(|()| j == k)?;
                    }
                    terms.products.push(([j.min(k), j.max(k)], product));
                }
            }
        }
        Some(())
    }
}
