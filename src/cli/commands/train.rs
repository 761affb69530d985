use super::checkpoints::{self, Identity};
use crate::Exit;
use crate::application::Application;
use crate::args::{Common, Train};
use crate::config::Config;
use crate::failure::Result;
use crate::model::MODEL_FILE;
use crate::output::{self, Folder, digits};
use crate::report;
use crate::summary::{
    engine_json, engine_name, evaluation_json, evaluation_text, merged, sample_note, status_json,
};
use pdd_ssca::{Definition, Record, Trainer};
use serde_json::json;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn run(args: &Train, common: &Common) -> Result<Exit> {
    let (started, config, compute) =
        (Instant::now(), Config::load(&args.config)?, common.compute()?);
    let checkpoint = checkpoints::open(args)?;
    let mut application = Application::new(&config)?;
    let (network, source) = (application.network(&compute)?, application.source().clone());
    let (folder, identity) =
        (Folder::create(&args.folder.out)?, Identity::new(&config, engine_json(&network)));

    let mut trainer = if let Some(checkpoint) = &checkpoint {
        identity.require_same(checkpoint)?;
        let trainer =
            Trainer::resume(network.clone(), source.clone(), config.settings(), checkpoint)?;
        output::note(format_args!("resuming at step {}", trainer.steps()));
        trainer
    } else {
        application.pretrain(&config, config.seed, &compute)?;
        Trainer::new(application.network(&compute)?, source.clone(), config.settings())?
    };
    if !step_until_done(&mut trainer, network.definition(), |trainer| {
        identity.save(trainer, &folder)
    })? {
        output::note(format_args!(
            "interrupted at step {}; run the same command with --resume to continue",
            trainer.steps()
        ));
        return Ok(Exit::Interrupted);
    }
    let (trained, seconds) = (trainer.finish()?, started.elapsed().as_secs_f64());

    let model = application.model(trained.policy.point())?;
    let run = json!({"steps": trained.steps, "seconds": seconds, "seed": config.seed, "multipliers": trained.policy.point().multipliers});
    let parts = [
        status_json(&trained.status),
        evaluation_json(&trained.evaluation),
        run,
        engine_json(&network),
    ];
    let summary = parts.into_iter().fold(json!({"problem": config.problem}), merged);
    let text = format!(
        "{}\n{}\n{} steps in {seconds:.2} s, {} engine on {}\n\n{}\n\n{}",
        model.title(),
        trained.status,
        trained.steps,
        engine_name(&network),
        network.backend().kind(),
        evaluation_text(&trained.evaluation),
        sample_note(&source, &trained.evaluation),
    );
    folder.write_json("summary.json", &summary)?;
    folder.write_csv("history.csv", history_rows(network.definition(), &trained.history))?;
    report::training(&config, &application, &model, &trained, &text)?.write(&folder)?;

    // The model comes last: its presence means that the run is finished.
    let mut archive = model.to_archive()?;
    let mut stored = serde_json::to_value(&config)?;
    // A build with another solver must still be able to read this.
    stored["train"]["solver"].take();
    archive.set("config", &stored)?;
    archive.set("status", &summary["status"])?;
    archive.set("data_checksum", &source.split().map(|_| source.fingerprint()))?;
    archive.save(folder.path(MODEL_FILE))?;

    output::print_result(
        common.json,
        &summary,
        format_args!("{text}\nWrote {} and report.html.", folder.path(MODEL_FILE).display()),
    )?;
    if common.json && !trained.status.constraints_met() {
        output::note(&trained.status);
    }
    Ok(Exit::verdict(trained.status.constraints_met()))
}

/// Returns false if Ctrl-C came first. Either way the last state has been saved.
fn step_until_done(
    trainer: &mut Trainer,
    definition: &Definition,
    save: impl Fn(&Trainer) -> Result<()>,
) -> Result<bool> {
    // Set by the first Ctrl-C, or once nothing unsaved is left. Any Ctrl-C after that ends the process.
    static STOPPING: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| {
        if STOPPING.swap(true, Ordering::SeqCst) {
            std::process::exit(Exit::Interrupted as i32);
        }
    })?;
    let (bar, mut due) = (output::progress(trainer.step_limit(), "steps at most"), Instant::now());
    while !trainer.is_done() && !STOPPING.load(Ordering::SeqCst) {
        if Instant::now() >= due {
            let began = Instant::now();
            save(trainer)?;
            due = Instant::now() + CHECKPOINT_INTERVAL.max(20 * began.elapsed());
        }
        trainer.step()?;
        if let Some(record) = trainer.history().last().filter(|_| !bar.is_hidden()) {
            bar.set_position(record.step as u64);
            bar.set_message(format!("{} {}", definition.objective, digits(record.estimates[0], 4)));
        }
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
