//! Channels `[sample, user, antenna]`, from data or from a model.

use super::dataset::{explain_users, refuse};
use super::rows::{Data, Rows, with_length};
use crate::config::{ChannelModel, Config, NumberOrList, PerUser};
use crate::context::Context;
use crate::error::{Error, Result, require};
use arrays::Layout;
use wireless::{Channels, Geometry};

/// The keys of a channel model.
pub(crate) const CHANNEL_KEYS: [&str; 4] =
    ["channel.model", "channel.users", "channel.seed", "channel.gains"];

/// With the lengths that are known already. Up to `usual_users` are no reason for doubt.
pub(crate) fn read_channels(
    data: &Data,
    users: Option<usize>,
    antennas: Option<usize>,
    usual_users: usize,
) -> Result<Rows> {
    let layout = Layout::complex(&["user", "antenna"]).usual_length("user", usual_users);
    data.read(&with_length(with_length(layout, "user", users), "antenna", antennas))
}

/// The channels, and their geometry if they have one. `users` is the number that other keys imply.
pub(crate) fn channels(
    config: &Config,
    context: &Context,
    users: Option<usize>,
    usual_users: usize,
) -> Result<(Channels, Option<Geometry>)> {
    let keys = config.channel();
    let (users, paths) = match &keys.users {
        Some(NumberOrList::Number(count)) => (Some(*count), None),
        Some(NumberOrList::List(paths)) => (Some(paths.len()), Some(paths)),
        None => (users, None),
    };
    let (gains, seed) =
        (("channel.gains", keys.gains.is_some()), ("channel.seed", keys.seed.is_some()));
    if keys.file.is_some() {
        refuse(
            "beside `channel.file`",
            &[
                ("channel.model", keys.model.is_some()),
                ("channel.users", paths.is_some()),
                gains,
                seed,
            ],
        )?;
    }
    let key = if keys.users.is_some() { "channel.users" } else { "rate_targets_bits" };
    let read = |data: &Data, dims: Option<&[usize]>| match dims {
        Some(dims) => read_channels(data, Some(dims[0]), Some(dims[1]), 0),
        None => explain_users(users, key, |users| {
            read_channels(data, users, keys.antennas, usual_users)
        }),
    };
    if let Some((source, dims)) = config.dataset(context, read)? {
        return Ok((Channels::new(source, dims[0], dims[1])?, None));
    }
    let users = users.or(keys.gains.as_ref().and_then(PerUser::users));
    let missing = || {
        Error::key(
            "channel.file",
            "the channels are not given; set `channel.file`, or `channel.antennas` and `channel.users` for a model",
        )
    };
    let (antennas, users) = keys.antennas.zip(users).ok_or_else(missing)?;
    if keys.model == Some(ChannelModel::Rayleigh) {
        refuse("on the rayleigh model", &[("channel.users", paths.is_some()), seed])?;
        let gains = for_each_user(
            "channel.gains",
            keys.gains.as_ref().unwrap_or(&NumberOrList::Number(1.0)),
            users,
        )?;
        return Ok((Channels::rayleigh(antennas, &gains)?, None));
    }
    refuse("on this geometry", &[gains, (seed.0, seed.1 && paths.is_some())])?;
    let geometry = match paths {
        Some(paths) => Geometry::new(antennas, paths.clone())?,
        None => Geometry::random(antennas, users, keys.seed.unwrap_or(0))?,
    };
    Ok((geometry.channels(), Some(geometry)))
}

pub(crate) fn for_each_user(key: &str, values: &PerUser, users: usize) -> Result<Vec<f64>> {
    let values = values.to_vec();
    require((1..=256).contains(&users), || {
        format!("the number of users is {users}; give a number from 1 to 256")
    })?;
    require([1, users].contains(&values.len()), || {
        format!(
            "`{key}` has {} entries, but there are {users} users; give one for each, or one for all",
            values.len()
        )
    })?;
    Ok(values.into_iter().cycle().take(users).collect())
}
