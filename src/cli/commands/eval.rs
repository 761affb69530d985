use crate::Exit;
use crate::application::Application;
use crate::args::{Common, DataArgs, Eval};
use crate::failure::{Failure, Result, require};
use crate::model::{Model, stored_config};
use crate::output;
use crate::summary::{
    engine_json, evaluation_json, evaluation_text, kkt_json, merged, sample_count, sample_note,
};
use pdd_ssca::{Archive, Evaluation, Kkt, Settings, Source, Verdict};
use serde_json::json;

/// The keys that describe samples. All others are fixed by the model.
const SETTABLE: [&str; 8] = [
    "seed",
    "train.test_samples",
    "channel.model",
    "channel.users",
    "channel.seed",
    "channel.gains",
    "cmac.direct_gain",
    "cmac.cross_gain",
];

pub(crate) fn run(args: &Eval, common: &Common) -> Result<Exit> {
    let (model, archive) = Model::load(&args.model)?;
    let policy = model.policy(&common.compute()?)?;
    let (source, settings, evaluation, note) = if let Some(path) = &args.data.data {
        require(args.set.is_empty(), || {
            "--set has no effect beside --data; use --variable, --axes and --conjugate".into()
        })?;
        let trained = stored_config(&archive, &[], &DataArgs::default())?;
        let group_size = trained.and_then(|config| config.channel.group_size);
        let source =
            model.read(&archive, path, &args.data)?.into_source(group_size)?.hold_out(0.0)?;
        let evaluation = Evaluation::of(&policy, &source, &Settings::default())?;
        let count = sample_count(&evaluation, "samples");
        let note = format!("Means with 95% intervals, on all {count} of {}.", path.display());
        (source, Settings::default(), evaluation, note)
    } else {
        let (source, settings) = training_source(&model, &archive, &args.set, &args.data)?;
        let optimism = archive.text("optimism").map(|_| archive.get("optimism")).transpose()?;
        let evaluation =
            Evaluation::after_training(&policy, &source, &settings, optimism.as_ref())?;
        let note = sample_note(&source, &evaluation, optimism.is_some());
        (source, settings, evaluation, note)
    };
    // A stored graph does not say enough about its short-term problem for the residuals.
    let built_in = !matches!(model, Model::Custom(_));
    let kkt = built_in.then(|| Kkt::of(&policy, &source, &settings, &evaluation)).transpose()?;

    let (status, missed) = (evaluation.verdict(), evaluation.names_of(Verdict::Missed));
    let verdict = json!({"problem": archive.text("problem"), "status": status.to_string(), "constraints_met": evaluation.constraints_met(), "unmet_constraints": missed});
    let rest =
        json!({"multipliers": policy.point().multipliers, "kkt": kkt.as_ref().map(kkt_json)});
    let kkt = kkt.map_or(String::new(), |kkt| format!("{kkt}\n\n"));
    let summary = [evaluation_json(&evaluation), rest, engine_json(policy.network())]
        .into_iter()
        .fold(verdict, merged);
    output::print_result(
        common.json,
        &summary,
        format_args!(
            "{}\nconstraints {status}\n\n{}\n\n{kkt}{note}",
            model.title(),
            evaluation_text(&evaluation)
        ),
    )?;
    if !missed.is_empty() {
        output::note(format_args!("constraints not met: {}", missed.join(", ")));
    }
    Ok(Exit::verdict(status))
}

/// The model's own channel model, or its dataset with the same split.
fn training_source(
    model: &Model,
    archive: &Archive,
    set: &[String],
    data: &DataArgs,
) -> Result<(Source, Settings)> {
    for assignment in set {
        require(SETTABLE.iter().any(|key| assignment.starts_with(key)), || {
            format!(
                "--set {assignment}: a trained model fixes that; eval takes --data, or the keys {}",
                SETTABLE.join(", ")
            )
        })?;
    }
    let config = stored_config(archive, set, data)?;
    let config = config.ok_or_else(|| {
        Failure("the model does not say what it was trained on; give samples with --data".into())
    })?;
    let application = Application::new(&config).map_err(|Failure(cause)| {
        Failure(format!("{cause}\nOr give other samples with --data."))
    })?;
    let source = application.source().clone().as_split_in(archive)?;
    if let Some(checksum) = archive.get::<Option<u32>>("data_checksum")? {
        require(checksum == source.fingerprint(), || {
            "the data file has changed since training, so its held-out samples are unknown; give samples with --data".into()
        })?;
    }
    if let Application::Hybrid { channels, .. } | Application::Uplink { channels, .. } =
        &application
    {
        require(model.size() == (channels.users(), Some(channels.antennas())), || {
            format!("channels of {} users do not fit this {}", channels.users(), model.title())
        })?;
    }
    Ok((source, config.settings()))
}
