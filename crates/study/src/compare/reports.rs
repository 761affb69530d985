//! The report of a comparison, and that of a sweep.

use super::results::MethodResult;
use super::study::Study;
use super::{figures, table};
use crate::error::Result;
use crate::report::{Page, Report};
use crate::summary::merged;
use crate::text;
use serde_json::{Value, json};

pub(super) struct Files {
    pub(super) report: Report,
    pub(super) page: Page,
    /// Of the CSV file.
    pub(super) rows: Vec<Vec<String>>,
}

pub(super) fn comparison(study: &Study, results: &[MethodResult]) -> Result<Files> {
    let (rows, legend, ours) = (table::rows(results), table::legend(results), &results[0]);
    let mut page = Page::new(&format!("PDD-SSCA beside the baselines: {}", study.config.problem()));
    page.table(&rows, &legend);
    page.plots(figures::convergence(results))?;
    page.heading("The PDD-SSCA policy of the first seed");
    page.plots(ours.runs[0].own.plots.clone())?;
    page.settings(study.config.entries());
    let methods =
        Value::from_iter(results.iter().map(|result| table::json(result, ours.is_power())));
    let summary = json!({"problem": study.config.problem(), "seeds": study.seeds, "race_steps": ours.runs[0].own.race_steps, "methods": methods});
    let report = Report {
        summary,
        text: format!("{}\n\n{legend}", text::table(&rows)),
        html: Some(page.html()),
        verdict: Some(ours.verdict()),
    };
    Ok(Files {
        report,
        page,
        rows: [table::csv_header()].into_iter().chain(results.iter().map(table::csv_row)).collect(),
    })
}

pub(super) fn sweep(
    study: &Study,
    key: &str,
    values: &[String],
    results: Vec<Vec<MethodResult>>,
) -> Result<Files> {
    let (values, results): (Vec<String>, Vec<_>) =
        values.iter().cloned().zip(results).filter(|(_, own)| !own.is_empty()).unzip();
    let prefixed = |first: &str, row: Vec<String>| [vec![first.to_owned()], row].concat();
    let mut shown = vec![prefixed(key, table::rows(&results[0]).remove(0))];
    let mut rows = vec![prefixed(key, table::csv_header())];
    let mut points = Vec::new();
    for (value, results) in values.iter().zip(&results) {
        shown.extend(table::rows(results).into_iter().skip(1).map(|row| prefixed(value, row)));
        rows.extend(results.iter().map(|result| prefixed(value, table::csv_row(result))));
        let value = serde_json::from_str(value).unwrap_or_else(|_| Value::from(value.as_str()));
        points.extend(results.iter().map(|result| {
            merged(json!({"value": value}), table::json(result, results[0].is_power()))
        }));
    }
    let mut page = Page::new(&format!("Sweep over {key}"));
    page.plots([figures::curve(key, &values, &results)])?;
    page.table(&shown, &table::legend(&results[0]));
    let summary = json!({"problem": study.config.problem(), "key": key, "points": points});
    let verdict = results.iter().map(|results| results[0].verdict()).max();
    Ok(Files {
        report: Report {
            summary,
            text: text::table(&shown) + "\n",
            html: Some(page.html()),
            verdict,
        },
        page,
        rows,
    })
}
