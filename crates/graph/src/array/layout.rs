//! Operations that rearrange entries, or sum them.

use super::Array;
use crate::op::Op;
use std::ops::Range;
use std::sync::Arc;

/// The offset of each entry of an array with these axes, each a length and a stride.
fn offsets(axes: impl IntoIterator<Item = (usize, usize)>) -> Vec<u32> {
    axes.into_iter().fold(vec![0], |outer, (length, stride)| {
        outer.iter().flat_map(|base| (0..length).map(move |k| base + (k * stride) as u32)).collect()
    })
}

impl Array {
    /// The same entries in another shape.
    pub fn reshape(&self, shape: impl Into<Vec<usize>>) -> Self {
        Self::checked(shape.into(), |shape| {
            if shape.iter().product::<usize>() == self.size() && self.fault().is_none() {
                return Self { node: Arc::clone(&self.node), shape };
            }
            self.misfit(format!("cannot take the shape {shape:?}"))
        })
    }

    /// The entries as one row.
    pub fn flatten(&self) -> Self {
        self.reshape([self.size()])
    }

    /// Repeats it along new leading axes and along those of length 1.
    pub fn broadcast_to(&self, shape: impl Into<Vec<usize>>) -> Self {
        Self::checked(shape.into(), |shape| {
            let mut strides = vec![0; shape.len()];
            for (axis, &own) in self.shape.iter().enumerate().filter(|(_, own)| **own > 1) {
                match (axis + shape.len()).checked_sub(self.shape.len()) {
                    Some(place) if shape[place] == own => strides[place] = self.stride(axis),
                    _ => return self.misfit(format!("does not broadcast to {shape:?}")),
                }
            }
            self.gather(offsets(shape.iter().copied().zip(strides)), shape)
        })
    }

    /// The entries at these places along an axis.
    pub fn take(&self, axis: usize, places: impl IntoIterator<Item = usize>) -> Self {
        let Some(&length) = self.shape.get(axis) else { return self.no_axis(axis) };
        let checked =
            places.into_iter().map(|place| if place < length { Ok(place) } else { Err(place) });
        let places = match checked.collect::<Result<Vec<_>, _>>() {
            Ok(places) => places,
            Err(place) => return self.misfit(format!("has no entry {place} along axis {axis}")),
        };
        let mut shape = self.shape.clone();
        shape[axis] = places.len();
        Self::checked(shape, |shape| {
            let inner = self.stride(axis);
            let outer = (0..self.size()).step_by(inner * length);
            let starts =
                outer.flat_map(|base| places.iter().map(move |place| base + place * inner));
            self.gather(
                starts.flat_map(|start| start as u32..(start + inner) as u32).collect(),
                shape,
            )
        })
    }

    /// A range along an axis.
    pub fn slice(&self, axis: usize, range: Range<usize>) -> Self {
        self.take(axis, range)
    }

    /// One place along an axis, without that axis.
    pub fn index(&self, axis: usize, place: usize) -> Self {
        self.take(axis, [place]).reshape(self.shape_without(axis))
    }

    /// Axis k of the result is axis `axes[k]` of this.
    pub fn permute(&self, axes: &[usize]) -> Self {
        let rank = self.shape.len();
        if axes.len() != rank || !(0..rank).all(|axis| axes.contains(&axis)) {
            return self.misfit(format!("cannot take the order of axes {axes:?}"));
        }
        let moved = axes.iter().map(|&axis| (self.shape[axis], self.stride(axis)));
        self.gather(offsets(moved), axes.iter().map(|&axis| self.shape[axis]).collect())
    }

    /// With the axes in reverse order.
    pub fn transpose(&self) -> Self {
        self.permute(&(0..self.shape.len()).rev().collect::<Vec<_>>())
    }

    /// The diagonal of a square matrix.
    pub fn diagonal(&self) -> Self {
        match self.shape[..] {
            [rows, columns] if rows == columns => {
                self.gather(offsets([(rows, rows + 1)]), vec![rows])
            }
            _ => self.misfit("is not a square matrix".into()),
        }
    }

    /// Joins arrays along one of their axes.
    pub fn concatenate(axis: usize, parts: &[Self]) -> Self {
        let Some(first) = parts.first() else { return Self::faulty("there are no arrays to join") };
        let all: Vec<&Self> = parts.iter().collect();
        let fits = |part: &Self| {
            axis < part.shape.len() && part.shape_without(axis) == first.shape_without(axis)
        };
        if let Some(odd) = parts.iter().find(|part| !fits(part)) {
            let shapes = format!("{:?} and {:?}", first.shape, odd.shape);
            return Self::mistake(
                &all,
                format!("the shapes {shapes} cannot be joined along axis {axis}"),
            );
        }
        let mut shape = first.shape.clone();
        shape[axis] = parts.iter().map(|part| part.shape[axis]).sum();
        Self::checked(shape, |shape| {
            let (outer, mut indices) = (shape[..axis].iter().product::<usize>(), Vec::new());
            for row in 0..outer {
                let mut start = 0;
                for part in parts {
                    let length = part.size() / outer;
                    indices.extend((start + row * length..).take(length).map(|index| index as u32));
                    start += part.size();
                }
            }
            Self::new(Op::Concat, &all, vec![indices.len()]).gather(indices, shape)
        })
    }

    /// Joins arrays of one shape along a new axis.
    pub fn stack(axis: usize, parts: &[Self]) -> Self {
        let widened = |part: &Self| match part.shape.split_at_checked(axis) {
            Some((before, after)) => part.reshape([before, &[1], after].concat()),
            None => part.no_axis(axis),
        };
        Self::concatenate(axis, &parts.iter().map(widened).collect::<Vec<_>>())
    }

    /// The sum of all entries.
    pub fn sum(&self) -> Self {
        self.scatter(vec![0; self.size()].into(), Vec::new())
    }

    /// The sums along an axis, without that axis.
    pub fn sum_axis(&self, axis: usize) -> Self {
        let Some(&length) = self.shape.get(axis) else { return self.no_axis(axis) };
        let inner = self.stride(axis);
        let targets = offsets([(self.size() / (inner * length), inner), (length, 0), (inner, 1)]);
        self.scatter(targets.into(), self.shape_without(axis))
    }

    /// The sum of the entry-wise product.
    pub fn dot(&self, other: impl Into<Self>) -> Self {
        (self * other).sum()
    }

    /// The largest entry.
    pub fn largest(&self) -> Self {
        let mut rest = self.flatten();
        while rest.size() > 1 {
            let (size, half) = (rest.size(), rest.size().div_ceil(2));
            rest = rest.slice(0, 0..half).max(rest.slice(0, size - half..size));
        }
        rest.reshape([])
    }

    /// The matrix product. A vector counts as a row on the left and as a column on the right.
    pub fn matmul(&self, other: impl Into<Self>) -> Self {
        let other = other.into();
        match (self.shape.split_last(), other.shape.split_first()) {
            (Some((&inner, rows)), Some((&same, columns)))
                if inner == same && rows.len() < 2 && columns.len() < 2 =>
            {
                let lengths = [self.size() / inner, inner, other.size() / inner];
                Self::checked([rows, columns].concat(), |shape| {
                    let sparse = Self::sparse_product([self, &other], lengths, &shape);
                    sparse.unwrap_or_else(|| Self::new(Op::MatMul(lengths), &[self, &other], shape))
                })
            }
            _ => {
                let shapes = format!("{:?} and {:?}", self.shape, other.shape);
                Self::mistake(
                    &[self, &other],
                    format!("the shapes {shapes} have no matrix product"),
                )
            }
        }
    }

    pub(super) fn gather(&self, indices: Vec<u32>, shape: Vec<usize>) -> Self {
        if indices.iter().copied().eq(0..self.size() as u32) {
            return self.reshape(shape);
        }
        Self::new(Op::Gather(indices.into()), &[self], shape)
    }

    pub(super) fn scatter(&self, indices: Arc<[u32]>, shape: Vec<usize>) -> Self {
        if indices.iter().copied().eq(0..shape.iter().product::<usize>() as u32) {
            return self.reshape(shape);
        }
        Self::new(Op::Scatter(indices), &[self], shape)
    }

    fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    fn shape_without(&self, axis: usize) -> Vec<usize> {
        let others = self.shape.iter().enumerate().filter(|(own, _)| *own != axis);
        others.map(|(_, &length)| length).collect()
    }

    pub(crate) fn misfit(&self, complaint: String) -> Self {
        Self::mistake(&[self], format!("an array of shape {:?} {complaint}", self.shape))
    }

    fn no_axis(&self, axis: usize) -> Self {
        self.misfit(format!("has no axis {axis}"))
    }
}
