//! Functions of means, as a problem states them, and their smooth pieces.

use crate::expr::Probe;
use crate::{Definition, Error, Expr, Problem};
use graph::{Array, Function, Real};
use std::cell::RefCell;

/// A function that holds several extremes has a piece for each choice of their entries.
const MOST_PIECES: usize = 256;

/// The means of a problem's [`functions`](Problem::functions), for [`Problem::of_means`].
#[derive(Debug)]
pub struct Means {
    values: Expr,
    /// A leaf that stands for each extreme, and the entries that it is the greatest of.
    extremes: RefCell<Vec<[Expr; 2]>>,
}

impl Means {
    /// All of them as one row, in order.
    pub fn values(&self) -> Expr {
        self.values.clone()
    }

    /// The greatest of some functions of the means. Unlike [`Expr::largest`], it lets training keep
    /// several of them level.
    pub fn greatest(&self, entries: &Expr) -> Expr {
        let leaf = Expr::from(Array::input([1]));
        self.extremes.borrow_mut().push([leaf.clone(), entries.flatten()]);
        leaf.reshape([])
    }

    /// The least, likewise.
    pub fn least(&self, entries: &Expr) -> Expr {
        -self.greatest(&-entries)
    }
}

/// Each stated function is the worst of its smooth pieces.
pub(super) struct Pieces {
    /// `x` and the means.
    pub(super) inputs: [Expr; 2],
    pub(super) stated: Vec<Expr>,
    pub(super) pieces: Vec<Vec<Expr>>,
}

pub(crate) fn function(inputs: &[&Expr], outputs: &[Expr]) -> Result<Function, graph::Error> {
    let inputs: Vec<Array> = inputs.iter().map(|input| input.array().clone()).collect();
    Function::new(&inputs, &outputs.iter().map(|output| output.array().clone()).collect::<Vec<_>>())
}

pub(crate) fn apply(function: &Function, inputs: &[&Expr]) -> Vec<Expr> {
    let inputs: Vec<Array> = inputs.iter().map(|input| input.array().clone()).collect();
    function.apply(&inputs).into_iter().map(Expr::from).collect()
}

impl Pieces {
    pub(super) fn record(problem: &dyn Problem, definition: &Definition) -> Result<Self, Error> {
        let (probe, count) = (Probe::new(None), definition.functions());
        let [x, values] =
            [definition.variables.len().max(1), definition.means].map(|n| probe.leaf(n));
        let means = Means { values: values.clone(), extremes: RefCell::default() };
        let stated = problem.of_means(&x, &means);
        Error::unless(stated.len() == count && probe.escape().is_none(), || {
            format!(
                "`of_means` must return {count} expressions with no tensor in them: the objective, then one for each constraint"
            )
        })?;
        let shaped = |(i, f): (usize, &Expr)| f.shaped(&format!("`{}`", definition.name(i)), 1, 1);
        let mut outputs = stated.iter().enumerate().map(shaped).collect::<Result<Vec<_>, _>>()?;
        let (leaves, entries): (Vec<_>, Vec<_>) =
            means.extremes.into_inner().into_iter().map(|[leaf, entries]| (leaf, entries)).unzip();
        outputs.extend(entries);
        let outer =
            function(&[&x, &values].into_iter().chain(&leaves).collect::<Vec<_>>(), &outputs)?;
        let at = |extremes: &[Expr]| {
            apply(&outer, &[&x, &values].into_iter().chain(extremes).collect::<Vec<_>>())
        };

        // An extreme's entries may hold earlier extremes.
        let mut extremes = vec![Expr::of(0.0); leaves.len()];
        for j in 0..extremes.len() {
            extremes[j] = at(&extremes)[count + j].largest().flatten().copy();
        }
        let mut stated = at(&extremes);
        let entries = stated.split_off(count);
        let uses: Vec<Vec<bool>> =
            (0..extremes.len()).map(|j| outer.outputs_using(2 + j)).collect();
        let pieces = |i: usize| {
            let mut choices = vec![extremes.clone()];
            for j in (0..extremes.len()).filter(|&j| uses[j][i]) {
                Error::unless(choices.len() * entries[j].width() <= MOST_PIECES, || {
                    format!(
                        "`{}` holds extremes of means in over {MOST_PIECES} combinations; let a long-term variable bound each extreme",
                        definition.name(i)
                    )
                })?;
                // Where a greater extreme is better, the function is the best of the pieces and not the worst.
                let harms =
                    (stated[i].gradient(&extremes[j]) * definition.sign(i)).greater_or_equal(0.0);
                let with = |choice: &Vec<Expr>, k: usize| {
                    let mut choice = choice.clone();
                    choice[j] = harms.select(entries[j].column(k), &extremes[j]);
                    choice
                };
                let each = |choice| (0..entries[j].width()).map(move |k| (choice, k));
                choices =
                    choices.iter().flat_map(each).map(|(choice, k)| with(choice, k)).collect();
            }
            Error::unless(
                choices.len() == 1 || i == 0 || !definition.constraints[i - 1].equality,
                || {
                    format!(
                        "`{}` is an equality on an extreme of means; bound it from each side",
                        definition.name(i)
                    )
                },
            )?;
            Ok(choices.iter().map(|choice| at(choice).swap_remove(i)).collect())
        };
        let pieces = (0..count).map(pieces).collect::<Result<_, Error>>()?;
        Ok(Self { inputs: [x, values], stated, pieces })
    }
}
