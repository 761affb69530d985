//! Channels `[sample, user, antenna]`, from data or from a model.

use super::dataset::{explain_users, refuse};
use super::rows::{Data, Rows, with_length};
use crate::config::{ChannelConfig, ChannelModel, Config, NumberOrList, PerUser};
use crate::context::Context;
use crate::error::{Error, Result, require};
use arrays::Layout;
use std::cell::Cell;
use wireless::{Channels, Geometry, Paths};

/// The keys of a channel model.
pub(crate) const CHANNEL_KEYS: [&str; 5] =
    ["channel.correlation", "channel.model", "channel.users", "channel.seed", "channel.gains"];

/// The array that is taken for the estimate where no other is named.
const ESTIMATE: &str = "estimate";

/// What an application knows of its channels before it reads them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted {
    pub(crate) users: Option<usize>,
    pub(crate) user_antennas: Option<usize>,
    pub(crate) antennas: Option<usize>,
    /// Up to this many users are no reason for doubt.
    pub(crate) usual_users: usize,
    /// Whether it can take estimates, and users with several antennas.
    pub(crate) is_general: bool,
    pub(crate) has_estimates: bool,
}

pub(crate) fn read_channels(data: &Data, wanted: Wanted) -> Result<Rows> {
    let layout = Layout::complex(&["user", "antenna"]).usual_length("user", wanted.usual_users);
    let layout =
        if wanted.is_general { layout.with_user_antennas(wanted.user_antennas) } else { layout };
    let rows = wanted.users.map(|users| users.saturating_mul(wanted.user_antennas.unwrap_or(1)));
    let layout = with_length(with_length(layout, "user", rows), "antenna", wanted.antennas);
    if wanted.has_estimates { read_with_estimates(data, &layout) } else { data.read(&layout) }
}

/// The estimate, and then the true channel. Decisions need only the first, so a lone array is that.
fn read_with_estimates(data: &Data, layout: &Layout) -> Result<Rows> {
    let (listing, name) = (data.listing()?, data.keys.estimate.as_deref().unwrap_or(ESTIMATE));
    let estimate = listing.variables().iter().find(|own| own.name() == name);
    let missing = |what: String| {
        Error::key(
            "channel.estimate",
            format!("{}: {what}. The data is {listing}", data.input.name().display()),
        )
    };
    match estimate {
        None if data.is_scored => Err(missing(format!(
            "there is no `{name}`; save the estimate under that name, beside the true channel"
        ))),
        None => Ok(data.read(layout)?.twice()),
        Some(_) if !data.is_scored => Ok(data.read_each(&[(name, layout.clone())])?.twice()),
        Some(estimate) => {
            let is_truth = |own: &&arrays::Variable| {
                own.name() != name
                    && own.shape() == estimate.shape()
                    && data.keys.variable.as_ref().is_none_or(|wanted| wanted == own.name())
            };
            match listing.variables().iter().filter(is_truth).collect::<Vec<_>>()[..] {
                [truth] => {
                    data.read_each(&[(name, layout.clone()), (truth.name(), layout.clone())])
                }
                _ => Err(missing(format!(
                    "`channel.estimate` is `{name}`; name the true channel, of the same shape, in `channel.variable`"
                ))),
            }
        }
    }
}

/// The channels, and their geometry if they have one. `wanted.users` is the number that other keys imply.
pub(crate) fn channels(
    config: &Config,
    context: &Context,
    wanted: Wanted,
) -> Result<(Channels, Option<Geometry>)> {
    let keys = config.channel();
    let general = [
        ("channel.user_antennas", keys.user_antennas.is_some()),
        ("channel.estimate", keys.estimate.is_some()),
        ("channel.correlation", keys.correlation.is_some()),
    ];
    if !wanted.is_general {
        refuse(&format!("on the problem `{}`", config.problem()), &general)?;
    }
    let each = keys.user_antennas.unwrap_or(1);
    require((1..=256).contains(&each), || {
        format!("`channel.user_antennas` is {each}; give a number from 1 to 256")
    })?;
    let (users, paths) = match &keys.users {
        Some(NumberOrList::Number(count)) => (Some(*count), None),
        Some(NumberOrList::List(paths)) => (Some(paths.len()), Some(&paths[..])),
        None => (wanted.users, None),
    };
    if keys.file.is_some() {
        let modelled = [
            ("channel.model", keys.model.is_some()),
            ("channel.users", paths.is_some()),
            ("channel.gains", keys.gains.is_some()),
            ("channel.seed", keys.seed.is_some()),
        ];
        refuse("beside `channel.file`", &modelled)?;
        refuse("beside `channel.file`, which takes `channel.estimate`", &general[2..])?;
    }
    let wanted = Wanted {
        users,
        user_antennas: keys.user_antennas,
        antennas: keys.antennas,
        has_estimates: keys.estimate.is_some(),
        ..wanted
    };
    if let Some(channels) = from_data(config, context, wanted)? {
        return Ok((channels, None));
    }
    let (channels, geometry) = from_model(keys, users, paths)?;
    Ok((
        if let Some(correlation) = keys.correlation {
            channels.aged(correlation)?
        } else {
            channels
        },
        geometry,
    ))
}

fn from_data(config: &Config, context: &Context, wanted: Wanted) -> Result<Option<Channels>> {
    let (keys, each) = (config.channel(), Cell::new(1));
    let key = if keys.users.is_some() { "channel.users" } else { "rate_targets_bits" };
    let read = |data: &Data, dims: Option<&[usize]>| match dims {
        Some(dims) => read_channels(
            data,
            Wanted {
                users: Some(dims[0] / each.get()),
                user_antennas: Some(each.get()),
                antennas: Some(dims[1]),
                ..wanted
            },
        ),
        None => explain_users(wanted.users, key, |users| {
            read_channels(data, Wanted { users, ..wanted })
        })
        .inspect(|rows| each.set(keys.user_antennas.unwrap_or(rows.user_antennas()))),
    };
    let Some((source, dims)) = config.dataset(context, read)? else { return Ok(None) };
    let channels = if wanted.has_estimates {
        Channels::estimated(source, dims[0], dims[1])
    } else {
        Channels::new(source, dims[0], dims[1])
    };
    Ok(Some(channels?.with_user_antennas(each.get())?))
}

fn from_model(
    keys: &ChannelConfig,
    users: Option<usize>,
    paths: Option<&[Paths]>,
) -> Result<(Channels, Option<Geometry>)> {
    let (users, each) =
        (users.or(keys.gains.as_ref().and_then(PerUser::users)), keys.user_antennas.unwrap_or(1));
    let missing = || {
        Error::key(
            "channel.file",
            "the channels are not given; set `channel.file`, or `channel.antennas` and `channel.users` for a model",
        )
    };
    let (antennas, users) = keys.antennas.zip(users).ok_or_else(missing)?;
    if keys.model == Some(ChannelModel::Rayleigh) {
        refuse(
            "on the rayleigh model",
            &[("channel.users", paths.is_some()), ("channel.seed", keys.seed.is_some())],
        )?;
        let gains = for_each_user(
            "channel.gains",
            keys.gains.as_ref().unwrap_or(&NumberOrList::Number(1.0)),
            users,
        )?;
        let gains: Vec<f64> = gains.into_iter().flat_map(|gain| vec![gain; each]).collect();
        return Ok((Channels::rayleigh(antennas, &gains)?.with_user_antennas(each)?, None));
    }
    refuse(
        "on this geometry",
        &[
            ("channel.gains", keys.gains.is_some()),
            ("channel.seed", keys.seed.is_some() && paths.is_some()),
        ],
    )?;
    let seed = keys.seed.unwrap_or(0);
    let geometry = match paths {
        Some(paths) => Geometry::new(antennas, paths.into())?,
        None => Geometry::random(antennas, users, seed)?,
    };
    let geometry = geometry.with_user_antennas(each, seed)?;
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
