//! The `pdd-ssca` command.

mod application;
mod args;
mod commands;
mod config;
mod data;
mod failure;
mod model;
mod output;
mod report;
mod study;
mod summary;

use args::{Arguments, Command};
use clap::Parser;
use failure::{Failure, Result};
use pdd_ssca::Verdict;
use std::process::ExitCode;

/// How a command ended, as its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    BadInput = 2,
    ConstraintsNotMet = 3,
    Interrupted = 130,
}

impl Exit {
    fn verdict(verdict: Verdict) -> Self {
        if verdict == Verdict::Missed { Self::ConstraintsNotMet } else { Self::Done }
    }
}

fn main() -> ExitCode {
    let exit = run(&Arguments::parse()).unwrap_or_else(|Failure(message)| {
        output::note(format_args!("error: {message}"));
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}

fn run(Arguments { command, common }: &Arguments) -> Result<Exit> {
    if let Some(threads) = common.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
    }
    match command {
        Command::Train(args) => commands::train::run(args, common),
        Command::Eval(args) => commands::eval::run(args, common),
        Command::Apply(args) => commands::apply::run(args, common),
        Command::Compare(args) => commands::compare::run(args, common),
        Command::Sweep(args) => commands::sweep::run(args, common),
        Command::Bench(args) => commands::bench::run(args, common),
        Command::Inspect { file } => commands::inspect::run(file, common),
        Command::Preset { name } => {
            let text = config::preset(name)?;
            output::print_result(common.json, &toml::from_str(text)?, text.trim_end())?;
            Ok(Exit::Done)
        }
    }
}
