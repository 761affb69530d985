//! One training run, with its model, summary and report.

use super::checkpoints::{self, CHECKPOINT_FILE, Identity};
use crate::application::Application;
use crate::apps::own::{Fields, OwnModel};
use crate::config::Config;
use crate::context::Context;
use crate::error::Result;
use crate::folder::{Folder, MODEL_FILE, Output, REPORT_FILE};
use crate::lab::Lab;
use crate::model::Model;
use crate::report::answer::Answer;
use crate::report::{Page, Plot, Report, figures};
use crate::stored::StoredModel;
use crate::summary::{
    engine_json, evaluation_json, evaluation_text, evidence_json, gap_json, merged, sample_note,
    stages_json, stages_text, status_json,
};
use crate::text::csv;
use serde_json::json;
use std::time::{Duration, Instant};
use train::{Record, Trained, Trainer};
use unroll::{Definition, Engine, Network, Source};

/// Checkpoints come this often, but take at most one part in this many of the time.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
const CHECKPOINT_PARTS: u32 = 20;
const FILES: [&str; 4] = [MODEL_FILE, CHECKPOINT_FILE, "summary.json", "history.csv"];

/// A finished run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Training {
    /// The policy, its status and its figures.
    pub trained: Trained,
    /// The model, ready to save or to apply.
    pub model: StoredModel,
    /// The summary and the page.
    pub report: Report,
}

/// A run that is set up, and that can be paused between its steps.
pub struct Session {
    config: Config,
    context: Context,
    application: Box<dyn Application>,
    trainer: Trainer,
    saving: Option<(Folder, Identity)>,
    started: Instant,
}

impl Lab {
    /// Trains to the end. With an `output`, checkpoints and results go to that folder.
    pub fn train(&self, config: Config, output: Option<&Output>) -> Result<Training> {
        let mut session = self.start(config, output)?;
        session.step_until(|| false)?;
        session.finish()
    }

    /// Sets up what [`train`](Self::train) runs.
    pub fn start(&self, mut config: Config, output: Option<&Output>) -> Result<Session> {
        let (started, mut context) = (Instant::now(), self.context.clone());
        let checkpoint =
            output.map(|output| checkpoints::open(output, &context)).transpose()?.flatten();
        if context.engine() == Engine::Auto
            && checkpoint.as_ref().is_some_and(checkpoints::ran_on_burn)
        {
            context = context.with_engine(Engine::Burn);
        }
        // Format 1 knew no groups.
        if checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.format_version() == 1) {
            config.common.channel.group_size = config.channel().file.as_ref().map(|_| 1);
        }
        let application = self.set_up(&config)?;
        let (network, source) =
            (application.network(&context)?, context.stoppable(application.source()));
        let folder =
            output.map(|output| Folder::create(output, &FILES, config.files())).transpose()?;
        let identity = Identity::new(&config, engine_json(&network));
        let trainer = if let Some(checkpoint) = &checkpoint {
            identity.require_same(checkpoint)?;
            let trainer = Trainer::resume(network, source, config.settings(), checkpoint)?;
            context.note(format_args!("resuming at step {}", trainer.steps()));
            trainer.with_observer(context.observer())
        } else {
            Trainer::observed(
                application.starting_network(config.seed(), &context)?,
                source,
                config.settings(),
                context.observer(),
            )?
        };
        Ok(Session {
            config,
            context,
            application,
            trainer,
            saving: folder.map(|folder| (folder, identity)),
            started,
        })
    }

    /// Trains a network that belongs to no application, with the settings of an [`own_config`](Self::own_config).
    pub fn train_own(
        &self,
        network: Network,
        source: &Source,
        fields: Fields,
        config: &Config,
    ) -> Result<Training> {
        let started = Instant::now();
        let trained = Trainer::observed(
            network,
            self.context.stoppable(source),
            config.settings(),
            self.context.observer(),
        )?
        .train()?;
        let model = Box::new(OwnModel::new(trained.policy.clone(), fields.clone())?);
        let answer = Answer::new(&trained, &*model, &fields, source, &config.settings())?;
        let plots = answer.plots(&trained, &*model, source, config.seed());
        let plots = plots.into_iter().chain(figures::history(&trained, false)).collect();
        let (mut training, _) = conclude(config, source, trained, (model, answer, plots), started)?;
        training.model.config = None;
        Ok(training)
    }
}

impl Session {
    /// The steps taken.
    pub fn steps(&self) -> usize {
        self.trainer.steps()
    }

    /// Steps until done, or until `is_paused` says so. Either way the last state is saved.
    pub fn step_until(&mut self, is_paused: impl Fn() -> bool) -> Result<()> {
        let mut due = Instant::now();
        while !self.trainer.is_done() && !is_paused() {
            if Instant::now() >= due {
                let began = Instant::now();
                self.save()?;
                due = Instant::now() + CHECKPOINT_INTERVAL.max(CHECKPOINT_PARTS * began.elapsed());
            }
            self.trainer.step()?;
        }
        self.save()
    }

    /// Calibrates, tests and audits the best point so far, and writes the results.
    pub fn finish(self) -> Result<Training> {
        let Self { config, context, application, trainer, saving, started } = self;
        let trained = trainer.finish()?;
        let (model, source) = (application.model(&trained.policy)?, application.source());
        let answer =
            Answer::new(&trained, &*model, &Fields::default(), source, &config.settings())?;
        let mut plots = figures::history(&trained, model.objective_is_power());
        plots.extend(application.plots(&trained, config.seed())?);
        let (mut training, page) =
            conclude(&config, source, trained, (model, answer, plots), started)?;
        let Some((folder, _)) = saving else { return Ok(training) };
        let Training { trained, model, report } = &mut training;
        folder.write_json("summary.json", &report.summary)?;
        folder.write(
            "history.csv",
            csv(history_rows(trained.policy.network().definition(), &trained.history))?,
        )?;
        folder.write_page(&page, &context)?;
        // Last, so that an earlier model stays until all else has succeeded.
        model.save(folder.path(MODEL_FILE))?;
        report.text += &format!("\nWrote {} and {REPORT_FILE}.", folder.path(MODEL_FILE).display());
        Ok(training)
    }

    fn save(&self) -> Result<()> {
        self.saving
            .as_ref()
            .map_or(Ok(()), |(folder, identity)| identity.save(&self.trainer, folder))
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Session").field("steps", &self.steps()).finish_non_exhaustive()
    }
}

fn conclude(
    config: &Config,
    source: &Source,
    trained: Trained,
    (model, answer, plots): (Box<dyn Model>, Answer, Vec<Plot>),
    started: Instant,
) -> Result<(Training, Page)> {
    let Trained { policy, status, evaluation, steps, .. } = &trained;
    let (network, seconds, is_power) =
        (policy.network(), started.elapsed().as_secs_f64(), model.objective_is_power());
    let run = json!({"explanation": trained.explanation(), "gap": trained.gap.as_ref().map(gap_json), "depth_cost": trained.evidence.short_term.figure().filter(|_| trained.evidence.layers_are_given), "solver": policy.network().choice().map(|own| json!({"method": own.method, "reason": own.reason})), "sampling_cost": trained.evidence.sampling_cost, "unserved_share": trained.evidence.unserved, "settled": trained.evidence.settled, "checks": evidence_json(&trained.evidence), "steps": steps, "seconds": seconds, "stages": stages_json(&trained.stages), "seed": config.seed(), "multipliers": policy.point().multipliers});
    let parts = [
        status_json(status),
        evaluation_json(evaluation, is_power),
        answer.json(),
        run,
        engine_json(network),
    ];
    let summary = parts.into_iter().fold(json!({"problem": config.problem()}), merged);
    let solver =
        network.choice().map_or(String::new(), |own| format!("\nshort-term solver: {own}"));
    let text = format!(
        "{}\n{steps} steps in {seconds:.2} s, {} engine on {}{solver}\n\n{}\n\n{}\n\n{}{}",
        trained.explanation(),
        network.engine(),
        network.backend().kind(),
        evaluation_text(evaluation, is_power),
        sample_note(source, evaluation, trained.optimism.is_some()),
        answer.text(),
        stages_text(&trained.stages),
    );
    let mut page = Page::new(&model.title());
    page.text(&text);
    page.plots(plots)?;
    page.settings(config.entries());

    let mut archive = model.to_archive()?;
    archive.set("problem", &config.problem())?;
    archive.set("status", &summary["status"])?;
    archive.set("data_checksum", &source.split().map(|_| source.fingerprint()))?;
    if let Some(optimism) = &trained.optimism {
        archive.set("optimism", optimism)?;
    }
    let report = Report {
        summary,
        text: format!("{}\n{text}", model.title()),
        html: Some(page.html()),
        verdict: Some(status.verdict()),
    };
    let model = StoredModel {
        model: model.into(),
        archive: archive.into(),
        config: Some(config.clone().detached()),
        path: None,
    };
    Ok((Training { trained, model, report }, page))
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
