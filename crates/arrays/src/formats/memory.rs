//! Arrays that are in memory already.

use super::Source;
use crate::array::Array;
use crate::error::Fault;
use crate::listing::{Format, Listing, Variable};

pub(crate) struct Memory {
    arrays: Vec<Array>,
    listing: Listing,
}

impl Memory {
    pub(crate) fn new(named: &[(String, Array)]) -> Self {
        let describe = |(name, array): &(String, Array)| {
            Variable::numeric(name, array.shape().into(), array.element())
        };
        Self {
            arrays: named.iter().map(|(_, array)| array.clone()).collect(),
            listing: Listing {
                format: Format::Memory,
                variables: named.iter().map(describe).collect(),
            },
        }
    }
}

impl Source for Memory {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn load(&mut self, position: usize) -> Result<Array, Fault> {
        Ok(self.arrays[position].clone())
    }
}
