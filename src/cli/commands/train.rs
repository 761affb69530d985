use super::checkpoints::{self, Identity};
use crate::Exit;
use crate::application::Application;
use crate::args::{Common, Train};
use crate::config::Config;
use crate::failure::Result;
use crate::model::{MODEL_FILE, Model};
use crate::output::{self, Folder};
use crate::report;
use crate::summary::{
    engine_json, evaluation_json, evaluation_text, gap_json, merged, sample_note, status_json,
};
use pdd_ssca::{Definition, Engine, ProgressBar, Record, Source, Trained, Trainer};
use serde_json::{Value, json};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn run(args: &Train, common: &Common) -> Result<Exit> {
    let started = Instant::now();
    let mut config = Config::load(&args.config)?;
    let mut compute = common.compute()?;
    let checkpoint = checkpoints::open(args)?;
    if compute.engine == Engine::Auto && checkpoint.as_ref().is_some_and(checkpoints::ran_on_burn) {
        compute.engine = Engine::Burn;
    }
    if checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.format_version() == 1) {
        config.split_by_rows();
    }
    let progress = ProgressBar::new();
    progress.show("reading the samples and choosing where to start");
    let mut application = Application::new(&config)?;
    if let Some(checkpoint) = &checkpoint {
        application = application.with_stored_form(checkpoint)?;
    }
    let network = application.network(&compute)?;
    let folder = Folder::create(&args.folder.out)?;

    let source = application.source().clone();
    let identity = Identity::new(&config, engine_json(&network));
    let mut trainer = if let Some(checkpoint) = &checkpoint {
        identity.require_same(checkpoint)?;
        let trainer = Trainer::resume(network.clone(), source, config.settings(), checkpoint)?;
        output::note(format_args!("resuming at step {}", trainer.steps()));
        trainer.with_observer(progress)
    } else {
        application.pretrain(&config, config.seed, &compute)?;
        Trainer::observed(application.network(&compute)?, source, config.settings(), progress)?
    };
    if !step_until_done(&mut trainer, |trainer| identity.save(trainer, &folder))? {
        output::note(format_args!(
            "interrupted at step {}; run the same command with --resume to continue",
            trainer.steps()
        ));
        return Ok(Exit::Interrupted);
    }
    let trained = trainer.finish()?;

    let model = application.model(trained.policy.point())?;
    let (summary, text) =
        summarise(&config, &model, &trained, application.source(), started.elapsed().as_secs_f64());
    folder.write_json("summary.json", &summary)?;
    folder.write_csv("history.csv", history_rows(network.definition(), &trained.history))?;
    report::training(&config, &application, &model, &trained, &text)?.write(&folder)?;

    // Last, so that an earlier model stays until all else has succeeded.
    let mut archive = model.to_archive()?;
    archive.set("config", &config)?;
    archive.set("status", &summary["status"])?;
    archive.set(
        "data_checksum",
        &application.source().split().map(|_| application.source().fingerprint()),
    )?;
    if let Some(optimism) = &trained.optimism {
        archive.set("optimism", optimism)?;
    }
    archive.save(folder.path(MODEL_FILE))?;

    output::print_result(
        common.json,
        &summary,
        format_args!("{text}\nWrote {} and report.html.", folder.path(MODEL_FILE).display()),
    )?;
    if common.json && !trained.status.constraints_met() {
        output::note(trained.explanation());
    }
    Ok(Exit::verdict(trained.status.verdict()))
}

/// As JSON and as text.
fn summarise(
    config: &Config,
    model: &Model,
    trained: &Trained,
    source: &Source,
    seconds: f64,
) -> (Value, String) {
    let Trained { policy, status, evaluation, steps, .. } = trained;
    let network = policy.network();
    let run = json!({"gap": trained.gap.as_ref().map(gap_json), "steps": steps, "seconds": seconds, "seed": config.seed, "multipliers": policy.point().multipliers});
    let parts = [status_json(status), evaluation_json(evaluation), run, engine_json(network)];
    let text = format!(
        "{}\n{}\n{steps} steps in {seconds:.2} s, {} engine on {}\n\n{}\n\n{}",
        model.title(),
        trained.explanation(),
        network.engine(),
        network.backend().kind(),
        evaluation_text(evaluation),
        sample_note(source, evaluation, trained.optimism.is_some()),
    );
    (parts.into_iter().fold(json!({"problem": config.problem}), merged), text)
}

/// Returns false if Ctrl-C came first. Either way the last state has been saved.
fn step_until_done(trainer: &mut Trainer, save: impl Fn(&Trainer) -> Result<()>) -> Result<bool> {
    // Set by the first Ctrl-C, or once nothing unsaved is left. Any Ctrl-C after that ends the process.
    static STOPPING: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| {
        if STOPPING.swap(true, Ordering::SeqCst) {
            std::process::exit(Exit::Interrupted as i32);
        }
    })?;
    let mut due = Instant::now();
    while !trainer.is_done() && !STOPPING.load(Ordering::SeqCst) {
        if Instant::now() >= due {
            let began = Instant::now();
            save(trainer)?;
            due = Instant::now() + CHECKPOINT_INTERVAL.max(20 * began.elapsed());
        }
        trainer.step()?;
    }
    save(trainer)?;
    Ok(!STOPPING.swap(true, Ordering::SeqCst))
}

fn history_rows<'a>(
    definition: &'a Definition,
    history: &'a [Record],
) -> impl Iterator<Item = Vec<String>> + 'a {
    let heading = |name: &str, unit: &str| format!("{name} {unit}").trim_end().replace(' ', "_");
    let mut header =
        vec!["step".into(), heading(&definition.objective, &definition.objective_unit)];
    header.extend(definition.constraints.iter().map(|c| heading(&c.name, &c.unit)));
    header.extend(definition.constraints.iter().map(|c| heading("multiplier", &c.name)));
    let row = |record: &Record| {
        let factors = [1.0].into_iter().chain(definition.constraints.iter().map(|c| c.unit_factor));
        let values = record
            .estimates
            .iter()
            .zip(factors)
            .map(|(value, factor)| value * factor)
            .chain(record.multipliers.iter().copied());
        [record.step.to_string()]
            .into_iter()
            .chain(values.map(|value| format!("{value:.6e}")))
            .collect()
    };
    [header].into_iter().chain(history.iter().map(row))
}
