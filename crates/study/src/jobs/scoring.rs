//! A model's figures on test samples.

use crate::config::Overrides;
use crate::error::{Error, Result, require};
use crate::lab::Lab;
use crate::report::Report;
use crate::stored::StoredModel;
use crate::summary::{
    engine_json, evaluation_json, evaluation_text, kkt_json, merged, sample_count, sample_note,
};
use serde_json::json;
use train::{Evaluation, Kkt, Settings, Verdict};
use unroll::{Network, Policy, Source};

struct Scores {
    source: Source,
    settings: Settings,
    evaluation: Evaluation,
    /// Which samples they come from.
    note: String,
}

impl Lab {
    /// On all of the given data, or else on the test samples of its training.
    pub fn evaluate(&self, stored: &StoredModel, overrides: &Overrides) -> Result<Report> {
        let (model, policy) = (stored.model(), stored.model().policy(&self.context)?);
        let Scores { source, settings, evaluation, note } = match &overrides.data {
            Some(_) => self.score_on_data(stored, &policy, overrides)?,
            None => self.score_as_trained(stored, &policy, overrides)?,
        };
        let network = policy.network();
        let kkt = (network.can_be_audited() && !network.profile().has_hidden_samples)
            .then(|| Kkt::of(&policy, &source, &settings, &evaluation))
            .transpose()?;

        let (status, missed) = (evaluation.verdict(), evaluation.names_of(Verdict::Missed));
        let verdict = json!({"problem": stored.archive.text("problem"), "status": status.to_string(), "constraints_met": evaluation.constraints_met(), "unmet_constraints": missed});
        let rest =
            json!({"multipliers": policy.point().multipliers, "kkt": kkt.as_ref().map(kkt_json)});
        let parts = [
            evaluation_json(&evaluation, model.objective_is_power()),
            rest,
            engine_json(policy.network()),
        ];
        let (figures, kkt) = (
            evaluation_text(&evaluation, model.objective_is_power()),
            kkt.map_or(String::new(), |kkt| format!("{kkt}\n\n")),
        );
        if !missed.is_empty() {
            self.context.note(format_args!("constraints not met: {}", missed.join(", ")));
        }
        let text = format!("{}\nconstraints {status}\n\n{figures}\n\n{kkt}{note}", model.title());
        Ok(Report {
            verdict: Some(status),
            ..Report::new(parts.into_iter().fold(verdict, merged), text)
        })
    }

    fn score_on_data(
        &self,
        stored: &StoredModel,
        policy: &Policy,
        overrides: &Overrides,
    ) -> Result<Scores> {
        require(overrides.changes()?.is_empty(), || {
            "--set has no effect beside --data; use --variable, --axes and --conjugate".into()
        })?;
        let group_size = stored.config.as_ref().and_then(|config| config.channel().group_size);
        let source = stored
            .read(overrides, &self.context, true)?
            .into_source(group_size, &self.context)?
            .hold_out(0.0)?;
        let (source, settings) = (self.context.stoppable(&source), Settings::default());
        let evaluation =
            Evaluation::of(policy, &source, &settings).map_err(|error| match error {
                train::Error::Problem(error) => source.numbered(error).into(),
                other => Error::from(other),
            })?;
        let name = overrides
            .data
            .as_ref()
            .map(|data| data.name().display().to_string())
            .unwrap_or_default();
        let note = format!(
            "Means with 95% intervals, on all {} of {name}.",
            sample_count(&evaluation, "samples")
        );
        Ok(Scores { source, settings, evaluation, note })
    }

    /// On the model's own channel model, or on its dataset with the same split.
    fn score_as_trained(
        &self,
        stored: &StoredModel,
        policy: &Policy,
        overrides: &Overrides,
    ) -> Result<Scores> {
        let unknown = || {
            Error::Invalid(
                "the model does not say what it was trained on; give samples with --data".into(),
            )
        };
        let (archive, trained) = (&*stored.archive, stored.config.as_ref().ok_or_else(unknown)?);
        let settable =
            [&["seed", "train.test_samples"], self.entry(trained.problem())?.sample_keys].concat();
        if let Some((key, _)) =
            overrides.changes()?.into_iter().find(|(key, _)| !settable.contains(&key.as_str()))
        {
            return Err(Error::key(
                &key,
                format!(
                    "--set {key}: a trained model fixes that; eval takes --data, or the keys {}",
                    settable.join(", ")
                ),
            ));
        }
        let config = self.reconfigured(trained, overrides)?;
        let application = self
            .set_up(&config)
            .map_err(|error| error.and("\nOr give other samples with --data."))?;
        let source = self.context.stoppable(application.source()).as_split_in(archive)?;
        if let Some(checksum) = archive.get::<Option<u32>>("data_checksum")? {
            require(checksum == source.fingerprint(), || {
                "the data file has changed since training, so its held-out samples are unknown; give samples with --data".into()
            })?;
        }
        let size = |network: &Network| {
            (network.definition().sample_width, network.definition().functions())
        };
        require(size(&application.network(&self.context)?) == size(policy.network()), || {
            format!(
                "these samples do not fit this {}; keep its numbers of users and antennas",
                stored.model().title()
            )
        })?;
        let (settings, optimism) = (
            config.settings(),
            archive.text("optimism").map(|_| archive.get("optimism")).transpose()?,
        );
        let evaluation = Evaluation::after_training(policy, &source, &settings, optimism.as_ref())?;
        let note = sample_note(&source, &evaluation, optimism.is_some());
        Ok(Scores { source, settings, evaluation, note })
    }
}
