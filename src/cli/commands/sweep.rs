use crate::Exit;
use crate::application::Application;
use crate::args::{Common, Sweep};
use crate::config::Config;
use crate::failure::Result;
use crate::output::{self, Folder, refuse_finished};
use crate::report;
use crate::study::{Method, Study, table};
use crate::summary::merged;
use serde_json::{Value, json};

pub(crate) fn run(args: &Sweep, common: &Common) -> Result<Exit> {
    let compute = common.compute()?;
    if !args.folder.force {
        refuse_finished(&args.folder.out)?;
    }
    let values = split_values(&args.values);
    // Every value is checked before any is trained.
    let study = |value: &String| {
        let mut varied = args.config.clone();
        varied.set.push(format!("{}={value}", args.key));
        let config = Config::load(&varied)?;
        let methods = config.compare.methods.clone().unwrap_or_else(|| vec![Method::PddSsca]);
        Study::new(Application::new(&config)?, config, compute.clone(), methods, 1)
    };
    let studies = values.iter().map(study).collect::<Result<Vec<_>>>()?;
    let folder = Folder::create(&args.folder.out)?;
    let results = Study::run_all(&studies)?;

    let prefixed = |first: &str, row: Vec<String>| [vec![first.to_owned()], row].concat();
    let (mut rows, mut csv) = (
        vec![prefixed(&args.key, table::rows(&results[0]).remove(0))],
        vec![prefixed(&args.key, table::csv_header())],
    );
    let mut points = Vec::new();
    for (value, results) in values.iter().zip(&results) {
        rows.extend(table::rows(results).into_iter().skip(1).map(|row| prefixed(value, row)));
        csv.extend(results.iter().map(|result| prefixed(value, table::csv_row(result))));
        let value = serde_json::from_str(value).unwrap_or_else(|_| Value::from(value.as_str()));
        points.extend(
            results.iter().map(|result| merged(json!({"value": value}), table::json(result))),
        );
    }
    report::sweep(&args.key, &values, &results, &rows, &table::legend(&studies[0], &results[0]))
        .write(&folder)?;
    folder.write_csv("sweep.csv", csv)?;
    let summary = json!({"problem": studies[0].config.problem, "key": args.key, "points": points});
    folder.write_json("sweep.json", &summary)?;

    let text = format!(
        "{}\n\nWrote {}, sweep.csv and sweep.json.",
        output::table(&rows),
        folder.path("report.html").display()
    );
    output::print_result(common.json, &summary, text)?;
    Ok(results.iter().map(|results| results[0].verdict()).max().map_or(Exit::Done, Exit::verdict))
}

/// Splits at the commas that are outside brackets.
fn split_values(text: &str) -> Vec<String> {
    let mut depth = 0;
    let separates = |mark: char| {
        depth += i32::from("[{".contains(mark)) - i32::from("]}".contains(mark));
        mark == ',' && depth == 0
    };
    text.split(separates).map(|value| value.trim().into()).collect()
}
