//! Samples, from the files or the model that a config names.

use crate::config::{ChannelConfig, ChannelModel, CmacConfig, NumberOrList, PerUser};
use crate::failure::{Failure, Result, require};
use crate::output::note;
use arrays::{Layout, Samples, Selection};
use pdd_ssca::{Channels, Cmac, Geometry, Source, Table};
use std::path::Path;

/// Arrays of one file whose rows, side by side, make the samples.
pub(crate) struct FileTable {
    parts: Vec<Samples>,
}

impl Table for FileTable {
    fn rows(&self) -> usize {
        self.parts[0].len()
    }

    fn width(&self) -> usize {
        self.parts.iter().map(Samples::width).sum()
    }

    fn fill(&self, row: usize, mut out: &mut [f64]) {
        for part in &self.parts {
            part.fill(row, out.split_off_mut(..part.width()).unwrap_or_default());
        }
    }

    fn group(&self, row: usize) -> usize {
        self.parts[0].drop_of(row)
    }
}

impl FileTable {
    /// Channels `[sample, user, antenna]`, with the lengths that are known already.
    pub(crate) fn channels(
        path: &Path,
        config: &ChannelConfig,
        users: Option<usize>,
        antennas: Option<usize>,
    ) -> Result<Self> {
        let layout = with_length(
            with_length(Layout::complex(&["user", "antenna"]), "user", users),
            "antenna",
            antennas,
        );
        let samples = read(path, config, config.variable.as_deref(), &layout)?;
        Ok(Self { parts: vec![samples] })
    }

    /// Rows of `width` reals. They are one array, or those that `variable` names side by side, or
    /// all the columns of a CSV file.
    pub(crate) fn reals(path: &Path, config: &ChannelConfig, width: usize) -> Result<Self> {
        let listing = arrays::list(path)?;
        let names: Vec<&str> = match &config.variable {
            Some(names) => names.split(',').map(str::trim).collect(),
            None if listing.format() == "CSV" => {
                listing.variables().iter().map(|v| v.name()).collect()
            }
            None => Vec::new(),
        };
        let part = |name: &&str| {
            let is_column = |v: &arrays::Variable| v.name() == *name && v.shape().len() == 1;
            let single = listing.variables().iter().any(is_column).then_some(1);
            read(path, config, Some(name), &with_length(Layout::real(&["value"]), "value", single))
        };
        let parts = match names[..] {
            [] | [_] => vec![read(
                path,
                config,
                config.variable.as_deref(),
                &Layout::real(&["value"]).length("value", width),
            )?],
            _ => names.iter().map(part).collect::<Result<_>>()?,
        };
        let table = Self { parts };
        require(
            table.width() == width && table.parts.iter().all(|part| part.len() == table.rows()),
            || {
                format!(
                    "{}: {} give {} values for each sample, or differ in length, and the model takes {width}; name the right ones in order with --variable",
                    path.display(),
                    names.join(", "),
                    table.width()
                )
            },
        )?;
        Ok(table)
    }

    /// The gains `a` and `b`, each `[sample, user]`.
    pub(crate) fn gains(path: &Path, config: &ChannelConfig, users: Option<usize>) -> Result<Self> {
        let names = config.variable.as_deref().unwrap_or("a,b").split_once(',');
        let (a, b) = names.ok_or_else(|| {
            Failure("cmac reads two arrays; name both in `variable`, as in \"a,b\"".into())
        })?;
        let direct = read(
            path,
            config,
            Some(a.trim()),
            &with_length(Layout::real(&["user"]), "user", users),
        )?;
        let users = direct.dims()[0];
        let cross =
            read(path, config, Some(b.trim()), &Layout::real(&["user"]).length("user", users))?;
        require(direct.len() == cross.len(), || {
            format!(
                "{}: `{a}` has {} samples and `{b}` has {}; give the same number",
                path.display(),
                direct.len(),
                cross.len()
            )
        })?;
        let (table, mut gains) = (Self { parts: vec![direct, cross] }, vec![0.0; 2 * users]);
        for row in 0..table.rows() {
            table.fill(row, &mut gains);
            require(gains.iter().all(|&gain| gain >= 0.0), || {
                format!(
                    "{}: sample {row} (counted from 0) has a negative gain; give linear power gains, not dB",
                    path.display()
                )
            })?;
        }
        Ok(table)
    }

    /// As a dataset in groups of `size` rows, or in those that its axes and its values show.
    pub(crate) fn into_source(self, size: Option<usize>) -> Result<Source> {
        let (rows, source) = (self.rows(), Source::from_table(self)?);
        let source = match size {
            Some(size) => source.group_size(size)?,
            None => source.find_groups(),
        };
        let groups = source.groups().map_or(rows, |(training, held_out)| training + held_out);
        if groups < rows && size.is_none() {
            note(format_args!(
                "the {rows} samples fall into {groups} groups that belong together, such as drops; \
                 `channel.group_size` overrides that"
            ));
        }
        Ok(source)
    }

    pub(crate) fn dims(&self) -> &[usize] {
        self.parts[0].dims()
    }
}

fn with_length(layout: Layout, axis: &str, length: Option<usize>) -> Layout {
    match length {
        Some(length) => layout.length(axis, length),
        None => layout,
    }
}

fn read(
    path: &Path,
    config: &ChannelConfig,
    variable: Option<&str>,
    layout: &Layout,
) -> Result<Samples> {
    let mut selection = Selection::default().conjugate(config.conjugate);
    selection = variable.into_iter().fold(selection, Selection::variable);
    selection = config.axes.iter().fold(selection, Selection::axes);
    let samples = arrays::read_samples(path, &selection, layout)?;
    note(format_args!("{}: {}", path.display(), samples.description()));
    Ok(samples)
}

/// A file that does not fit may be right, and the config wrong.
fn name_users_key(Failure(cause): Failure, users: Option<usize>, key: &str) -> Failure {
    match users.filter(|users| cause.contains(&format!(" {users} user"))) {
        Some(users) => Failure(format!(
            "{cause}\nThe number of users, {users}, comes from `{key}`. Change that if the file has another."
        )),
        None => Failure(cause),
    }
}

/// The training file, split or joined to the test file.
fn dataset(
    config: &ChannelConfig,
    table: FileTable,
    read_test: impl Fn(&Path, &[usize]) -> Result<FileTable>,
) -> Result<Source> {
    let dims = table.dims().to_vec();
    let source = table.into_source(config.group_size)?;
    match (&config.test_file, config.holdout) {
        (Some(_), Some(_)) => Err(Failure(
            "channel.test_file and channel.holdout both choose the test samples; remove one".into(),
        )),
        (Some(path), None) => {
            let tests = read_test(path, &dims)?.into_source(config.group_size)?;
            source.tested_on(tests).map_err(|cause| Failure(format!("channel.test_file: {cause}")))
        }
        (None, Some(fraction)) => Ok(source.hold_out(fraction)?),
        (None, None) => Ok(source),
    }
}

/// Refuses keys that would be ignored.
fn refuse(reason: &str, keys: &[(&str, bool)]) -> Result<()> {
    keys.iter().try_for_each(|(key, given)| {
        require(!given, || format!("`{key}` has no effect {reason}; remove it"))
    })
}

fn refuse_file_keys(config: &ChannelConfig) -> Result<()> {
    let keys = [
        ("channel.test_file", config.test_file.is_some()),
        ("channel.holdout", config.holdout.is_some()),
        ("channel.group_size", config.group_size.is_some()),
        ("channel.variable", config.variable.is_some()),
        ("channel.axes", config.axes.is_some()),
        ("channel.conjugate", config.conjugate),
    ];
    refuse("without `channel.file` or --data", &keys)
}

/// The channels, and their geometry if they have one. `users` is the number that other keys imply.
pub(crate) fn channels(
    config: &ChannelConfig,
    users: Option<usize>,
) -> Result<(Channels, Option<Geometry>)> {
    let (users, paths) = match &config.users {
        Some(NumberOrList::Number(count)) => (Some(*count), None),
        Some(NumberOrList::List(paths)) => (Some(paths.len()), Some(paths)),
        None => (users, None),
    };
    let (gains, seed) =
        (("channel.gains", config.gains.is_some()), ("channel.seed", config.seed.is_some()));
    if let Some(path) = &config.file {
        refuse(
            "beside `channel.file`",
            &[
                ("channel.model", config.model.is_some()),
                ("channel.users", paths.is_some()),
                gains,
                seed,
            ],
        )?;
        let key = if config.users.is_some() { "channel.users" } else { "rate_targets_bits" };
        let table = FileTable::channels(path, config, users, config.antennas)
            .map_err(|failure| name_users_key(failure, users, key))?;
        let (users, antennas) = (table.dims()[0], table.dims()[1]);
        let source = dataset(config, table, |path, dims| {
            FileTable::channels(path, config, Some(dims[0]), Some(dims[1]))
        })?;
        return Ok((Channels::new(source, users, antennas)?, None));
    }
    refuse_file_keys(config)?;
    let users = users.or(config.gains.as_ref().and_then(PerUser::users));
    let missing = || {
        Failure("the channels are not given; set `channel.file`, or `channel.antennas` and `channel.users` for a model".into())
    };
    let (antennas, users) = config.antennas.zip(users).ok_or_else(missing)?;
    if config.model == Some(ChannelModel::Rayleigh) {
        refuse("on the rayleigh model", &[("channel.users", paths.is_some()), seed])?;
        let gains = for_each_user(
            "channel.gains",
            config.gains.as_ref().unwrap_or(&NumberOrList::Number(1.0)),
            users,
        )?;
        return Ok((Channels::rayleigh(antennas, &gains)?, None));
    }
    refuse("on this geometry", &[gains, (seed.0, seed.1 && paths.is_some())])?;
    let geometry = match paths {
        Some(paths) => Geometry::new(antennas, paths.clone())?,
        None => Geometry::random(antennas, users, config.seed.unwrap_or(0))?,
    };
    Ok((geometry.channels(), Some(geometry)))
}

fn for_each_user(key: &str, values: &PerUser, users: usize) -> Result<Vec<f64>> {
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

/// The cognitive problem and its gains. Either may tell the number of users.
pub(crate) fn cmac(config: &CmacConfig, channel: &ChannelConfig) -> Result<(Cmac, Source)> {
    let modelled = channel.model.is_some()
        || channel.antennas.is_some()
        || channel.users.is_some()
        || channel.gains.is_some()
        || channel.seed.is_some();
    refuse(
        "on cmac, whose model is set by cmac.direct_gain and cmac.cross_gain",
        &[("a channel model under [channel]", modelled)],
    )?;
    let users = config.users.or(config.power_budget_db.users());
    let key = if config.users.is_some() { "cmac.users" } else { "cmac.power_budget_db" };
    let table = channel.file.as_ref().map(|path| FileTable::gains(path, channel, users));
    let table = table.transpose().map_err(|failure| name_users_key(failure, users, key))?;
    let users = table
        .as_ref()
        .map(|table| table.dims()[0])
        .or(users)
        .ok_or_else(|| Failure("`cmac.users` is missing; give the number of users".into()))?;

    let budgets = for_each_user("cmac.power_budget_db", &config.power_budget_db, users)?;
    let problem = Cmac::new(
        budgets.iter().map(|db| 10_f64.powf(db / 10.0)).collect::<Vec<_>>(),
        config.interference_limit,
    )?
    .rule(config.policy);
    let problem = problem.noise_power(config.noise_power.unwrap_or(1.0))?;
    let problem = config.layers.into_iter().try_fold(problem, Cmac::layers)?;
    let source = match table {
        Some(table) => {
            dataset(channel, table, |path, dims| FileTable::gains(path, channel, Some(dims[0])))?
        }
        None => {
            refuse_file_keys(channel)?;
            let [direct, cross] = [&config.direct_gain, &config.cross_gain]
                .map(|gain| gain.as_ref().map_or(vec![1.0], PerUser::to_vec));
            problem.exponential_gains(&direct, &cross)?
        }
    };
    Ok((problem, source))
}
