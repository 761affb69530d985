//! A programme as its author wrote it, in single numbers.

use super::algebra::{Algebra, Degree};
use crate::{Error, Penalty, Programme, TINY};
use graph::engine::{Binary, Unary};
use graph::scalar::{Scalar, Signed};

/// The search for a feasible point stops this far inside the constraints, relative to their sizes.
const DEEP_ENOUGH: f64 = 0.01;

pub(crate) struct Stated {
    pub(crate) algebra: Algebra,
    pub(crate) shared: Vec<Signed>,
    pub(crate) sample: Vec<Signed>,
    pub(crate) y: Vec<Signed>,
    pub(crate) functions: Vec<Signed>,
    pub(crate) weights: Vec<Signed>,
    pub(crate) inequalities: Vec<Signed>,
    /// How many of those, at the end, must hold without any tolerance.
    pub(crate) strict: usize,
    pub(crate) equalities: Vec<Signed>,
    pub(crate) lower: Vec<Signed>,
    pub(crate) upper: Vec<Signed>,
    pub(crate) first: Vec<Signed>,
    pub(crate) penalties: Vec<Penalty>,
}

impl Stated {
    pub(crate) fn of(programme: &Programme) -> Result<Self, Error> {
        Self::jointly(programme, 0)
    }

    /// With this many leading entries of the shared input as variables, beside `y`.
    pub(crate) fn jointly(programme: &Programme, variables: usize) -> Result<Self, Error> {
        let Programme { formulas, nonnegative, strict, penalties, .. } = programme;
        let (inputs, outputs) = (formulas.input_sizes(), formulas.output_sizes());
        let (&[shared, width, n], &[functions, weights, inequalities, _, ref geometry @ ..]) =
            (&inputs[..], &outputs[..])
        else {
            return Err(Error::Misfit);
        };
        if functions != weights
            || geometry != [n; 3]
            || nonnegative.len() != shared
            || *strict > inequalities
            || penalties.iter().any(|own| !(1..functions).contains(&own.function))
        {
            return Err(Error::Misfit);
        }
        let mut algebra = Algebra::default();
        let degree = |j: usize| if j < variables { Degree::Linear } else { Degree::Fixed };
        let shared: Vec<_> = (0..shared).map(|j| algebra.leaf(degree(j), nonnegative[j])).collect();
        let (sample, y) = (algebra.leaves(Degree::Fixed, width), algebra.leaves(Degree::Linear, n));
        let lists = algebra.apply(formulas, vec![shared.clone(), sample.clone(), y.clone()]);
        let lists: Vec<_> =
            lists.iter().map(|list| algebra.rewritten(list, plain_square)).collect();
        let [functions, weights, inequalities, equalities, lower, upper, first] =
            lists.try_into().map_err(|_| Error::Misfit)?;
        if [&weights, &lower, &upper]
            .into_iter()
            .chain((variables == 0).then_some(&first))
            .flatten()
            .any(|&own| algebra.degree(own) != Degree::Fixed)
        {
            return Err(Error::Misfit);
        }
        let strict = *strict;
        Ok(Self {
            algebra,
            shared,
            sample,
            y,
            functions,
            weights,
            inequalities,
            strict,
            equalities,
            lower,
            upper,
            first,
            penalties: penalties.clone(),
        })
    }

    /// The problem of making the worst violation least, each relative to the size of its terms. The
    /// sizes of `y` follow the shared input.
    pub(crate) fn of_feasibility(mut self) -> Self {
        let algebra = &mut self.algebra;
        let sizes = algebra.leaves(Degree::Fixed, self.y.len());
        let typical: Vec<_> =
            self.first.iter().zip(&sizes).map(|(&a, &b)| algebra.add(a, b)).collect();
        let mut rows = std::mem::take(&mut self.inequalities);
        rows.extend(self.equalities.drain(..).flat_map(|row| [row, -row]));
        rows.retain(|&row| algebra.as_constant(row).is_none_or(|value| value > 0.0));
        let size = |&row: &Signed| {
            let sum = algebra.expanded(row);
            if sum.terms.is_empty() { summands(algebra, row) } else { algebra.size(&sum) }
        };
        let row_sizes: Vec<_> = rows.iter().map(size).collect();
        let row_sizes = algebra.at(&row_sizes, self.y.iter().copied().zip(typical));
        let relative = |(&row, size)| {
            let size = algebra.unary(Unary::Detach, size);
            relative_to(algebra, row, size)
        };
        let violations: Vec<_> = rows.iter().zip(row_sizes).map(relative).collect();
        let deepest = algebra.constant(-DEEP_ENOUGH);
        let functions = vec![algebra.largest(deepest, &violations)];
        self.shared.extend(sizes);
        Self { functions, weights: vec![Signed::ONE], strict: 0, penalties: Vec::new(), ..self }
    }
}

/// `(√u)²` is `u`, and `|u|²` is `u²`.
fn plain_square(algebra: &mut Algebra, _: Signed, scalar: Scalar) -> Option<Signed> {
    let Scalar::Binary(Binary::Multiply, [a, b]) = scalar else { return None };
    match algebra.scalar(a) {
        Scalar::Unary(Unary::Sqrt, u) if a == b => Some(u),
        Scalar::Unary(Unary::Abs, u) if a == b => Some(algebra.multiply(u, u)),
        _ => None,
    }
}

/// The sum of the sizes of what it adds up.
pub(crate) fn summands(algebra: &mut Algebra, root: Signed) -> Signed {
    let is_sum = |algebra: &Algebra, node: usize| {
        matches!(algebra.nodes()[node], Scalar::Binary(Binary::Add, _))
    };
    let sums = algebra.cone(&[root], |node| !is_sum(algebra, node));
    let mut terms: Vec<Signed> =
        sums.iter().flat_map(|&node| algebra.nodes()[node].operands()).copied().collect();
    terms.push(root);
    terms.retain(|term| !is_sum(algebra, term.node()));
    let sizes: Vec<_> = terms.into_iter().map(|term| (algebra.abs(term), Signed::ONE)).collect();
    algebra.dot(sizes)
}

/// `value / size`, where a size of 0 counts as 1.
pub(super) fn relative_to(algebra: &mut Algebra, value: Signed, size: Signed) -> Signed {
    let tiny = algebra.constant(TINY);
    let has_size = algebra.binary(Binary::Less, tiny, size);
    let size = algebra.select(has_size, size, Signed::ONE);
    algebra.binary(Binary::Divide, value, size)
}
