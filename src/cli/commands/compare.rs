use crate::Exit;
use crate::application::Application;
use crate::args::{Common, Compare};
use crate::config::Config;
use crate::failure::Result;
use crate::output::{self, Folder, refuse_finished};
use crate::report;
use crate::study::{Method, Study, table};
use serde_json::{Value, json};

const SEEDS: u8 = 3;

pub(crate) fn run(args: &Compare, common: &Common) -> Result<Exit> {
    let (config, compute) = (Config::load(&args.config)?, common.compute()?);
    if !args.folder.force {
        refuse_finished(&args.folder.out)?;
    }
    let methods =
        config.compare.methods.clone().unwrap_or_else(|| Method::all(config.problem).into());
    let study = Study::new(Application::new(&config)?, config, compute, methods, SEEDS)?;
    let folder = Folder::create(&args.folder.out)?;
    let results = Study::run_all(std::slice::from_ref(&study))?.remove(0);

    let (rows, legend) = (table::rows(&results), table::legend(&study, &results));
    report::comparison(&study, &results, &rows, &legend)?.write(&folder)?;
    folder.write_csv(
        "compare.csv",
        [table::csv_header()].into_iter().chain(results.iter().map(table::csv_row)),
    )?;
    let summary = json!({"problem": study.config.problem, "seeds": study.seeds, "methods": Value::from_iter(results.iter().map(table::json))});
    folder.write_json("compare.json", &summary)?;

    let text = format!(
        "{}\n\n{legend}\nWrote {}, compare.csv and compare.json.",
        output::table(&rows),
        folder.path("report.html").display()
    );
    output::print_result(common.json, &summary, text)?;
    Ok(Exit::verdict(results[0].verdict()))
}
