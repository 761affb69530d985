//! The command line: it parses, calls the library and prints. Results go to stdout, and progress
//! and warnings to stderr.

mod args;

use crate::progress::{ProgressBar, log};
use args::{Arguments, Command, Train};
use clap::Parser;
use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use study::{Context, Error, Lab, Output, Report, Result};
use train::Verdict;

const DONE: u8 = 0;
const BAD_INPUT: u8 = 2;
const CONSTRAINTS_NOT_MET: u8 = 3;
const INTERRUPTED: u8 = 130;

/// Runs the `pdd-ssca` command, whose name is the first argument, and returns its exit code.
///
/// It sets the process's threads and its Ctrl-C handler, so call it once.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    let print = |report: Report| {
        let text = if arguments.common.json { report.summary.to_string() } else { report.text };
        match writeln!(std::io::stdout(), "{text}") {
            // A closed pipe, as after `| head`, is no failure.
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(Error::Invalid(format!("cannot write to stdout: {cause}")))
            }
            _ => {
                Ok(if report.verdict == Some(Verdict::Missed) { CONSTRAINTS_NOT_MET } else { DONE })
            }
        }
    };
    run(&arguments).and_then(|report| report.map_or(Ok(INTERRUPTED), print)).unwrap_or_else(
        |error| {
            log(&format!("error: {error}"));
            BAD_INPUT
        },
    )
}

/// `None` if Ctrl-C came first.
fn run(Arguments { command, common }: &Arguments) -> Result<Option<Report>> {
    if let Some(threads) = common.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|cause| Error::Invalid(cause.to_string()))?;
    }
    let context = common.context()?.with_notes(log);
    let lab = Lab::on(context.clone());
    let report = match command {
        Command::Train(args) => return train(args, context, common.json),
        Command::Eval(args) => {
            lab.evaluate(&lab.open(&args.model)?, &args.data.overrides(&args.set))
        }
        Command::Apply(args) => lab.apply(
            &lab.open(&args.model)?,
            &args.data.overrides(&[]),
            &Output::new(&args.out).force(args.force),
        ),
        Command::Compare(args) => watched(context)
            .comparison(&args.config.config, &args.config.overrides())?
            .run(Some(&args.folder.output())),
        Command::Sweep(args) => watched(context)
            .sweep(&args.config.config, &args.config.overrides(), &args.key, args.values())?
            .run(Some(&args.folder.output())),
        Command::Bench(args) => {
            lab.bench(&lab.config(&args.config.config, &args.config.overrides())?, args.batch)
        }
        Command::Inspect { file } => lab.inspect(file),
        Command::Preset { name } => lab.preset(name),
    };
    report.map(Some)
}

fn watched(context: Context) -> Lab {
    let progress = ProgressBar::new();
    progress.show("reading the samples and choosing where to start");
    Lab::on(context.with_observer(progress))
}

fn train(args: &Train, context: Context, as_json: bool) -> Result<Option<Report>> {
    // Set by the first Ctrl-C, or once nothing unsaved is left. Any Ctrl-C after that ends the process.
    static STOPPING: AtomicBool = AtomicBool::new(false);
    let config = Lab::on(context.clone()).config(&args.config.config, &args.config.overrides())?;
    let mut session =
        watched(context).start(config, Some(&args.folder.output().resume(args.resume)))?;
    let handler = ctrlc::set_handler(|| {
        if STOPPING.swap(true, Ordering::SeqCst) {
            std::process::exit(INTERRUPTED.into());
        }
    });
    handler.map_err(|cause| Error::Invalid(cause.to_string()))?;
    session.step_until(|| STOPPING.load(Ordering::SeqCst))?;
    if STOPPING.swap(true, Ordering::SeqCst) {
        log(&format!(
            "interrupted at step {}; run the same command with --resume to continue",
            session.steps()
        ));
        return Ok(None);
    }
    let training = session.finish()?;
    if as_json && !training.trained.status.constraints_met() {
        log(&training.trained.explanation());
    }
    Ok(Some(training.report))
}
