use arrays::Array;
use nalgebra::DMatrix;
use pdd_ssca::{Complex64, Geometry, Purpose};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// An empty folder in which to run the command.
pub(crate) struct Desk(tempfile::TempDir);

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Desk {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The words of `line` are the arguments. A leading `@` stands for the checkout.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pdd-ssca"));
        command
            .current_dir(self.0.path())
            .args(line.split_whitespace().map(|word| word.replace('@', &format!("{ROOT}/"))));
        command
    }

    pub(crate) fn run(&self, line: &str) -> Outcome {
        Outcome::of(self.command(line))
    }

    /// Runs a command that must succeed, and returns its JSON.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).json(0)
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, line: &str, cause: &str) {
        let outcome = self.run(line);
        assert!(
            outcome.code == Some(2) && outcome.stderr.contains(cause) && outcome.stdout.is_empty(),
            "{line}: expected `{cause}` in {outcome:?}"
        );
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub(crate) fn write_channels(
        &self,
        name: &str,
        channels: &[Complex64],
        users: usize,
        antennas: usize,
    ) {
        let array = Array::complex(
            vec![channels.len() / (users * antennas), users, antennas],
            channels.to_vec(),
        )
        .unwrap();
        arrays::write(&self.path(name), &[("H", &array)]).unwrap();
    }

    /// Trains on `h.npz` with a chain for each user, and scores the model on `fresh.npz`.
    #[track_caller]
    pub(crate) fn train_and_score(&self, users: usize, options: &str) -> (Value, f64, Vec<f64>) {
        let train =
            format!("train hybrid --data h.npz --set hybrid.rf_chains={users} --out run --force");
        let summary = self.json(&format!("{train} {options}"));
        let (power, rates) = self.measure("run", &self.path("fresh.npz"), 1.0);
        (summary, power, rates)
    }

    pub(crate) fn array(&self, name: &str, variable: &str) -> Array {
        arrays::read(&self.path(name), Some(variable)).unwrap()
    }

    /// Applies a model to a file. Returns the mean power, and each user's mean rate in bits,
    /// computed here from the F and G that were written.
    pub(crate) fn measure(&self, model: &str, data: &Path, noise_power: f64) -> (f64, Vec<f64>) {
        let mut apply = self.command(&format!("apply {model} --out applied.npz --json"));
        apply.arg("--data").arg(data);
        Outcome::of(apply).json(0);
        let mut channels = arrays::read(data, None).unwrap().to_complex();
        channels.iter_mut().for_each(|h| *h /= noise_power.sqrt());
        let (powers, rates) = self.score_applied(&channels, 1);
        (mean(&powers), rates)
    }

    /// Each sample's power and each user's mean rate in bits, from `applied.npz` at noise power 1.
    pub(crate) fn score_applied(
        &self,
        channels: &[Complex64],
        user_antennas: usize,
    ) -> (Vec<f64>, Vec<f64>) {
        let (analog, digital) = (self.array("applied.npz", "F"), self.array("applied.npz", "G"));
        let (&[antennas, chains], &[samples, _, columns]) = (analog.shape(), digital.shape())
        else {
            panic!("wrong ranks")
        };
        let rows = channels.len() / (samples * antennas);
        let (analog, users) =
            (DMatrix::from_row_slice(antennas, chains, &analog.to_complex()), rows / user_antennas);
        let (streams, mut powers, mut rates) = (columns / users, Vec::new(), vec![0.0; users]);
        for (h, g) in
            channels.chunks(rows * antennas).zip(digital.to_complex().chunks(chains * columns))
        {
            let sent = &analog * DMatrix::from_row_slice(chains, columns, g);
            let received = DMatrix::from_row_slice(rows, antennas, h) * &sent;
            powers.push(sent.norm_squared());
            for (k, rate) in rates.iter_mut().enumerate() {
                let bits = |heard: DMatrix<Complex64>| {
                    (DMatrix::identity(user_antennas, user_antennas) + &heard * heard.adjoint())
                        .determinant()
                        .re
                        .log2()
                };
                let all = received.rows(k * user_antennas, user_antennas).into_owned();
                *rate += (bits(all.clone()) - bits(all.remove_columns(k * streams, streams)))
                    / samples as f64;
            }
        }
        (powers, rates)
    }
}

impl Outcome {
    pub(crate) fn of(mut command: Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    #[track_caller]
    pub(crate) fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{self:?}");
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// Samples that no run with a small seed has seen.
pub(crate) fn fresh(geometry: &Geometry, count: usize) -> Vec<Complex64> {
    geometry
        .channels()
        .source()
        .pass(u64::MAX, Purpose::Test, count)
        .to_vec()
        .chunks(2)
        .map(|entry| Complex64::new(entry[0], entry[1]))
        .collect()
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

pub(crate) fn objective(summary: &Value) -> f64 {
    number(&summary["objective"]["mean"])
}

#[track_caller]
pub(crate) fn assert_within(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

#[track_caller]
pub(crate) fn assert_rates(rates: &[f64], targets: &[f64], bits: f64) {
    assert!(
        rates.len() == targets.len()
            && rates.iter().zip(targets).all(|(rate, target)| (rate - target).abs() <= bits),
        "{rates:?} are not {targets:?}"
    );
}
