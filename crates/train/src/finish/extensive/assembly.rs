//! The extensive form: `x` once, and a copy of all other variables for each sample.

use super::cone::{Form, Programme};
use super::scaling::{self, Pattern, Scaling};
use crate::polyhedron::space::Row;
use unroll::Definition;
use unroll::internal::{Coefficient, Penalty, Polynomial, Quadratic};

/// One sample's problem, with the constraints on means in standard form.
#[derive(Clone, Debug)]
pub(super) struct Template {
    /// The entries of `x`, and all variables.
    shared: usize,
    variables: usize,
    /// As they were stated, and as they are solved.
    stated: Vec<Polynomial>,
    functions: Vec<Polynomial>,
    /// Each with whether it is an equality.
    rows: Vec<(Polynomial, bool)>,
}

fn terms(own: &Polynomial) -> impl Iterator<Item = (Vec<usize>, Coefficient)> {
    let linear = own.linear.iter().map(|&(j, coefficient)| (vec![j], coefficient));
    linear.chain(own.products.iter().map(|&(pair, coefficient)| (pair.into(), coefficient)))
}

impl Template {
    /// A penalised function is bounded by a variable, as in the short-term solver.
    pub(super) fn new(
        quadratic: &Quadratic,
        definition: &Definition,
        penalties: &[Penalty],
    ) -> Self {
        let marked = |rows: &[Polynomial], is_equality| {
            rows.iter().map(|row| (row.clone(), is_equality)).collect::<Vec<_>>()
        };
        let mut template = Self {
            shared: definition.variables.len(),
            variables: quadratic.variables,
            stated: quadratic.functions.clone(),
            functions: quadratic.functions.clone(),
            rows: [marked(&quadratic.equalities, true), marked(&quadratic.inequalities, false)]
                .concat(),
        };
        for &Penalty { function, weight, centre } in penalties {
            let ([level, distance], centre) =
                ([0, 1].map(|k| template.variables + k), definition.sign(function) * centre);
            let linear = |constant, terms: &[(usize, f64)]| Polynomial {
                constant: Coefficient::Constant(constant),
                linear: terms.iter().map(|&(j, a)| (j, Coefficient::Constant(a))).collect(),
                products: Vec::new(),
            };
            let mut bounded =
                std::mem::replace(&mut template.functions[function], linear(0.0, &[(level, 1.0)]));
            bounded.linear.push((level, Coefficient::Constant(-1.0)));
            template.rows.extend([
                (bounded, false),
                (linear(centre, &[(distance, 1.0), (level, -1.0)]), true),
            ]);
            template.functions[0].products.push(([distance; 2], Coefficient::Constant(weight)));
            template.variables += 2;
        }
        template
    }

    /// Whether a row is the same in all samples, and holds only `x`.
    fn is_shared(&self, row: &Polynomial) -> bool {
        let is_fixed = |coefficient| matches!(coefficient, Coefficient::Constant(_));
        is_fixed(row.constant)
            && terms(row).all(|(own, coefficient)| {
                is_fixed(coefficient) && own.iter().all(|&j| j < self.shared)
            })
    }

    /// The entries that each sample adds.
    pub(super) fn entries(&self) -> usize {
        let rows = self.rows.iter().map(|own| &own.0).filter(|row| !self.is_shared(row));
        let local = |own: &Polynomial| {
            terms(own).filter(|term| term.0.iter().any(|&j| j >= self.shared)).count()
        };
        1 + rows
            .map(|row| terms(row).count())
            .chain(self.functions.iter().map(local))
            .sum::<usize>()
    }

    fn place(&self, sample: usize, j: usize) -> usize {
        if j < self.shared { j } else { j + sample * (self.variables - self.shared) }
    }

    fn form(&self, own: &Polynomial, sample: usize, data: &[f64]) -> Form {
        let place = |j| self.place(sample, j);
        Form {
            constant: own.constant.of(data),
            linear: own.linear.iter().map(|&(j, a)| (place(j), a.of(data))).collect(),
            products: own.products.iter().map(|&(pair, a)| (pair.map(place), a.of(data))).collect(),
        }
    }

    /// The mean over the samples, with each term in `x` alone once.
    fn mean(&self, own: &Polynomial, samples: &[(Vec<f64>, f64)]) -> Form {
        let mean =
            |a: Coefficient| samples.iter().map(|(data, weight)| weight * a.of(data)).sum::<f64>();
        let mut form = Form { constant: mean(own.constant), ..Form::default() };
        let mut add = |sample: usize, own: &[usize], value: f64| match *own {
            [j, k] => form.products.push(([j, k].map(|j| self.place(sample, j)), value)),
            _ => form.linear.push((self.place(sample, own[0]), value)),
        };
        for (variables, a) in terms(own) {
            if variables.iter().all(|&j| j < self.shared) {
                add(0, &variables, mean(a));
            } else {
                let each = samples.iter().enumerate();
                each.for_each(|(k, (data, weight))| add(k, &variables, weight * a.of(data)));
            }
        }
        form
    }

    /// The rows are the constraints on means, then `linear`, and then each sample's. The samples come as their
    /// data and their weights, and `shifts` are added to the constraints on means.
    pub(super) fn programme(
        &self,
        definition: &Definition,
        samples: &[(Vec<f64>, f64)],
        shifts: &[f64],
        linear: &[Row],
    ) -> Programme {
        let pattern = |own: &Polynomial, shift: f64, is_equality: bool| {
            let values = |a: Coefficient, shift: f64| {
                samples.iter().map(move |own| a.of(&own.0) + shift).filter(|own| own.is_finite())
            };
            let size =
                |a, shift| values(a, shift).map(f64::abs).sum::<f64>() / samples.len() as f64;
            Pattern {
                terms: terms(own).map(|(variables, a)| (variables, size(a, 0.0))).collect(),
                constant: size(own.constant, shift),
                is_slack: !is_equality && values(own.constant, shift).all(|own| own <= 0.0),
            }
        };
        let (mut patterns, mut rows) = (vec![pattern(&self.functions[0], 0.0, false)], Vec::new());
        for (i, own) in self.functions.iter().enumerate().skip(1) {
            let (bound, is_equality) =
                (definition.standard_form(i, 0.0), definition.constraints[i - 1].equality);
            let mut form = self.mean(own, samples);
            form.constant += bound + shifts.get(i).unwrap_or(&0.0);
            patterns.push(pattern(own, bound, is_equality));
            rows.push((form, is_equality));
        }
        for Row { terms, bound, is_equality, .. } in linear {
            let sizes = terms.iter().map(|&(j, a)| (vec![j], a.abs())).collect();
            patterns.push(Pattern {
                terms: sizes,
                constant: bound.abs(),
                is_slack: !is_equality && *bound >= 0.0,
            });
            rows.push((
                Form { constant: -bound, linear: terms.clone(), products: Vec::new() },
                *is_equality,
            ));
        }
        for (own, is_equality) in &self.rows {
            let copies =
                samples.iter().enumerate().take(if self.is_shared(own) { 1 } else { usize::MAX });
            let copies = copies.map(|(k, (data, _))| (self.form(own, k, data), *is_equality));
            rows.extend(copies.filter(|own| own.0.constant > f64::NEG_INFINITY));
            patterns.push(pattern(own, 0.0, *is_equality));
        }
        let mut scalings = scaling::candidates(&patterns, self.variables);
        for Scaling { sizes, factor } in
            scalings.iter_mut().filter(|_| self.variables > self.shared)
        {
            sizes.extend(sizes[self.shared..].repeat(samples.len() - 1));
            // Each sample's costs are then near 1.
            *factor *= samples.len() as f64;
        }
        Programme { objective: self.mean(&self.functions[0], samples), rows, scalings }
    }

    /// A stated function, with its sign, in each sample of a solution.
    pub(super) fn values(
        &self,
        function: usize,
        samples: &[(Vec<f64>, f64)],
        solution: &[f64],
    ) -> Vec<f64> {
        let value = |(k, own): (usize, &(Vec<f64>, f64))| {
            self.form(&self.stated[function], k, &own.0).at(solution)
        };
        samples.iter().enumerate().map(value).collect()
    }
}
