//! The `pdd-ssca` command.

fn main() -> std::process::ExitCode {
    pdd_ssca::run_command(std::env::args_os()).into()
}
