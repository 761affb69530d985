use crate::context::Context;
use crate::data::{Data, Rows, with_length};
use crate::error::{Error, Result, require};
use crate::model::Model;
use arrays::{Array, Layout};
use unroll::{Archive, Point, Policy, Table};
use wireless::PowerPolicy;

/// The gains `a` and `b`, each `[sample, user]`.
pub(super) fn read_gains(data: &Data, users: Option<usize>) -> Result<Rows> {
    let names = match data.names()[..] {
        [] => ["a", "b"],
        [direct, cross] => [direct, cross],
        _ => {
            return Err(Error::key(
                "channel.variable",
                "cmac reads two arrays; name both in `variable`, as in \"a,b\"",
            ));
        }
    };
    let rows = data.read_each(
        &names.map(|name| (name, with_length(Layout::real(&["user"]), "user", users))),
    )?;
    let (file, mut gains) = (data.input.name().display(), vec![0.0; rows.width()]);
    require(rows.width() == 2 * rows.dims()[0], || {
        format!(
            "{file}: `{}` and `{}` differ in their users; give both the same shape",
            names[0], names[1]
        )
    })?;
    for row in 0..rows.rows() {
        rows.fill(row, &mut gains);
        require(gains.iter().all(|&gain| gain >= 0.0), || {
            format!(
                "{file}: sample {row} (counted from 0) has a negative gain; give linear power gains, not dB"
            )
        })?;
    }
    Ok(rows)
}

impl Model for PowerPolicy {
    fn title(&self) -> String {
        format!("cognitive MAC: N = {}", self.problem().users())
    }

    fn to_archive(&self) -> Result<Archive> {
        Ok(PowerPolicy::to_archive(self)?)
    }

    fn policy(&self, context: &Context) -> Result<Policy> {
        let network = self.problem().network(context.backend(), context.engine())?;
        Ok(Policy::new(network, Point::new(Vec::new(), self.multipliers().into(), Vec::new()))?)
    }

    fn read(&self, data: &Data) -> Result<Rows> {
        read_gains(data, Some(self.problem().users()))
    }

    fn long_term(&self) -> Result<Vec<(String, Array)>> {
        Ok(Vec::new())
    }

    fn short_term(&self, samples: usize, decisions: Vec<f64>) -> Result<Vec<(String, Array)>> {
        Ok(vec![("p".into(), Array::real(vec![samples, self.problem().users()], decisions)?)])
    }
}
