//! Splits a programme into parts that share no variable, and groups those that differ only in their
//! coefficients. The parts of one form, of all samples, are then solved side by side.

use super::algebra::{Algebra, Degree, Sum};
use super::normal::Normal;
use graph::engine::{Binary, Unary};
use graph::scalar::{Scalar, Signed};
use rustc_hash::FxHashMap;

/// Where a part's things are in the whole programme.
#[derive(Clone, Debug, Default)]
pub(crate) struct Part {
    pub(crate) variables: Vec<usize>,
    pub(crate) functions: Vec<usize>,
    pub(crate) rows: Vec<usize>,
    pub(crate) kinks: Vec<usize>,
    /// The value of each of its form's coefficients.
    pub(crate) coefficients: Vec<Signed>,
}

/// What some parts have in common, in a graph of its own.
pub(crate) struct Form {
    pub(crate) algebra: Algebra,
    pub(crate) normal: Normal,
    /// The inputs that differ between samples or parts.
    pub(crate) coefficients: Vec<Signed>,
    /// 1 or 2, if the rows are linear and the objective is known to be convex and of this degree.
    pub(crate) convex_degree: Option<Degree>,
}

/// Nodes that are joined lead to one root.
struct Components(Vec<usize>);

impl Components {
    fn root(&mut self, value: Signed) -> usize {
        let mut node = value.node();
        while self.0[node] != node {
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }

    fn join(&mut self, a: Signed, b: Signed) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }
}

fn split(algebra: &mut Algebra, whole: &Normal) -> Vec<(Normal, Part)> {
    // What has no slope is left out of the objective.
    let mut whole = whole.clone();
    for (_, sum) in &mut whole.functions {
        sum.terms
            .retain(|&(_, atom)| !matches!(algebra.scalar(atom), Scalar::Unary(Unary::Detach, _)));
    }
    let mut components = Components((0..algebra.nodes().len()).collect());
    for node in algebra.varying_cone(&whole.roots()).into_iter().map(Signed::of) {
        for &operand in algebra.scalar(node).operands() {
            if algebra.degree(operand) != Degree::Fixed {
                components.join(node, operand);
            }
        }
    }
    whole.variables.iter().for_each(|own| components.join(own.node, own.meaning));
    for (_, Sum { terms, .. }) in &whole.rows {
        terms.iter().for_each(|&(_, atom)| components.join(terms[0].1, atom));
    }

    let (mut parts, mut places) = (Vec::<(Normal, Part)>::new(), FxHashMap::default());
    for (j, variable) in whole.variables.iter().enumerate() {
        let place = *places.entry(components.root(variable.node)).or_insert(parts.len());
        parts.resize_with(parts.len().max(place + 1), Default::default);
        parts[place].0.variables.push(*variable);
        parts[place].1.variables.push(j);
    }
    let mut place = |value: Signed| places.get(&components.root(value)).copied();
    for (i, (weight, sum)) in whole.functions.iter().enumerate() {
        for (place, &term) in sum.terms.iter().filter_map(|term| place(term.1).zip(Some(term))) {
            let (normal, part) = &mut parts[place];
            if part.functions.last() != Some(&i) {
                part.functions.push(i);
                normal.functions.push((*weight, Sum { constant: Signed::ZERO, terms: Vec::new() }));
            }
            normal.functions[part.functions.len() - 1].1.terms.push(term);
        }
    }
    for (r, row) in whole.rows.iter().enumerate() {
        if let Some(place) = place(row.1.terms[0].1) {
            parts[place].0.rows.push(row.clone());
            parts[place].1.rows.push(r);
        }
    }
    for (k, kink) in whole.kinks.iter().enumerate() {
        if let Some(place) = place(kink.argument) {
            parts[place].0.kinks.push(*kink);
            parts[place].1.kinks.push(k);
        }
    }
    parts
}

fn convex_degree(algebra: &mut Algebra, part: &Normal) -> Option<Degree> {
    let mut rows = part.rows.iter().flat_map(|(_, sum)| &sum.terms);
    if !(part.kinks.is_empty() && rows.all(|&(_, atom)| algebra.is_variable(atom))) {
        return None;
    }
    let mut degree = Degree::Linear;
    for (weight, sum) in part.functions.iter().filter(|(weight, _)| *weight != Signed::ZERO) {
        for &(factor, atom) in &sum.terms {
            let is_square =
                matches!(algebra.scalar(atom), Scalar::Binary(Binary::Multiply, [a, b]) if a == b);
            let is_convex = is_square && algebra.sign(*weight) * algebra.sign(factor) > 0;
            if !(algebra.is_variable(atom)
                || is_convex && algebra.degree(atom) == Degree::Quadratic)
            {
                return None;
            }
            degree = degree.max(algebra.degree(atom));
        }
    }
    Some(degree)
}

/// A part with its numbers renamed: node `2k + 2` is its k-th step, and `2k + 3` its k-th coefficient.
/// Node 0 would lose its sign.
#[derive(PartialEq, Eq, Hash)]
struct Pattern {
    steps: Vec<Scalar>,
    normal: Normal,
    is_convex: bool,
}

impl Pattern {
    fn of(
        algebra: &mut Algebra,
        normal: &Normal,
        is_convex: bool,
        coefficients: &mut Vec<Signed>,
    ) -> Self {
        let cone = algebra.varying_cone(&normal.roots());
        let mut names: FxHashMap<usize, usize> =
            cone.iter().copied().zip((2..).step_by(2)).collect();
        let mut rename = |value: Signed| {
            if let Some(&name) = names.get(&value.node()) {
                return Signed::of(name).negated_if(value.is_negated());
            }
            let name = 2 * coefficients.len() + 3;
            // Constants that happen to be equal in one part need not be so in the next.
            if algebra.as_constant(value).is_some() {
                coefficients.push(value);
                return Signed::of(name);
            }
            coefficients.push(value.unsigned());
            names.insert(value.node(), name);
            Signed::of(name).negated_if(value.is_negated())
        };
        let steps = cone.iter().map(|&node| algebra.nodes()[node].map(&mut rename)).collect();
        Self { steps, normal: normal.map(rename), is_convex }
    }

    /// A coefficient that is one constant in all parts becomes that constant, and leaves their lists.
    fn form(&self, whole: &Algebra, convex_degree: Option<Degree>, parts: &mut [Part]) -> Form {
        let (mut algebra, mut coefficients, mut kept) =
            (Algebra::default(), Vec::new(), Vec::new());
        let mut known: FxHashMap<Vec<Signed>, Signed> = FxHashMap::default();
        let coefficient = |k: usize| {
            let column: Vec<Signed> = parts.iter().map(|part| part.coefficients[k]).collect();
            match whole.as_constant(column[0]) {
                Some(number) if column.iter().all(|&own| own == column[0]) => {
                    algebra.constant(number)
                }
                _ => *known.entry(column).or_insert_with(|| {
                    kept.push(k);
                    coefficients.push(algebra.leaf(Degree::Fixed, false));
                    coefficients[coefficients.len() - 1]
                }),
            }
        };
        let values: Vec<Signed> = (0..parts[0].coefficients.len()).map(coefficient).collect();
        for part in parts {
            part.coefficients = kept.iter().map(|&k| part.coefficients[k]).collect();
        }
        let named = |steps: &[Signed], name: Signed| {
            [steps, &values][name.node() % 2][name.node() / 2 - 1].negated_if(name.is_negated())
        };
        let (variables, mut steps) = (self.normal.places(), Vec::new());
        for (k, step) in self.steps.iter().enumerate() {
            let degree = if variables.contains_key(&Signed::of(2 * k + 2)) {
                Degree::Linear
            } else {
                Degree::Other
            };
            steps.push(match step {
                Scalar::Input => algebra.leaf(degree, false),
                step => algebra.compute(step.map(|name| named(&steps, name))),
            });
        }
        Form {
            normal: self.normal.map(|name| named(&steps, name)),
            algebra,
            coefficients,
            convex_degree,
        }
    }
}

/// Each form with its parts, in the order of their first variables.
pub(crate) fn forms(algebra: &mut Algebra, whole: &Normal) -> Vec<(Form, Vec<Part>)> {
    let mut groups: FxHashMap<Pattern, (Option<Degree>, Vec<Part>)> = FxHashMap::default();
    for (normal, mut part) in split(algebra, whole) {
        let degree = convex_degree(algebra, &normal);
        let pattern = Pattern::of(algebra, &normal, degree.is_some(), &mut part.coefficients);
        groups.entry(pattern).or_insert((degree, Vec::new())).1.push(part);
    }
    let form = |(pattern, (degree, mut parts)): (Pattern, (_, Vec<Part>))| {
        (pattern.form(algebra, degree, &mut parts), parts)
    };
    let mut forms: Vec<_> = groups.into_iter().map(form).collect();
    forms.sort_by_key(|(_, parts)| parts[0].variables[0]);
    forms
}
