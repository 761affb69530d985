//! From a config's data to a dataset with its test samples.

use super::rows::{Data, Rows};
use crate::config::Config;
use crate::context::Context;
use crate::error::{Error, Result};
use arrays::Input;
use unroll::Source;

impl Config {
    /// The config's data, split or joined to its test file, with the lengths of a sample's axes.
    /// `None` if it names no data. `read` gets those lengths for the test file.
    pub fn dataset(
        &self,
        context: &Context,
        read: impl Fn(&Data, Option<&[usize]>) -> Result<Rows>,
    ) -> Result<Option<(Source, Vec<usize>)>> {
        let keys = self.channel();
        let data = |input| Data { input, keys: keys.clone(), context, is_scored: true };
        let Some(input) = self.input() else {
            let given = [
                ("channel.test_file", keys.test_file.is_some()),
                ("channel.holdout", keys.holdout.is_some()),
                ("channel.group_size", keys.group_size.is_some()),
                ("channel.variable", keys.variable.is_some()),
                ("channel.axes", keys.axes.is_some()),
                ("channel.estimate", keys.estimate.is_some()),
                ("channel.select_users", keys.select_users.is_some()),
                ("channel.conjugate", keys.conjugate),
            ];
            return refuse("without `channel.file` or --data", &given).map(|()| None);
        };
        let rows = read(&data(input), None)?;
        let dims = rows.dims().to_vec();
        let source = rows.into_source(keys.group_size, context)?;
        let source = match (&keys.test_file, keys.holdout) {
            (Some(_), Some(_)) => {
                return Err(Error::key(
                    "channel.holdout",
                    "channel.test_file and channel.holdout both choose the test samples; remove one",
                ));
            }
            (Some(path), None) => {
                let tests = read(&data(Input::file(path)), Some(&dims))?
                    .into_source(keys.group_size, context)?;
                source
                    .tested_on(tests)
                    .map_err(|cause| Error::from(cause).at("channel.test_file"))?
            }
            (None, Some(fraction)) => source.hold_out(fraction)?,
            (None, None) => source,
        };
        Ok(Some((source, dims)))
    }
}

/// Refuses keys that would be ignored.
pub(crate) fn refuse(reason: &str, keys: &[(&str, bool)]) -> Result<()> {
    match keys.iter().find(|(_, given)| *given) {
        Some((key, _)) => {
            Err(Error::key(key, format!("`{key}` has no effect {reason}; remove it")))
        }
        None => Ok(()),
    }
}

/// `read(users)`. If only that number keeps the data from fitting, the error says where it is from.
pub(crate) fn explain_users(
    users: Option<usize>,
    key: &str,
    read: impl Fn(Option<usize>) -> Result<Rows>,
) -> Result<Rows> {
    read(users).map_err(|error| match users {
        Some(users) if matches!(error, Error::Data(arrays::Error::Selection { .. })) && read(None).is_ok() => {
            error.and(format!("\nThe number of users, {users}, comes from `{key}`. Change that if the file has another."))
        }
        _ => error,
    })
}
