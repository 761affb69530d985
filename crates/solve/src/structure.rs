//! What the analysis found and chose, in words.

use std::fmt;

/// How a part is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// The interior-point method for linear programmes.
    Linear,
    /// The same for convex quadratic ones.
    Quadratic,
    /// Newton's interior-point method.
    Newton,
    /// L-BFGS with projections.
    FirstOrder,
}

impl Method {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Linear => "linear interior point",
            Self::Quadratic => "quadratic interior point",
            Self::Newton => "Newton interior point",
            Self::FirstOrder => "projected L-BFGS",
        }
    }
}

/// One form of part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    /// How it is solved.
    pub method: Method,
    pub(crate) parts: usize,
    pub(crate) variables: usize,
    pub(crate) rows: usize,
    pub(crate) balls: usize,
    pub(crate) simplices: usize,
    /// The entries of Newton's factor, if it is used.
    pub(crate) factor: usize,
    /// Whether the structure calls for another method.
    pub(crate) is_second: bool,
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Why it has its method.
impl fmt::Display for Structure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let &Self { method, parts, variables, rows, balls, simplices, factor, is_second } = self;
        if parts > 1 {
            write!(f, "{parts} independent parts, each with ")?;
        }
        let further = if method == Method::FirstOrder { rows - balls - simplices } else { rows };
        write!(f, "{}", counted(variables, "variable", "variables"))?;
        if method == Method::FirstOrder {
            for (count, one, many) in
                [(balls, "ball", "disjoint balls"), (simplices, "simplex", "disjoint simplices")]
            {
                if count > 0 {
                    write!(f, " in {}", counted(count, one, many))?;
                }
            }
        }
        if further > 0 {
            write!(f, " and {} beside the bounds", counted(further, "constraint", "constraints"))?;
        }
        let factor = counted(factor, "entry", "entries");
        match method {
            _ if is_second => write!(f, ", on which it did better than the other method"),
            Method::Linear => write!(f, ", all linear, with a factor of {factor}"),
            Method::Quadratic => {
                write!(f, ", a convex quadratic programme with a factor of {factor}")
            }
            Method::Newton => write!(f, ", nonlinear, with a factor of only {factor}"),
            Method::FirstOrder if further > 0 => {
                write!(f, ", few enough for an augmented Lagrangian")
            }
            Method::FirstOrder => {
                write!(f, ", easy to project and too dense for Newton's method to pay")
            }
        }
    }
}
