use arrays::Array;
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
        let (channels, analog, digital) = (
            arrays::read(data, None).unwrap(),
            self.array("applied.npz", "F"),
            self.array("applied.npz", "G"),
        );
        let (&[antennas, chains], &[samples, _, users]) = (analog.shape(), digital.shape()) else {
            panic!("wrong ranks")
        };
        let (analog, mut power, mut rates) = (analog.to_complex(), 0.0, vec![0.0; users]);
        for (h, g) in channels
            .to_complex()
            .chunks(users * antennas)
            .zip(digital.to_complex().chunks(chains * users))
        {
            let sent: Vec<Complex64> = (0..antennas * users)
                .map(|i| {
                    (0..chains)
                        .map(|s| analog[i / users * chains + s] * g[s * users + i % users])
                        .sum()
                })
                .collect();
            power += sent.iter().map(Complex64::norm_sqr).sum::<f64>() / samples as f64;
            for (k, rate) in rates.iter_mut().enumerate() {
                let received = |i: usize| {
                    (0..antennas)
                        .map(|m| h[k * antennas + m] * sent[m * users + i])
                        .sum::<Complex64>()
                        .norm_sqr()
                };
                let interference: f64 = (0..users).filter(|&i| i != k).map(received).sum();
                *rate += (1.0 + received(k) / (interference + noise_power)).log2() / samples as f64;
            }
        }
        (power, rates)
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
