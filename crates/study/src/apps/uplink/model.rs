use crate::context::Context;
use crate::data::{Data, Rows, Wanted, read_channels};
use crate::error::Result;
use crate::model::{Model, complex};
use arrays::Array;
use unroll::{Archive, Policy};
use wireless::UplinkModel;

impl Model for UplinkModel {
    fn title(&self) -> String {
        format!("uplink: M = {}, K = {}", self.problem().antennas(), self.problem().users())
    }

    fn to_archive(&self) -> Result<Archive> {
        Ok(UplinkModel::to_archive(self)?)
    }

    fn policy(&self, context: &Context) -> Result<Policy> {
        Ok(UplinkModel::policy(self, context.backend(), context.engine())?)
    }

    fn read(&self, data: &Data) -> Result<Rows> {
        read_channels(
            data,
            Wanted {
                users: Some(self.problem().users()),
                antennas: Some(self.problem().antennas()),
                ..Default::default()
            },
        )
    }

    fn long_term(&self) -> Result<Vec<(String, Array)>> {
        Ok(vec![("p".into(), Array::real(vec![self.powers().len()], self.powers().into())?)])
    }

    fn short_term(&self, samples: usize, decisions: Vec<f64>) -> Result<Vec<(String, Array)>> {
        Ok(vec![(
            "U".into(),
            complex(vec![samples, self.powers().len(), self.problem().antennas()], &decisions)?,
        )])
    }

    fn objective_is_power(&self) -> bool {
        true
    }
}
