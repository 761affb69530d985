use crate::context::Context;
use crate::data::{Data, Rows, Wanted, read_channels};
use crate::error::Result;
use crate::model::{Model, complex};
use arrays::Array;
use unroll::{Archive, Policy};
use wireless::{FirstLayer, Precoder};

impl Model for Precoder {
    fn title(&self) -> String {
        let start =
            if self.first_layer() == FirstLayer::Selected { "selected users" } else { "all users" };
        format!(
            "hybrid precoder: M = {}, S = {}, K = {}, J = {} from {start}",
            self.antennas(),
            self.rf_chains(),
            self.users(),
            self.layers()
        )
    }

    fn to_archive(&self) -> Result<Archive> {
        Ok(Precoder::to_archive(self)?)
    }

    fn policy(&self, context: &Context) -> Result<Policy> {
        let network = self.problem().network(context.backend(), context.engine())?;
        Ok(Policy::new(network.clone(), network.start())?)
    }

    fn read(&self, data: &Data) -> Result<Rows> {
        read_channels(
            data,
            Wanted {
                users: Some(self.users()),
                user_antennas: Some(self.user_antennas()),
                antennas: Some(self.antennas()),
                usual_users: 0,
                is_general: true,
                has_estimates: self.uses_estimates(),
            },
        )
    }

    fn long_term(&self) -> Result<Vec<(String, Array)>> {
        let shape = vec![self.antennas(), self.rf_chains()];
        let mut arrays = vec![("F".into(), Array::complex(shape.clone(), self.analog())?)];
        if let Some(codes) = self.phase_codes() {
            arrays.push(("phase_codes".into(), Array::integers(shape, &codes)?));
        }
        Ok(arrays)
    }

    fn short_term(&self, samples: usize, decisions: Vec<f64>) -> Result<Vec<(String, Array)>> {
        Ok(vec![(
            "G".into(),
            complex(vec![samples, self.rf_chains(), self.users() * self.streams()], &decisions)?,
        )])
    }

    fn objective_is_power(&self) -> bool {
        !self.maximises_sum_rate()
    }
}
