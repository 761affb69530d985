//! The example against the sample-average problem, solved as one cone programme.

#[path = "../../examples/custom_problem.rs"]
#[expect(dead_code, reason = "its `main` is not called here")]
mod example;

use crate::support::{Desk, assert_within, objective};
use arrays::Array;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use pdd_ssca::{GradientProjection, Network, Purpose, Settings, Source, Status, Trained, Trainer};

fn days() -> Source {
    Source::from_fn(3, example::draw_day)
}

fn train(network: Network) -> Trained {
    Trainer::new(network, days(), Settings::default()).unwrap().train().unwrap()
}

/// The unknowns are the two capacities, then each day's two purchases, then its two shortfalls.
fn sample_average_solution(days: &[f64]) -> (f64, [f64; 2]) {
    let cells = 2 * days.len() / 3;
    let (bought, short) = (|cell: usize| 2 + cell, |cell: usize| 2 + cells + cell);
    let (mut rows, mut columns, mut entries, mut bounds) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut at_most = |terms: &[(usize, f64)], bound: f64| {
        for &(column, entry) in terms {
            rows.push(bounds.len());
            columns.push(column);
            entries.push(entry);
        }
        bounds.push(bound);
    };
    let mut costs = [vec![1.0, 1.4], vec![0.0; 2 * cells]].concat();
    at_most(&[(0, 1.0), (1, 1.0)], 170.0);
    for cell in 0..cells {
        let day = &days[cell / 2 * 3..][..3];
        costs[bought(cell)] = day[2] / (cells / 2) as f64;
        at_most(&[(bought(cell), -1.0)], 0.0);
        at_most(&[(bought(cell), 1.0)], 30.0);
        at_most(&[(cell % 2, -1.0), (bought(cell), -1.0), (short(cell), -1.0)], -day[cell % 2]);
    }
    at_most(&[], (50.0 * (cells / 2) as f64).sqrt());
    (0..cells).for_each(|cell| at_most(&[(short(cell), 1.0)], 0.0));

    let cones = [
        SupportedConeT::NonnegativeConeT(1 + 3 * cells),
        SupportedConeT::SecondOrderConeT(1 + cells),
    ];
    let matrix = CscMatrix::new_from_triplets(bounds.len(), costs.len(), rows, columns, entries);
    let settings =
        DefaultSettings { verbose: false, tol_gap_rel: 1e-6, ..DefaultSettings::default() };
    let mut solver = DefaultSolver::new(
        &CscMatrix::zeros((costs.len(), costs.len())),
        &costs,
        &matrix,
        &bounds,
        &cones,
        settings,
    )
    .unwrap();
    solver.solve();
    assert_eq!(solver.solution.status, SolverStatus::Solved);
    (solver.solution.obj_val, [solver.solution.x[0], solver.solution.x[1]])
}

#[test]
fn the_example_matches_a_large_sample_average_solution() {
    let (cost, capacities) =
        sample_average_solution(&days().pass(99, Purpose::Test, 20_000).to_vec());
    let trained = train(Network::automatic(example::Planning).unwrap());
    println!(
        "cost {} against {cost}, capacities {:?} against {capacities:?}",
        trained.evaluation.objective,
        trained.policy.point().x
    );
    assert_eq!(trained.status, Status::Converged);
    assert_within(trained.evaluation.objective.mean, cost, 0.01);
    (0..2).for_each(|region| {
        assert_within(trained.policy.point().x[region], capacities[region], 0.03)
    });
}

#[test]
fn the_command_line_runs_a_saved_policy() {
    let network = Network::new(example::Planning, GradientProjection::automatic(12)).unwrap();
    let (desk, policy) = (Desk::new(), train(network).policy);
    policy.save(desk.path("plan.safetensors")).unwrap();
    let days = days().pass(7, Purpose::Test, 40_000).to_vec();
    let lines: Vec<String> =
        days.chunks(3).map(|day| format!("{},{},{}\n", day[0], day[1], day[2])).collect();
    desk.write("days.csv", format!("demand1,demand2,price\n{}", lines.concat()));
    arrays::write(
        &desk.path("days.npz"),
        &[("days", &Array::real(vec![40_000, 3], days.clone()).unwrap())],
    )
    .unwrap();

    for data in ["days.csv", "days.npz"] {
        assert_eq!(
            desk.json(&format!("apply plan.safetensors --data {data} --out out.npz"))["engine"],
            "compiled"
        );
        assert_eq!(desk.array("out.npz", "y").to_real().unwrap(), policy.decide(&days).unwrap());
        assert_eq!(desk.array("out.npz", "x").to_real().unwrap(), policy.point().x);
    }
    for engine in ["auto", "burn"] {
        let summary =
            desk.json(&format!("eval plan.safetensors --data days.npz --engine {engine}"));
        assert_within(objective(&summary), 201.7, 0.005);
        assert_eq!(summary["constraints"][0]["name"], "squared shortfall");
    }
    desk.assert_refused("eval plan.safetensors", "give samples with --data");
    desk.assert_refused(
        "apply plan.safetensors --data days.csv --variable price --out out.npz",
        "3 values",
    );
}
