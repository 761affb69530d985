//! An application from outside the library: stock that covers a demand on average.

use crate::support::{Desk, assert_within, number, objective};
use pdd_ssca::study::{
    Application, Array, Axis, Baseline, Config, Context, Error, Input, Lab, Layout, Output,
    Overrides, Plot, Result, Series, Stroke,
};
use pdd_ssca::{
    Constraint, Definition, Expr, Network, Problem, Purpose, Source, Trained, Variable,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Limits {
    error: f64,
}

impl Problem for Limits {
    fn definition(&self) -> Definition {
        let error = Constraint::at_most("error", self.error);
        Definition::minimise("power")
            .sample_width(1)
            .decisions(1)
            .variables([Variable::new(1.0)])
            .constraints([error])
    }

    fn functions(&self, x: &Expr, y: &Expr, demand: &Expr) -> Vec<Expr> {
        vec![0.5 * x.square() + y.square(), (demand - x - y).square()]
    }
}

struct Toy(Limits, Source);

impl Application for Toy {
    type Section = Limits;

    fn name() -> &'static str {
        "toy"
    }

    fn preset() -> &'static str {
        "problem = 'toy'\ntoy.error = 0.25"
    }

    fn new(limits: Limits, config: &Config, context: &Context) -> Result<Self> {
        let dataset = config
            .dataset(context, |data, _| data.read(&Layout::real(&["value"]).length("value", 1)))?;
        let model = || Source::from_fn(1, |random, demand| demand[0] = 3.0 + random.normal());
        Ok(Self(limits, dataset.map_or_else(model, |(source, _)| source)))
    }

    fn source(&self) -> &Source {
        &self.1
    }

    fn network(&self, _context: &Context) -> Result<Network> {
        Ok(Network::automatic(self.0)?)
    }

    fn baselines(&self) -> Vec<Baseline> {
        let (limits, reported) =
            (self.0, self.1.pass(0, Purpose::Test, usize::MAX / 2).first(4096).to_vec());
        let fixed = Baseline::new("fixed", "a fixed stock", move |attempt| {
            // A tuning must be chosen without the rows that are reported.
            let tests = attempt.source.pass(attempt.seed, Purpose::Test, 4096).to_vec();
            assert_eq!(attempt.seed != 0, !reported.contains(&tests[0]));
            attempt.calibrate(Network::automatic(limits)?.starting_at(attempt.tuning)?)
        });
        vec![fixed.tuned_over([0.5, 1.5, 4.0].map(|stock| (format!("stock {stock}"), vec![stock])))]
    }

    fn plots(&self, trained: &Trained, _seed: u64) -> Result<Vec<Plot>> {
        let bought = trained.policy.decide(&[0.0, 6.0])?;
        let line = Series::new("bought", 0, Stroke::Solid, [0.0, 6.0].into_iter().zip(bought));
        Ok(vec![Plot::new(
            "rule",
            "The rule",
            "",
            [Axis::linear("demand"), Axis::linear("bought")],
            vec![line],
        )])
    }
}

fn demands(count: usize) -> Overrides {
    let values = Source::from_fn(1, |random, demand| demand[0] = 3.0 + random.normal())
        .pass(1, Purpose::Test, count)
        .to_vec();
    Overrides::default()
        .data(Input::arrays(vec![("demand".into(), Array::real(vec![count], values).unwrap())]))
}

#[test]
fn it_trains_applies_and_reports() -> Result<()> {
    let (desk, lab) = (Desk::new(), Lab::new()?.with::<Toy>());
    let report = lab
        .train(lab.config("toy", &Overrides::default())?, Some(&Output::new(desk.path("run"))))?
        .report;
    assert_within(objective(&report.summary), 2.7428, 0.01);
    assert!(report.summary["objective"]["db"].is_null(), "a name chooses nothing");
    assert!(desk.text("run/report.html").contains(&desk.text("run/rule.svg")));

    let model = lab.open(desk.path("run"))?;
    assert_eq!(
        lab.evaluate(&model, &Overrides::default())?.summary["objective"],
        report.summary["objective"]
    );
    lab.apply(&model, &demands(50), &Output::new(desk.path("out.npz")))?;
    assert_eq!(desk.array("out.npz", "y").shape(), [50, 1]);

    let mistake = lab.config("toy", &Overrides::default().set("toy.eror=1")).unwrap_err();
    assert!(
        matches!(&mistake, Error::Key { key, message, .. } if key == "toy.eror" && message.contains("`toy.error`")),
        "{mistake}"
    );
    Ok(())
}

#[test]
fn it_compares_with_a_baseline_tuned_on_training_rows() -> Result<()> {
    let lab = Lab::new()?.with::<Toy>();
    let report = lab.comparison("toy", &demands(4000).set("compare.seeds=1"))?.run(None)?;
    let [ours, fixed] = [0, 1].map(|method| &report.summary["methods"][method]);
    assert_eq!(fixed["tuning"], "stock 1.5");
    assert!(number(&fixed["objective_at_bounds"]) > number(&ours["objective_at_bounds"]));
    assert!(report.html.unwrap().contains("a fixed stock"));
    Ok(())
}
