use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use study::{Context, Input, Output, Overrides, Result};
use unroll::{Backend, BackendKind, Engine};

const EXAMPLES: &str = "\
Examples:
  pdd-ssca train hybrid --out run
  pdd-ssca train hybrid --data channels.npy --set hybrid.noise_power=4e-12 --out mine
  pdd-ssca eval run/model.safetensors
  pdd-ssca apply mine/model.safetensors --data channels.npy --out precoders.npz
  pdd-ssca compare cmac --out study
  pdd-ssca sweep cmac --key cmac.power_budget_db --values -5,0,5 --out curve
  pdd-ssca preset hybrid > hybrid.toml

Exit codes: 0 done, 2 bad input, 3 finished with constraints not met, 130 interrupted.";

/// Two-stage stochastic optimisation: train hybrid precoders and power policies.
#[derive(Debug, Parser)]
#[command(name = "pdd-ssca", version, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Train a model; writes model.safetensors, summary.json, history.csv and report.html
    Train(Train),
    /// Print a model's objective, constraints and KKT residuals on test samples
    Eval(Eval),
    /// Write a model's decisions for each sample of a file
    Apply(Apply),
    /// Run PDD-SSCA beside the baselines, on the same data and over several seeds
    Compare(Compare),
    /// Train once for each value of one config key, and plot the curve
    Sweep(Sweep),
    /// Time the forward pass and the Jacobian of one batch
    Bench(Bench),
    /// Describe a data file, a model or a checkpoint
    Inspect {
        /// The file
        file: PathBuf,
    },
    /// Print a built-in preset as a commented config
    Preset {
        /// hybrid, cmac or uplink
        name: String,
    },
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Common {
    /// Print one JSON object instead of text
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Threads to use; results do not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// The Burn backend, among those compiled in [default: flex]
    #[arg(long, global = true)]
    backend: Option<BackendName>,
    /// The fused CPU kernel, the compiled graph, kernels generated for wgpu, or the Burn modules; auto takes the fastest
    #[arg(long, global = true, default_value = "auto")]
    engine: EngineName,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum BackendName {
    Flex,
    Ndarray,
    Wgpu,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum EngineName {
    Auto,
    Burn,
    Fused,
    Compiled,
    Shader,
}

impl Common {
    pub(crate) fn context(&self) -> Result<Context> {
        let kind = self.backend.map_or_else(BackendKind::default, |name| match name {
            BackendName::Flex => BackendKind::Flex,
            BackendName::Ndarray => BackendKind::Ndarray,
            BackendName::Wgpu => BackendKind::Wgpu,
        });
        let engine = match self.engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Burn => Engine::Burn,
            EngineName::Fused => Engine::Fused,
            EngineName::Compiled => Engine::Compiled,
            EngineName::Shader => Engine::Shader,
        };
        Ok(Context::on(Backend::new(kind)?, engine))
    }
}

#[derive(Clone, Debug, Default, Args)]
pub(crate) struct DataArgs {
    /// A .npy, .npz, .mat or CSV file of samples
    #[arg(long, value_name = "FILE")]
    pub(crate) data: Option<PathBuf>,
    /// The array to read from the file
    #[arg(long, value_name = "NAME")]
    pub(crate) variable: Option<String>,
    /// The array's axes, such as user,antenna,sample
    #[arg(long, value_name = "NAMES")]
    pub(crate) axes: Option<String>,
    /// Conjugate the channels
    #[arg(long)]
    pub(crate) conjugate: bool,
    /// Do not conjugate them, even if the config or the model's training did
    #[arg(long, conflicts_with = "conjugate")]
    pub(crate) no_conjugate: bool,
}

impl DataArgs {
    pub(crate) fn overrides(&self, set: &[String]) -> Overrides {
        let conjugate = (self.conjugate || self.no_conjugate).then_some(self.conjugate);
        let overrides = Overrides::default()
            .data(self.data.as_ref().map(Input::file))
            .variable(self.variable.clone())
            .axes(self.axes.clone());
        set.iter().fold(overrides.conjugate(conjugate), Overrides::set)
    }
}

#[derive(Clone, Debug, Args)]
pub(crate) struct ConfigArgs {
    /// A TOML or JSON file, or a preset: hybrid, cmac or uplink
    pub(crate) config: PathBuf,
    /// Override a config key, such as train.batch=20; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    #[command(flatten)]
    pub(crate) data: DataArgs,
}

impl ConfigArgs {
    pub(crate) fn overrides(&self) -> Overrides {
        self.data.overrides(&self.set)
    }
}

#[derive(Debug, Args)]
pub(crate) struct FolderArgs {
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    pub(crate) out: PathBuf,
    /// Replace the results that the folder holds
    #[arg(long)]
    pub(crate) force: bool,
}

impl FolderArgs {
    pub(crate) fn output(&self) -> Output {
        Output::new(&self.out).force(self.force)
    }
}

#[derive(Debug, Args)]
pub(crate) struct Train {
    #[command(flatten)]
    pub(crate) config: ConfigArgs,
    #[command(flatten)]
    pub(crate) folder: FolderArgs,
    /// Continue from the folder's checkpoint, if it has one
    #[arg(long)]
    pub(crate) resume: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Eval {
    /// A model file, or the folder that holds it
    pub(crate) model: PathBuf,
    /// Override seed, train.test_samples, or a key that describes the data
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    #[command(flatten)]
    pub(crate) data: DataArgs,
}

#[derive(Debug, Args)]
#[command(mut_arg("data", |data| data.required(true)))]
pub(crate) struct Apply {
    /// A model file, or the folder that holds it
    pub(crate) model: PathBuf,
    #[command(flatten)]
    pub(crate) data: DataArgs,
    /// The .npz or .mat file to write
    #[arg(long, value_name = "FILE")]
    pub(crate) out: PathBuf,
    /// Replace that file, even if pdd-ssca did not write it
    #[arg(long)]
    pub(crate) force: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Compare {
    #[command(flatten)]
    pub(crate) config: ConfigArgs,
    #[command(flatten)]
    pub(crate) folder: FolderArgs,
}

#[derive(Debug, Args)]
pub(crate) struct Sweep {
    #[command(flatten)]
    pub(crate) config: ConfigArgs,
    /// The config key, such as hybrid.rate_targets_bits, hybrid.layers or train.batch
    #[arg(long)]
    pub(crate) key: String,
    /// Its values, separated by commas; a value may be a [list]
    #[arg(long, allow_hyphen_values = true)]
    pub(crate) values: String,
    #[command(flatten)]
    pub(crate) folder: FolderArgs,
}

impl Sweep {
    /// Splits at the commas that are outside brackets.
    pub(crate) fn values(&self) -> Vec<String> {
        let mut depth = 0;
        let separates = |mark: char| {
            depth += i32::from("[{".contains(mark)) - i32::from("]}".contains(mark));
            mark == ',' && depth == 0
        };
        self.values.split(separates).map(|value| value.trim().into()).collect()
    }
}

#[derive(Debug, Args)]
pub(crate) struct Bench {
    #[command(flatten)]
    pub(crate) config: ConfigArgs,
    /// The samples in the batch
    #[arg(long, value_name = "N", default_value_t = 20)]
    pub(crate) batch: usize,
}
