//! One way to read a stored shape as samples.

use super::layout::{Layout, counted};

/// What a stored axis becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Sample,
    /// The layout's axis at this position.
    Axis(usize),
    /// Real and imaginary parts.
    Complex,
    /// An axis of length 1.
    Dropped,
}

impl Role {
    pub(super) fn name(self, layout: &Layout) -> &str {
        match self {
            Self::Sample => "sample",
            Self::Axis(position) => &layout.names[position],
            Self::Complex => "complex",
            Self::Dropped => "-",
        }
    }
}

/// A stored array, and the samples wanted from it.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) shape: &'a [usize],
    pub(super) layout: &'a Layout,
    /// Whether an axis may hold the parts: the array is real and the layout complex.
    pub(super) may_hold_parts: bool,
}

impl<'a> Task<'a> {
    /// The stored axes longer than 1.
    pub(super) fn long_axes(self) -> Vec<usize> {
        (0..self.shape.len()).filter(|&axis| self.shape[axis] > 1).collect()
    }

    pub(super) fn may_end_with_parts(self) -> bool {
        self.may_hold_parts && self.shape.last() == Some(&2)
    }

    /// Gives each of the stored `axes` its role, and drops the others.
    pub(super) fn reading(self, axes: &[usize], roles: &[Role]) -> Reading<'a> {
        let mut all = vec![Role::Dropped; self.shape.len()];
        for (&axis, &role) in axes.iter().zip(roles) {
            all[axis] = role;
        }
        Reading { task: self, roles: all, within_drop: Vec::new(), user_antennas: None }
    }
}

pub(super) struct Reading<'a> {
    pub(super) task: Task<'a>,
    /// The role of each stored axis.
    pub(super) roles: Vec<Role>,
    /// The sample axes that run within one drop, such as its subcarriers.
    pub(super) within_drop: Vec<usize>,
    /// The stored axis of each user's antennas, where another holds the users.
    pub(super) user_antennas: Option<usize>,
}

impl Reading<'_> {
    /// The stored axes that have `role` and are longer than 1.
    pub(super) fn axes_of(&self, role: Role) -> impl Iterator<Item = usize> {
        self.task.long_axes().into_iter().filter(move |&axis| self.roles[axis] == role)
    }

    pub(super) fn length_of(&self, role: Role) -> usize {
        self.axes_of(role).map(|axis| self.task.shape[axis]).product()
    }

    pub(super) fn dims(&self) -> Vec<usize> {
        (0..self.task.layout.rank()).map(|position| self.length_of(Role::Axis(position))).collect()
    }

    /// Whether it agrees with the lengths that the caller knows.
    pub(super) fn fits(&self) -> bool {
        let (layout, each) = (self.task.layout, self.antennas_of_user());
        let lengths =
            if layout.user_antennas.is_some() { self.dims() } else { self.dims_by_user() };
        layout.user_antennas.is_none_or(|known| [1, known].contains(&each))
            && layout
                .lengths
                .iter()
                .zip(lengths)
                .all(|(known, length)| known.is_none_or(|known| known == length))
    }

    /// With each user counted once, whatever its antennas.
    fn dims_by_user(&self) -> Vec<usize> {
        let mut dims = self.dims();
        if let Some(user) = self.task.layout.position("user") {
            dims[user] /= self.antennas_of_user();
        }
        dims
    }

    pub(super) fn antennas_of_user(&self) -> usize {
        self.user_antennas.map_or(1, |axis| self.task.shape[axis])
    }

    /// Such as `1000 samples of 4 users x 64 antennas`.
    pub(super) fn outcome(&self) -> String {
        let samples = counted(self.length_of(Role::Sample), "sample");
        let lengths = self.task.layout.describe(self.dims_by_user().into_iter().map(Some));
        format!("{samples} of {lengths}{}", at_each_user(self.antennas_of_user()))
    }

    /// The outcome, set against the lengths that the caller knows.
    pub(super) fn misfit(&self) -> String {
        let (layout, each) = (self.task.layout, self.task.layout.user_antennas.unwrap_or(1));
        let by_user = |(axis, known): (usize, &Option<usize>)| {
            known.map(
                |length| if layout.position("user") == Some(axis) { length / each } else { length },
            )
        };
        let lengths = layout.describe(layout.lengths.iter().enumerate().map(by_user));
        format!("{}, but each sample must have {lengths}{}", self.outcome(), at_each_user(each))
    }

    /// The role of each stored axis, with `-` for one that is dropped.
    pub(super) fn names(&self) -> String {
        let name = |(axis, role): (usize, &Role)| {
            if self.user_antennas == Some(axis) { "rx_ant" } else { role.name(self.task.layout) }
        };
        self.roles.iter().enumerate().map(name).collect::<Vec<_>>().join(", ")
    }
}

fn at_each_user(antennas: usize) -> String {
    if antennas > 1 { format!(", with {antennas} antennas at each user") } else { String::new() }
}
