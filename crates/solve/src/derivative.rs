//! The functions' derivatives in the shared input θ, at a solution `(y, z)`.
//!
//! Let `L = Σ weight·g + z·h`, and let `(v, w)` be how `(y, z)` change with the weight of `g`. Since the
//! optimality conditions are symmetric, `dg/dθ = ∂/∂θ (g + v·∇L + w·h)`, with each variable tied to the
//! bound that it presses on. The weighted sum of all `(v, w)` is `(0, z)`, which is the envelope theorem.
//! So the first function needs no solve.

use crate::analysis::algebra::{Algebra, Degree};
use crate::analysis::normal::Normal;
use graph::engine::{Binary, Unary};
use graph::scalar::{Lowered, Signed};

/// From θ and a row `[sample | y, z, kinks | v, w | 1 for the function | the sample's share]` to what is
/// to be differentiated. `v` is not read unless `y_moves`.
pub(crate) fn lowered(
    mut algebra: Algebra,
    normal: &Normal,
    [shared, sample]: [&[Signed]; 2],
    y_moves: bool,
) -> Lowered {
    let (nodes, rows, functions) =
        (normal.nodes(), normal.row_values(&mut algebra), normal.function_values(&mut algebra));
    let [z, v, w, choice, share] = [rows.len(), nodes.len(), rows.len(), functions.len(), 1]
        .map(|count| algebra.leaves(Degree::Fixed, count));
    let pairs =
        |a: &[Signed], b: &[Signed]| a.iter().copied().zip(b.iter().copied()).collect::<Vec<_>>();
    let weights: Vec<Signed> = normal.functions.iter().map(|own| own.0).collect();
    let lagrangian = algebra.dot([pairs(&weights, &functions), pairs(&z, &rows)].concat());
    let gradient = algebra.slopes(lagrangian, &nodes);
    let response = if y_moves { pairs(&v, &gradient) } else { Vec::new() };
    let total = algebra.dot([pairs(&choice, &functions), response, pairs(&w, &rows)].concat());

    let mut tied = Vec::new();
    for (variable, &slope) in normal.variables.iter().zip(&gradient) {
        let mut value = variable.node;
        for (bound, pressure) in [(variable.lower, slope), (variable.upper, -slope)] {
            let Some(bound) = bound.filter(|&own| algebra.as_constant(own).is_none()) else {
                continue;
            };
            let held = algebra.unary(Unary::Detach, bound);
            let change = algebra.add(bound, -held);
            // The change is 0, or NaN for an infinite bound.
            let is_finite = algebra.binary(Binary::Equal, change, change);
            let presses = algebra.binary(Binary::Less, Signed::ZERO, pressure);
            let follows = algebra.multiply(is_finite, presses);
            let change = algebra.select(follows, change, Signed::ZERO);
            value = algebra.add(value, change);
        }
        tied.push((variable.node, value));
    }
    let total = algebra.at(&[total], tied)[0];
    let total = algebra.multiply(total, share[0]);
    let row = [sample, &nodes, &z, &normal.kink_state(), &v, &w, &choice, &share].concat();
    algebra.lowered(shared, &row, &[total])
}
