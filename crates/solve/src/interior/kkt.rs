//! A form's optimality conditions: the tapes that evaluate them, and the pattern of their matrix.

use super::ldl::{Symbolic, minimum_degree};
use crate::analysis::algebra::Degree;
use crate::analysis::normal::Sense;
use crate::analysis::parts::Form;
use crate::limits::MOST_TERMS;
use graph::scalar::{LaneTape, Signed};
use std::ops::Range;

/// Eliminating the rows first leaves the matrix whose curvature counts in a problem that is not convex.
/// It may take this many times the work of the best order.
const ROWS_FIRST: usize = 3;
/// The operations on each unknown in a step, beside the tapes and the factor.
const BOOKKEEPING: [usize; 2] = [100, 200];

/// `side · (y − bound) ≥ 0`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bound {
    pub(super) variable: usize,
    pub(super) side: f64,
}

/// The unknowns are the variables, and then the rows' multipliers. Each tape's fixed input is the
/// coefficients, and its changing one starts with `y` and the kinks' state.
pub(crate) struct Kkt {
    pub(super) variables: usize,
    pub(super) senses: Vec<Sense>,
    pub(super) inequalities: usize,
    pub(super) kinks: usize,
    pub(super) bounds: Vec<Bound>,
    /// To the objective, its size, the rows and the kinks' arguments. A convex programme needs none.
    pub(super) values: Option<LaneTape>,
    /// With the multipliers, to the same, the Lagrangian's gradient, its Hessian's diagonal and the `entries`.
    pub(super) derivatives: LaneTape,
    /// To each function's gradient.
    pub(super) slopes: LaneTape,
    /// The row and the variable of each entry of the Jacobian.
    pub(super) jacobian: Vec<[usize; 2]>,
    /// Where those go in the factor, and then the Hessian's entries below its diagonal.
    pub(super) slots: Vec<usize>,
    pub(super) is_linear: bool,
    pub(super) symbolic: Symbolic,
}

impl Kkt {
    /// `None` if a step would take over about `most` operations, or is past a limit.
    pub(crate) fn new(form: &mut Form, slopes: &LaneTape, most: usize) -> Option<Self> {
        let Form { algebra, normal, coefficients, convex_degree } = form;
        let (nodes, places, n) = (normal.nodes(), normal.places(), normal.variables.len());
        let ([objective, size], rows) = (normal.objective(algebra), normal.row_values(algebra));
        let multipliers = algebra.leaves(Degree::Fixed, rows.len());
        let priced = algebra.dot(multipliers.iter().copied().zip(rows.iter().copied()));
        let lagrangian = algebra.add(objective, priced);
        let (gradient, last_visit) =
            (algebra.slopes(lagrangian, &nodes), algebra.visits + most.min(MOST_TERMS));
        let (mut diagonal, mut entries, mut values) =
            (vec![Signed::ZERO; n], Vec::new(), Vec::new());
        for (unknown, &root) in (n..).zip(&rows).chain(gradient.iter().enumerate()) {
            for (node, value) in algebra.gradient(root) {
                match places[&node] {
                    j if j == unknown => diagonal[j] = value,
                    j if j < unknown => {
                        entries.push([unknown, j]);
                        values.push(value);
                    }
                    _ => {}
                }
            }
            (algebra.visits <= last_visit).then_some(())?;
        }
        let unknowns = n + rows.len();
        let order = minimum_degree(unknowns, &entries);
        let mut symbolic = Symbolic::new(order.clone(), &entries, most)?;
        if convex_degree.is_none() {
            let rows_first = (n..unknowns).chain(order.into_iter().filter(|&unknown| unknown < n));
            symbolic = Symbolic::new(rows_first.collect(), &entries, ROWS_FIRST * symbolic.work)
                .unwrap_or(symbolic);
        }

        let jacobian: Vec<_> =
            entries.iter().filter(|own| own[0] >= n).map(|own| [own[0] - n, own[1]]).collect();
        let is_linear =
            jacobian.len() == entries.len() && diagonal.iter().all(|&own| own == Signed::ZERO);
        let arguments = normal.kinks.iter().map(|own| own.argument).collect();
        let (state, readings) = (
            [nodes, normal.kink_state()].concat(),
            [vec![objective, size], rows, arguments].concat(),
        );
        let tape = |inputs: &[Signed], outputs: &[Signed]| {
            LaneTape::of(algebra.lowered(coefficients, inputs, outputs))
        };
        let bounds = normal.variables.iter().enumerate().flat_map(|(variable, own)| {
            [(own.lower, 1.0), (own.upper, -1.0)]
                .into_iter()
                .filter_map(move |(bound, side)| bound.map(|_| Bound { variable, side }))
        });
        Some(Self {
            variables: n,
            senses: normal.rows.iter().map(|(sense, _)| *sense).collect(),
            inequalities: normal.inequalities(),
            kinks: normal.kinks.len(),
            bounds: bounds.collect(),
            values: convex_degree.is_none().then(|| tape(&state, &readings)),
            derivatives: tape(
                &[state, multipliers].concat(),
                &[readings, gradient, diagonal, values].concat(),
            ),
            slopes: slopes.clone(),
            slots: entries.into_iter().map(|entry| symbolic.slot(entry)).collect(),
            jacobian,
            is_linear,
            symbolic,
        })
    }

    /// About how many operations a step takes.
    pub(crate) fn work(&self) -> usize {
        let searches = self.values.as_ref().map_or(0, |tape| 2 * tape.work());
        let each = BOOKKEEPING[usize::from(self.values.is_some())];
        self.derivatives.work()
            + searches
            + self.symbolic.work
            + 8 * self.symbolic.entries()
            + each * self.unknowns()
    }

    pub(crate) fn factor_entries(&self) -> usize {
        self.symbolic.entries() + self.unknowns()
    }

    pub(super) fn rows(&self) -> usize {
        self.senses.len()
    }

    pub(super) fn unknowns(&self) -> usize {
        self.variables + self.rows()
    }

    /// The bounds and the inequalities, each of which has a gap and a multiplier.
    pub(super) fn pairs(&self) -> usize {
        self.bounds.len() + self.inequalities
    }

    /// Where each list starts in the tapes' outputs.
    pub(super) const ROWS: usize = 2;

    pub(super) fn arguments(&self) -> Range<usize> {
        Self::ROWS + self.rows()..Self::ROWS + self.rows() + self.kinks
    }

    pub(super) fn gradient(&self) -> usize {
        self.arguments().end
    }

    pub(super) fn diagonal(&self) -> usize {
        self.gradient() + self.variables
    }

    pub(super) fn entries(&self) -> usize {
        self.diagonal() + self.variables
    }
}
