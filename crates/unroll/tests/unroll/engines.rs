//! What is compiled and what is not, and policies that run from their stored graph.

use crate::{Functions, Toy, assert_near, cpu, normals};
use burn::prelude::*;
use pdd_ssca_unroll::{
    Archive, ClosedForm, Definition, Engine, Error, Expr, GradientProjection, Jacobian, Network,
    NotCompiled, Point, Policy, Problem, Set, ShortTermProblem, ShortTermSolver, Units,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

fn plain(x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
    vec![(y - sample * x.column(0)).square().sum(), y.sin().sum()]
}

fn projected(functions: Functions) -> Network {
    Network::new(Toy::new(functions), GradientProjection::fixed(3, 0.2)).unwrap()
}

fn jacobian(network: &Network, samples: &[f64]) -> Jacobian {
    let mut jacobian = Jacobian::default();
    network.jacobian(&network.start(), samples, &mut jacobian).unwrap();
    jacobian
}

#[derive(Module, Debug)]
struct OnTensors {}

impl ShortTermSolver for OnTensors {
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        GradientProjection::fixed(3, 0.2).solve(problem)
    }
}

#[test]
fn what_needs_burn_runs_there_and_says_why() {
    let (compiled, samples) = (projected(plain), normals(0, 15));
    assert_eq!((compiled.engine(), compiled.why_not_compiled()), (Engine::Compiled, None));
    let escapes: [(Functions, &str); 3] = [
        (
            |x, y, s| vec![plain(x, y, s).remove(0), y.map(Tensor::sin, Tensor::cos).sum()],
            "`Expr::map`",
        ),
        (
            |x, y, s| {
                vec![
                    plain(x, y, s).remove(0),
                    Expr::with_gradient(y.tensor().sin().sum_dim(1), y.tensor().cos()),
                ]
            },
            "`Expr::tensor`",
        ),
        (
            |x, y, s| plain(x, y, &(s * cpu().tensor(vec![1.0; 3], [1, 3]).unwrap())),
            "tensor of its own",
        ),
    ];
    let own = (Network::new(Toy::new(plain), OnTensors {}).unwrap(), "`ShortTermSolver::express`");
    for (network, cause) in
        escapes.map(|(functions, cause)| (projected(functions), cause)).into_iter().chain([own])
    {
        assert_eq!(network.engine(), Engine::Burn);
        assert!(network.why_not_compiled().unwrap().to_string().contains(cause), "{cause}");
        assert_near(
            &jacobian(&network, &samples).gradients,
            &jacobian(&compiled, &samples).gradients,
            1e-12,
        );
        let archive = Policy::new(network.clone(), network.start()).unwrap().to_archive().unwrap();
        assert!(Policy::from_archive(&archive, &cpu()).unwrap_err().to_string().contains(cause));
        assert!(network.with_engine(Engine::Compiled).unwrap_err().to_string().contains(cause));
    }
}

struct Scaled(Arc<AtomicU32>);

impl Problem for Scaled {
    fn definition(&self) -> Definition {
        Definition::minimise("cost").sample_width(1).decisions(1)
    }

    fn functions(&self, _x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        vec![y * f64::from(self.0.load(Ordering::Relaxed))]
    }
}

#[test]
fn formulas_that_change_are_not_frozen() {
    let factor = Arc::new(AtomicU32::new(2));
    let network =
        Network::new(Scaled(Arc::clone(&factor)), ClosedForm::new(|_, _, sample| sample.clone()))
            .unwrap();
    assert_eq!(
        (network.values(&Point::default(), &[3.0]).unwrap(), network.engine()),
        (vec![6.0], Engine::Compiled)
    );
    factor.store(5, Ordering::Relaxed);
    assert_eq!(network.values(&Point::default(), &[3.0]).unwrap(), [15.0]);
    assert_eq!(network.why_not_compiled(), Some(NotCompiled::Impure));
}

#[test]
fn a_network_past_the_limit_gives_way_to_burn() {
    let wide = ClosedForm::new(|_, _, sample| {
        let matrix = sample.broadcast_to([210, 210]);
        matrix.matmul(&matrix).sum()
    });
    let network = Network::new(Scaled(Arc::new(1.into())), wide).unwrap();
    assert!(matches!(network.why_not_compiled(), Some(NotCompiled::TooLarge { .. })));
    assert_eq!(network.values(&Point::default(), &[2.0]).unwrap(), [4.0 * 210_f64.powi(3)]);
}

/// With units, a set and trained parameters.
struct InUnits(Toy);

impl Problem for InUnits {
    fn definition(&self) -> Definition {
        self.0.definition().units(Units::new(vec![2.0, 3.0], vec![0.1], vec![5.0, 7.0]))
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        plain(x, y, sample)
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::simplex(1.0)
    }
}

fn policy() -> Policy {
    let solver = GradientProjection::learned(2, 3, 0.2, &cpu()).unwrap();
    let network = Network::new(InUnits(Toy::new(plain)), solver).unwrap();
    Policy::new(network, Point::new(vec![0.3, 0.1], vec![0.6], normals(1, 6))).unwrap()
}

#[test]
fn a_stored_policy_runs_without_its_source_and_without_allocating() {
    let (policy, samples) = (policy(), normals(2, 3 * 41));
    let on_burn = policy.network().clone().with_engine(Engine::Burn).unwrap();
    let opened = Policy::from_bytes(&policy.to_archive().unwrap().to_bytes()).unwrap();
    assert_eq!(opened.network().definition().constraints, on_burn.definition().constraints);
    let values = opened.network().values(opened.point(), &samples).unwrap();
    assert_near(&values, &on_burn.values(policy.point(), &samples).unwrap(), 1e-12);

    let (mut decider, mut decisions) = (opened.decider().unwrap(), vec![0.0; samples.len()]);
    let counted = allocation_counter::measure(|| {
        decider.decide(&samples[3..], &mut decisions[3..]).unwrap();
        decider.decide(&samples[..3], &mut decisions[..3]).unwrap();
    });
    assert_eq!((counted.count_total, &decisions), (0, &policy.decide(&samples).unwrap()));
    assert_near(&decisions, &on_burn.decisions(policy.point(), &samples).unwrap(), 1e-12);
    assert!(decider.decide(&samples[..4], &mut decisions[..3]).is_err());
    assert!(
        decider
            .decide(&[0.0, f64::NAN, 0.0], &mut decisions[..3])
            .unwrap_err()
            .to_string()
            .contains("sample 0")
    );
}

#[test]
fn a_damaged_or_oversized_graph_is_refused_or_runs() {
    let (intact, samples, mut refusals) =
        (policy().to_archive().unwrap(), normals(3, 6), Vec::new());
    let open = |archive: &Archive| Policy::from_archive(archive, &cpu())?.decide(&samples);
    for name in ["decision_graph", "problem_graph"] {
        let numbers = intact.array(name).unwrap();
        for (place, wrong) in
            (0..numbers.len()).zip([-1.0, 0.0, 1.0, 7.0, 1e15, f64::NAN, 4e6].into_iter().cycle())
        {
            let (mut archive, mut changed) = (intact.clone(), numbers.to_vec());
            changed[place] = wrong;
            archive.insert(name, None, &changed);
            refusals.extend(open(&archive).err().map(|error| error.to_string()));
            archive.insert(name, None, &numbers[..place]);
            assert!(open(&archive).is_err());
        }
    }
    for cause in ["is damaged", "operations for each sample"] {
        assert!(refusals.iter().any(|message| message.contains(cause)), "{cause}");
    }
}

#[test]
fn the_jacobian_allocates_only_at_first_and_threads_change_no_bit() {
    let (network, samples) = (projected(plain), normals(4, 3 * 30_001));
    let (point, mut found) = (network.start(), jacobian(&network, &samples[..300]));
    let counted = allocation_counter::measure(|| {
        network.jacobian(&point, &samples[..300], &mut found).unwrap()
    });
    assert_eq!(counted.count_total, 0);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| (jacobian(&network, &samples), network.values(&point, &samples).unwrap()))
    };
    assert!(on(1) == on(3));
}
