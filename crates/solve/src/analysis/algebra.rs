//! A graph of single numbers that knows how each depends on the variables.

use graph::engine::{Binary, Unary};
use graph::scalar::{Scalar, Scalars, Signed, Stage};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

/// As a polynomial in the variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Degree {
    Fixed,
    Linear,
    Quadratic,
    Other,
}

/// `constant + Σ coefficient · atom`. An atom is a variable, or is not linear in its operands.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sum {
    pub(crate) constant: Signed,
    pub(crate) terms: Vec<(Signed, Signed)>,
}

#[derive(Clone, Copy)]
struct Facts {
    degree: Degree,
    /// 1 or −1 if it is known never to have the other sign, and otherwise 0.
    sign: i8,
}

#[derive(Clone, Default)]
pub(crate) struct Algebra {
    scalars: Scalars,
    /// Of the nodes so far asked about, and all before them.
    facts: Vec<Facts>,
    /// The nodes that derivatives and sums have visited.
    pub(crate) visits: usize,
}

impl Deref for Algebra {
    type Target = Scalars;
    fn deref(&self) -> &Scalars {
        &self.scalars
    }
}

impl DerefMut for Algebra {
    fn deref_mut(&mut self) -> &mut Scalars {
        &mut self.scalars
    }
}

impl Algebra {
    /// A variable is `Linear`, data is `Fixed`, and what a solver sets as it goes is `Other`.
    pub(crate) fn leaf(&mut self, degree: Degree, is_nonnegative: bool) -> Signed {
        self.learn();
        self.facts.push(Facts { degree, sign: is_nonnegative.into() });
        self.scalars.input(Stage::Sample)
    }

    pub(crate) fn leaves(&mut self, degree: Degree, count: usize) -> Vec<Signed> {
        (0..count).map(|_| self.leaf(degree, false)).collect()
    }

    pub(crate) fn scalar(&self, value: Signed) -> Scalar {
        self.nodes()[value.node()]
    }

    pub(crate) fn degree(&mut self, value: Signed) -> Degree {
        self.learn();
        self.facts[value.node()].degree
    }

    /// 1 or −1 if it is known never to have the other sign, and otherwise 0.
    pub(crate) fn sign(&mut self, value: Signed) -> i8 {
        self.learn();
        self.known(value).sign
    }

    pub(crate) fn is_variable(&mut self, value: Signed) -> bool {
        self.scalar(value) == Scalar::Input && self.degree(value) == Degree::Linear
    }

    /// The nodes that depend on the variables and lead to the roots, in order. A list is no number, and so
    /// counts even if it is fixed.
    pub(crate) fn varying_cone(&mut self, roots: &[Signed]) -> Vec<usize> {
        self.learn();
        self.cone(roots, |node| {
            self.facts[node].degree == Degree::Fixed
                && !matches!(self.nodes()[node], Scalar::List(_))
        })
    }

    fn known(&self, value: Signed) -> Facts {
        let own = self.facts[value.node()];
        Facts { sign: if value.is_negated() { -own.sign } else { own.sign }, ..own }
    }

    fn learn(&mut self) {
        while let Some(&scalar) = self.nodes().get(self.facts.len()) {
            self.facts.push(Facts { degree: self.degree_of(scalar), sign: self.sign_of(scalar) });
        }
    }

    fn degree_of(&self, scalar: Scalar) -> Degree {
        let degree = |operand: &Signed| self.known(*operand).degree;
        let highest = scalar.operands().iter().map(degree).max().unwrap_or(Degree::Fixed);
        match scalar {
            _ if highest == Degree::Fixed => highest,
            Scalar::Unary(Unary::Copy, _) | Scalar::Binary(Binary::Add, _) | Scalar::List(_) => {
                highest
            }
            Scalar::Select([condition, ..]) if degree(&condition) == Degree::Fixed => highest,
            Scalar::Binary(Binary::Multiply, [a, b]) | Scalar::Dot([a, b]) => {
                match degree(&a).min(degree(&b)) {
                    Degree::Fixed => highest,
                    _ if highest == Degree::Linear => Degree::Quadratic,
                    _ => Degree::Other,
                }
            }
            _ => Degree::Other,
        }
    }

    fn sign_of(&self, scalar: Scalar) -> i8 {
        let sign = |operand: Signed| self.known(operand).sign;
        let common = |a, b| if sign(a) == sign(b) { sign(a) } else { 0 };
        match scalar {
            Scalar::Constant(_) | Scalar::Unary(Unary::Sqrt | Unary::Exp | Unary::Abs, _) => 1,
            Scalar::Unary(Unary::Copy | Unary::Detach | Unary::Recip, a) => sign(a),
            Scalar::Binary(Binary::Multiply, [a, b]) if a == b => 1,
            Scalar::Binary(Binary::Multiply, [a, b]) => sign(a) * sign(b),
            Scalar::Binary(Binary::Max, [a, b]) if sign(a).max(sign(b)) == 1 => 1,
            Scalar::Binary(Binary::Add | Binary::Min | Binary::Max, [a, b])
            | Scalar::Select([_, a, b]) => common(a, b),
            _ => 0,
        }
    }

    pub(crate) fn unary(&mut self, op: Unary, a: Signed) -> Signed {
        self.compute(Scalar::Unary(op, a))
    }

    pub(crate) fn binary(&mut self, op: Binary, a: Signed, b: Signed) -> Signed {
        self.compute(Scalar::Binary(op, [a, b]))
    }

    pub(crate) fn scaled(&mut self, a: Signed, factor: f64) -> Signed {
        let factor = self.constant(factor);
        self.multiply(a, factor)
    }

    /// `a + b·c`.
    pub(crate) fn add_product(&mut self, a: Signed, b: Signed, c: Signed) -> Signed {
        let product = self.multiply(b, c);
        self.add(a, product)
    }

    pub(crate) fn dot(&mut self, pairs: impl IntoIterator<Item = (Signed, Signed)>) -> Signed {
        pairs.into_iter().fold(Signed::ZERO, |sum, (a, b)| self.add_product(sum, a, b))
    }

    pub(crate) fn largest(&mut self, first: Signed, rest: &[Signed]) -> Signed {
        rest.iter().fold(first, |most, &own| self.binary(Binary::Max, most, own))
    }

    pub(crate) fn value(&mut self, sum: &Sum) -> Signed {
        let terms = self.dot(sum.terms.iter().copied());
        self.add(terms, sum.constant)
    }

    /// The sum of its terms' sizes.
    pub(crate) fn size(&mut self, sum: &Sum) -> Signed {
        let all = sum.terms.iter().copied().chain([(sum.constant, Signed::ONE)]);
        let sizes: Vec<_> = all.map(|(factor, atom)| (self.abs(factor), self.abs(atom))).collect();
        self.dot(sizes)
    }

    pub(crate) fn abs(&mut self, a: Signed) -> Signed {
        match self.sign(a) {
            0 => self.unary(Unary::Abs, a),
            sign => a.negated_if(sign < 0),
        }
    }

    /// Multiplies out all that is linear.
    pub(crate) fn expanded(&mut self, root: Signed) -> Sum {
        let mut sum = Sum { constant: Signed::ZERO, terms: Vec::new() };
        self.backward(root, |own, node, factor| {
            let is_fixed = |own: &mut Self, value| own.degree(value) == Degree::Fixed;
            let is_linear = match own.scalar(node) {
                _ if is_fixed(own, node) => {
                    sum.constant = own.add_product(sum.constant, factor, node);
                    return Vec::new();
                }
                Scalar::Unary(Unary::Copy, _) | Scalar::Binary(Binary::Add, _) => true,
                Scalar::Binary(Binary::Multiply, [a, b]) if is_fixed(own, a) => {
                    return vec![(b.node(), a)];
                }
                Scalar::Binary(Binary::Multiply, [a, b]) if is_fixed(own, b) => {
                    return vec![(a.node(), b)];
                }
                Scalar::Dot([a, b]) if is_fixed(own, a) || is_fixed(own, b) => {
                    let [fixed, other] = if is_fixed(own, a) { [a, b] } else { [b, a] };
                    return own.entries(other).map(Signed::node).zip(own.entries(fixed)).collect();
                }
                Scalar::Select([condition, ..]) => is_fixed(own, condition),
                _ => false,
            };
            if !is_linear {
                sum.terms.push((factor, node));
                return Vec::new();
            }
            own.edges(node.node(), |_| true)
        });
        sum.terms.reverse();
        sum
    }

    /// Each variable that it depends on, in order, with the derivative in that.
    pub(crate) fn gradient(&mut self, root: Signed) -> Vec<(Signed, Signed)> {
        let (mut gradient, mut products) =
            (Vec::new(), BTreeMap::<Signed, Vec<[Signed; 2]>>::new());
        self.learn();
        self.backward(root, |own, node, slope| match own.scalar(node) {
            Scalar::Input => {
                gradient
                    .extend((own.known(node).degree == Degree::Linear).then_some((node, slope)));
                Vec::new()
            }
            // A matrix product's entries come after all its lists, which then take its derivative together.
            Scalar::Dot([a, b]) => {
                let varying = [[a, b], [b, a]]
                    .into_iter()
                    .filter(|pair| own.known(pair[0]).degree != Degree::Fixed);
                let wait = |[list, partner]: [Signed; 2]| {
                    products.entry(list).or_default().push([partner, slope]);
                    (list.node(), Signed::ONE)
                };
                varying.map(wait).collect()
            }
            Scalar::List(_) => own.through_products(std::mem::take(&mut products)),
            _ => {
                let Self { scalars, facts, .. } = own;
                scalars.edges(node.node(), |operand| facts[operand].degree != Degree::Fixed)
            }
        });
        gradient.reverse();
        gradient
    }

    /// What passes to the entries of some lists, given each one's partners in dot products and the slopes in
    /// those. Lists with the same partners make one matrix product.
    fn through_products(
        &mut self,
        products: BTreeMap<Signed, Vec<[Signed; 2]>>,
    ) -> Vec<(usize, Signed)> {
        let mut alike = BTreeMap::<Vec<Signed>, (Vec<Signed>, Vec<Vec<Signed>>)>::new();
        for (list, pairs) in products {
            let (lists, slopes) =
                alike.entry(pairs.iter().map(|pair| pair[0]).collect()).or_default();
            lists.push(list);
            slopes.push(pairs.iter().map(|pair| pair[1]).collect());
        }
        let mut passed = Vec::new();
        for (partners, (lists, slopes)) in alike {
            let mut across = vec![Vec::new(); self.entries(partners[0]).count()];
            for partner in partners {
                across
                    .iter_mut()
                    .zip(self.entries(partner))
                    .for_each(|(own, entry)| own.push(entry));
                self.visits += across.len();
            }
            let found = self.product(&slopes, &across);
            passed.extend(
                lists.into_iter().flat_map(|list| self.entries(list)).map(Signed::node).zip(found),
            );
        }
        passed.retain(|&(node, _)| self.facts[node].degree != Degree::Fixed);
        passed
    }

    /// The derivative in each of these variables.
    pub(crate) fn slopes(&mut self, root: Signed, variables: &[Signed]) -> Vec<Signed> {
        let gradient: FxHashMap<Signed, Signed> = self.gradient(root).into_iter().collect();
        variables.iter().map(|own| gradient.get(own).copied().unwrap_or(Signed::ZERO)).collect()
    }

    /// The chain rule. `visit(node, factor)` names the operands to go on to, each with its partial.
    fn backward(
        &mut self,
        root: Signed,
        mut visit: impl FnMut(&mut Self, Signed, Signed) -> Vec<(usize, Signed)>,
    ) {
        let mut open = BTreeMap::from([(root.node(), Signed::ONE.negated_if(root.is_negated()))]);
        while let Some((node, factor)) = open.pop_last() {
            self.visits += 1;
            if factor == Signed::ZERO {
                continue;
            }
            // A list only waits for its turn. What it passes on is complete.
            let is_list = |own: &Self, node: usize| matches!(own.nodes()[node], Scalar::List(_));
            for (operand, partial) in visit(self, Signed::of(node), factor) {
                let sum = open.entry(operand).or_insert(Signed::ZERO);
                *sum = if is_list(self, operand) {
                    Signed::ONE
                } else {
                    self.add_product(*sum, factor, partial)
                };
            }
        }
    }

    /// The roots, with these values in place of some variables.
    pub(crate) fn at(
        &mut self,
        roots: &[Signed],
        values: impl IntoIterator<Item = (Signed, Signed)>,
    ) -> Vec<Signed> {
        let values: FxHashMap<Signed, Signed> = values.into_iter().collect();
        self.rewritten(roots, |_, node, _| values.get(&node).copied())
    }

    /// `replace(node, operation on the new operands)` may stand in for any node that is not fixed.
    pub(crate) fn rewritten(
        &mut self,
        roots: &[Signed],
        mut replace: impl FnMut(&mut Self, Signed, Scalar) -> Option<Signed>,
    ) -> Vec<Signed> {
        let mut copies: FxHashMap<usize, Signed> = FxHashMap::default();
        let copy = |copies: &FxHashMap<usize, Signed>, own: Signed| {
            copies.get(&own.node()).map_or(own, |copy| copy.negated_if(own.is_negated()))
        };
        for node in self.varying_cone(roots) {
            let old = self.nodes()[node];
            let new = old.map(|operand| copy(&copies, operand));
            let value = replace(self, Signed::of(node), new);
            copies.extend(
                value.or_else(|| (new != old).then(|| self.compute(new))).map(|own| (node, own)),
            );
        }
        roots.iter().map(|&root| copy(&copies, root)).collect()
    }
}
