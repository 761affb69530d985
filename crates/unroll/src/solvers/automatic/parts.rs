use crate::Expr;

/// Takes one part of a row after another.
pub(super) struct Parts {
    row: Expr,
    used: usize,
}

impl Parts {
    pub(super) fn of(row: &Expr) -> Self {
        Self { row: row.clone(), used: 0 }
    }

    pub(super) fn next(&mut self, count: usize) -> Expr {
        self.used += count;
        self.row.columns(self.used - count..self.used)
    }
}
