//! The arrays inside MATLAB's structs and cell arrays, as variables of their own.

use crate::array::Array;
use crate::listing::Variable;

/// Nesting beyond this is passed over.
pub(super) const MOST_DEPTH: usize = 8;
/// Unequal cells are listed one by one, up to this many.
const MOST_LISTED: usize = 64;

pub(super) enum Item {
    Numbers(Array),
    Fields(Vec<(String, Item)>),
    /// The entries of a cell array or of a struct array that is a vector.
    List(Vec<Item>),
    Other,
}

impl Item {
    /// A field is `name.field`, and a cell `name{1}`. Cells of one shape are stacked on a new first axis.
    pub(super) fn variables(self, name: &str) -> Vec<(Variable, Array)> {
        match self {
            Self::Numbers(array) => vec![(
                Variable::numeric(name, array.shape().into(), array.element()).nested(),
                array,
            )],
            Self::Fields(fields) => fields
                .into_iter()
                .flat_map(|(field, item)| item.variables(&format!("{name}.{field}")))
                .collect(),
            Self::List(mut items) if items.len() == 1 => items.remove(0).variables(name),
            Self::List(items) => match stacked(&items) {
                Some(whole) => whole.variables(name),
                None => {
                    let each = items.into_iter().take(MOST_LISTED).zip(1..);
                    each.flat_map(|(item, place)| item.variables(&format!("{name}{{{place}}}")))
                        .collect()
                }
            },
            Self::Other => Vec::new(),
        }
    }
}

fn stacked(items: &[Item]) -> Option<Item> {
    stacked_parts(&items.iter().collect::<Vec<_>>())
}

fn stacked_parts(items: &[&Item]) -> Option<Item> {
    match items.first()? {
        Item::Numbers(first) => {
            let alike = |item: &&Item| match item {
                Item::Numbers(array) if array.shape() == first.shape() => Some(array.clone()),
                _ => None,
            };
            let arrays = items.iter().map(alike).collect::<Option<Vec<_>>>()?;
            let shape = [&[items.len()], first.shape()].concat();
            let values = arrays.iter().flat_map(Array::to_complex);
            let whole = match arrays.iter().any(Array::is_complex) {
                true => Array::complex(shape, values.collect()),
                false => Array::real(shape, values.map(|value| value.re).collect()),
            };
            whole.ok().map(Item::Numbers)
        }
        Item::Fields(first) => {
            let column = |(place, (name, _)): (usize, &(String, Item))| {
                let parts = items.iter().map(|item| match item {
                    Item::Fields(fields) => {
                        fields.get(place).filter(|(own, _)| own == name).map(|(_, part)| part)
                    }
                    _ => None,
                });
                Some((name.clone(), stacked_parts(&parts.collect::<Option<Vec<_>>>()?)?))
            };
            Some(Item::Fields(first.iter().enumerate().filter_map(column).collect()))
        }
        Item::List(_) | Item::Other => None,
    }
}

/// The length of a shape that is a vector.
pub(super) fn vector_length(shape: &[usize]) -> Option<usize> {
    let mut long = shape.iter().copied().filter(|&length| length != 1);
    let length = long.next().unwrap_or(1);
    long.next().is_none().then_some(length)
}
