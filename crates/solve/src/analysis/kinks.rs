//! `max`, `min` and `abs` of the variables. To round one off, `|u|` becomes `r = √(u² + width²)`.
//!
//! The curvature is the primal-dual one, `(1 − w·u/r) / r`, where `w` estimates the slope at the
//! solution. The true curvature would hide a kink until a step had crossed it.

use super::algebra::{Algebra, Degree};
use graph::engine::{Binary, Unary};
use graph::scalar::{Scalar, Signed};
use rustc_hash::FxHashSet;

/// One that is rounded off. A solver sets its `width`, and `w` as its `slope`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kink {
    pub(crate) width: Signed,
    pub(crate) slope: Signed,
    /// `u`.
    pub(crate) argument: Signed,
}

/// 1 for the greater of two pieces, and −1 for the less.
fn pair(scalar: Scalar) -> Option<(i8, [Signed; 2])> {
    match scalar {
        Scalar::Binary(Binary::Max, pieces) => Some((1, pieces)),
        Scalar::Binary(Binary::Min, pieces) => Some((-1, pieces)),
        Scalar::Unary(Unary::Abs, a) => Some((1, [a, -a])),
        _ => None,
    }
}

/// The same for any number of pieces, through kinks of the same kind.
pub(super) fn pieces(algebra: &mut Algebra, atom: Signed) -> Option<(i8, Vec<Signed>)> {
    let (sign, _) = pair(algebra.scalar(atom))?;
    let (mut open, mut seen, mut found) = (vec![atom], FxHashSet::default(), Vec::new());
    while let Some(piece) = open.pop() {
        let may_split = !piece.is_negated() && algebra.degree(piece) != Degree::Fixed;
        match pair(algebra.scalar(piece)) {
            _ if !seen.insert(piece) => {}
            Some((own, both)) if own == sign && may_split => open.extend(both),
            _ => found.push(piece),
        }
    }
    Some((sign, found))
}

/// The roots with every kink rounded off, and those kinks.
pub(super) fn rounded(algebra: &mut Algebra, roots: &[Signed]) -> (Vec<Signed>, Vec<Kink>) {
    let mut kinks = Vec::new();
    let roots = algebra.rewritten(roots, |algebra, _, scalar| {
        let (sign, pieces) = pair(scalar)?;
        let [a, b] = pieces.map(|piece| piece.negated_if(sign < 0));
        if a == b {
            return Some(pieces[0]);
        }
        let [width, slope] = [(); 2].map(|()| algebra.leaf(Degree::Other, false));
        let kink = Kink { width, slope, argument: algebra.add(a, -b) };
        kinks.push(kink);
        Some(kink.greater(algebra, a, b).negated_if(sign < 0))
    });
    (roots, kinks)
}

impl Kink {
    /// The rounded slope in `u`, and the curvature.
    pub(crate) fn shape(&self, algebra: &mut Algebra) -> [Signed; 2] {
        let (u, radius) = self.radius(algebra);
        let slope = algebra.binary(Binary::Divide, u, radius);
        let rest = algebra.add_product(Signed::ONE, -self.slope, slope);
        [slope, algebra.binary(Binary::Divide, rest, radius)]
    }

    fn radius(&self, algebra: &mut Algebra) -> (Signed, Signed) {
        let [u, width] = [self.argument, self.width].map(|own| algebra.unary(Unary::Detach, own));
        let square = algebra.dot([(u, u), (width, width)]);
        (u, algebra.unary(Unary::Sqrt, square))
    }

    /// `max(a, b) + width² / 2(r + |u|)`, with the derivatives that [`shape`](Self::shape) gives.
    fn greater(&self, algebra: &mut Algebra, a: Signed, b: Signed) -> Signed {
        let ((u, radius), [slope, curvature]) = (self.radius(algebra), self.shape(algebra));
        let (exact, size) = (algebra.binary(Binary::Max, a, b), algebra.abs(u));
        let (square, below) = (algebra.multiply(self.width, self.width), algebra.add(radius, size));
        let (lift, half) = (algebra.binary(Binary::Divide, square, below), algebra.constant(0.5));
        let value = algebra.add_product(exact, half, lift);
        // These are 0, and carry the derivatives.
        let [da, db] = [a, b].map(|own| {
            let held = algebra.unary(Unary::Detach, own);
            algebra.add(own, -held)
        });
        let (du, both) = (algebra.add(da, -db), algebra.add(da, db));
        let bend = algebra.scaled(curvature, 0.5);
        let mean_slope = algebra.add_product(slope, bend, du);
        let change = algebra.add_product(both, mean_slope, du);
        let value = algebra.unary(Unary::Detach, value);
        algebra.add_product(value, half, change)
    }
}
