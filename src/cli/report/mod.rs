//! `report.html` and its plots.

mod figures;
mod page;
mod plot;

use crate::application::Application;
use crate::config::Config;
use crate::failure::Result;
use crate::model::Model;
use crate::study::{MethodResult, Study};
use page::Page;
use pdd_ssca::Trained;

pub(crate) fn training(
    config: &Config,
    application: &Application,
    model: &Model,
    trained: &Trained,
    summary: &str,
) -> Result<Page> {
    let mut page = Page::new(&model.title());
    page.text(summary.split_once('\n').map_or(summary, |(_title, rest)| rest));
    page.plots(figures::history(trained));
    page.plots(figures::policy(config, application, trained)?);
    page.config(config);
    Ok(page)
}

pub(crate) fn comparison(
    study: &Study,
    results: &[MethodResult],
    rows: &[Vec<String>],
    legend: &str,
) -> Result<Page> {
    let mut page =
        Page::new(&format!("PDD-SSCA beside the baselines: {}", study.config.problem.name()));
    page.table(rows, legend);
    page.plots(figures::convergence(results));
    if let Some(trained) = &results[0].runs[0].trained {
        page.heading("The PDD-SSCA policy of the first seed");
        page.plots(figures::multipliers(trained));
        page.plots(figures::policy(&study.config, &study.application, trained)?);
    }
    page.config(&study.config);
    Ok(page)
}

pub(crate) fn sweep(
    key: &str,
    values: &[String],
    results: &[Vec<MethodResult>],
    rows: &[Vec<String>],
    legend: &str,
) -> Page {
    let mut page = Page::new(&format!("Sweep over {key}"));
    page.plots([figures::curve(key, values, results)]);
    page.table(rows, legend);
    page
}
