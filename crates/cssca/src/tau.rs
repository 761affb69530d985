use crate::error::{Error, require, require_length};

/// The curvature of the surrogates: function `i` gets the term `Σ_j τ_ij (x_j − x_j^t)²`.
///
/// A larger τ gives shorter steps. Every entry must be positive.
#[derive(Clone, Debug, PartialEq)]
pub struct Tau(Layout);

#[derive(Clone, Debug, PartialEq)]
enum Layout {
    Uniform(f64),
    ByFunction(Vec<f64>),
    ByVariable(Vec<f64>),
    Table(Vec<f64>),
}

impl Tau {
    /// One value for all functions and variables.
    pub fn uniform(tau: f64) -> Self {
        Self(Layout::Uniform(tau))
    }

    /// One value for each function, the objective first.
    pub fn by_function(tau: Vec<f64>) -> Self {
        Self(Layout::ByFunction(tau))
    }

    /// One value for each variable.
    pub fn by_variable(tau: Vec<f64>) -> Self {
        Self(Layout::ByVariable(tau))
    }

    /// One value for each function and variable, row-major `[m + 1, n]`.
    pub fn table(tau: Vec<f64>) -> Self {
        Self(Layout::Table(tau))
    }

    pub(crate) fn into_table(self, functions: usize, variables: usize) -> Result<Vec<f64>, Error> {
        let table = match self.0 {
            Layout::Uniform(tau) => vec![tau; functions * variables],
            Layout::ByFunction(tau) => {
                require_length("tau by function", tau.len(), functions)?;
                tau.iter().flat_map(|&t| std::iter::repeat_n(t, variables)).collect()
            }
            Layout::ByVariable(tau) => {
                require_length("tau by variable", tau.len(), variables)?;
                tau.repeat(functions)
            }
            Layout::Table(tau) => tau,
        };
        validate(&table, functions * variables)?;
        Ok(table)
    }
}

pub(crate) fn validate(table: &[f64], entries: usize) -> Result<(), Error> {
    require_length("the table of tau", table.len(), entries)?;
    table.iter().try_for_each(|&tau| {
        require(tau > 0.0 && tau.is_finite(), || {
            format!("tau is {tau}; give a positive number, so that each surrogate has a minimum")
        })
    })
}
