use crate::baseline::{Baseline, Outcome};
use train::Ellipsoid;
use unroll::Problem;
use wireless::{Cmac, PowerRule};

const DNN_STEPS: usize = 3000;
/// The network's batch, in the trainer's batches.
const DNN_BATCHES: usize = 4;
const ELLIPSOID_SAMPLES: usize = 1 << 17;
const ELLIPSOID_MOST_STEPS: usize = 4000;

pub(super) fn all(problem: &Cmac) -> Vec<Baseline> {
    let own = problem.clone();
    let perceptron = Baseline::new("dnn", "primal-dual DNN", move |attempt| {
        let network = own
            .perceptron_network(attempt.context.backend(), &attempt.source, attempt.seed)?
            .with_engine(attempt.context.unfused())?;
        let parameters = network.start().parameters.len();
        let settings =
            attempt.settings.clone().steps(DNN_STEPS).batch(DNN_BATCHES * attempt.settings.batch);
        Ok(Outcome { parameters, ..attempt.train_primal_dual(network, settings)? })
    });
    let exact = problem.clone().rule(PowerRule::Exact);
    let ellipsoid = Baseline::new("ellipsoid", "dual ellipsoid", move |attempt| {
        let network = exact.network(attempt.context.backend(), attempt.context.engine())?;
        let (source, settings) =
            (attempt.source.clone(), attempt.settings.clone().steps(ELLIPSOID_MOST_STEPS));
        let trained =
            Ellipsoid::new(ELLIPSOID_SAMPLES)
                .train(network, source, settings, |step, point| attempt.offer(step, point))?;
        Ok(Outcome::of(trained, ELLIPSOID_SAMPLES))
    });
    let own = problem.clone();
    let each_slot = Baseline::new("short-term", "short-term constraints", move |attempt| {
        attempt.evaluate(&own.definition(), |samples| own.short_term_constraint_values(samples))
    });
    vec![perceptron.tuned_over_rates(&[0.03, 0.1, 0.3], &[0.01, 0.05]), ellipsoid, each_slot]
}
