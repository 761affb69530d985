//! The cognitive multiple-access channel: the most capacity within mean power budgets and a
//! limit on the mean interference at the primary user.

mod baselines;
mod policy;
mod rule;

pub use policy::{PowerModule, PowerPolicy};
pub use rule::PowerRule;

use crate::limits::{MOST_LAYERS, MOST_USERS, for_each_user, require_count, require_positive};
use serde::{Deserialize, Serialize};
use unroll::{
    Backend, BackendKind, Constraint, Definition, Engine, Error, Expr, Jacobian, Kernel, Network,
    Point, Problem, Set, Source, Units,
};

/// The cognitive multiple-access problem for N users.
///
/// A sample holds the power gains `a` to the base station, and then the
/// gains `b` to the primary user. The decisions are the N powers. The objective is the capacity
/// `ln(1 + a·p/σ²)`, and the constraints are each user's budget and then the interference `b·p`.
///
/// ```
/// use pdd_ssca_wireless::{Backend, BackendKind, Cmac, Engine};
///
/// let problem = Cmac::new([3.0, 3.0], 0.5)?;
/// let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
/// assert_eq!(network.start().multipliers.len(), 3);
/// # Ok::<(), pdd_ssca_wireless::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Cmac {
    power_budgets: Vec<f64>,
    interference_limit: f64,
    noise_power: f64,
    rule: PowerRule,
    layers: usize,
}

#[derive(Deserialize)]
struct Unchecked {
    power_budgets: Vec<f64>,
    interference_limit: f64,
    noise_power: f64,
    rule: PowerRule,
    layers: usize,
}

impl TryFrom<Unchecked> for Cmac {
    type Error = Error;
    fn try_from(stored: Unchecked) -> Result<Self, Error> {
        let problem = Self::new(stored.power_budgets, stored.interference_limit)?;
        problem.noise_power(stored.noise_power)?.rule(stored.rule).layers(stored.layers)
    }
}

impl Cmac {
    /// The problem with a mean power budget for each user, in linear units, and the exact rule.
    pub fn new(power_budgets: impl Into<Vec<f64>>, interference_limit: f64) -> Result<Self, Error> {
        let power_budgets = power_budgets.into();
        require_count("the number of users", power_budgets.len(), 1, MOST_USERS)?;
        power_budgets.iter().try_for_each(|&budget| require_positive("a power budget", budget))?;
        require_positive("interference_limit", interference_limit)?;
        Ok(Self {
            power_budgets,
            interference_limit,
            noise_power: 1.0,
            rule: PowerRule::Exact,
            layers: 20,
        })
    }

    /// Sets the noise power σ² at the base station. 1 by default.
    pub fn noise_power(self, noise_power: f64) -> Result<Self, Error> {
        require_positive("noise_power", noise_power)?;
        Ok(Self { noise_power, ..self })
    }

    /// Chooses the short-term rule.
    #[must_use]
    pub fn rule(self, rule: PowerRule) -> Self {
        Self { rule, ..self }
    }

    /// Sets the depth of gradient projection. 20 by default.
    pub fn layers(self, layers: usize) -> Result<Self, Error> {
        require_count("layers", layers, 0, MOST_LAYERS)?;
        Ok(Self { layers, ..self })
    }

    /// The number of users, N.
    pub fn users(&self) -> usize {
        self.power_budgets.len()
    }

    /// Independent exponential gains, with means of `a` and of `b` for each user or one for all.
    pub fn exponential_gains(&self, direct: &[f64], cross: &[f64]) -> Result<Source, Error> {
        let means = [
            for_each_user("direct_gain", direct, self.users())?,
            for_each_user("cross_gain", cross, self.users())?,
        ]
        .concat();
        for mean in &means {
            Error::unless((0.0..=1e60).contains(mean), || {
                format!("a mean gain is {mean}; give a power gain of at least 0, not in dB")
            })?;
        }
        Ok(Source::from_fn(means.len(), move |random, sample| {
            sample
                .iter_mut()
                .zip(&means)
                .for_each(|(gain, mean)| *gain = mean * random.exponential());
        }))
    }

    /// The problem joined to its rule. [`Engine::Fused`] gives the compiled engine.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        let engine = if engine == Engine::Fused { Engine::Compiled } else { engine };
        Network::on(backend, self.clone(), self.solver())?.with_engine(engine)
    }

    fn solver(&self) -> rule::Solver {
        rule::Solver { rule: self.rule, layers: self.layers }
    }

    fn compiled(&self) -> Result<Network, Error> {
        self.network(&Backend::new(BackendKind::default())?, Engine::Auto)
    }

    /// The units of `a` and `b` in which every budget, the limit and the noise are 1.
    fn gain_units(&self) -> Vec<f64> {
        [self.noise_power, self.interference_limit]
            .iter()
            .flat_map(|top| self.power_budgets.iter().map(move |budget| top / budget))
            .collect()
    }

    fn bounds(&self) -> impl Iterator<Item = f64> {
        self.power_budgets.iter().copied().chain([self.interference_limit])
    }
}

impl Problem for Cmac {
    fn definition(&self) -> Definition {
        let names = (0..self.users())
            .map(|user| format!("power of user {user}"))
            .chain(["interference".into()]);
        // A power is 1/λ where b is 0, so λ keeps a floor. Each costs about 1e-5 of the capacity.
        let constraint = |(name, bound)| Constraint::at_most(name, bound).least_multiplier(1e-5);
        Definition::maximise("capacity")
            .objective_unit("nat")
            .sample_width(2 * self.users())
            .decisions(self.users())
            .constraints(names.zip(self.bounds()).map(constraint))
            .units(Units::new(
                self.gain_units(),
                self.power_budgets.clone(),
                [1.0].into_iter().chain(self.bounds()).collect(),
            ))
    }

    fn functions(&self, _x: &Expr, powers: &Expr, gains: &Expr) -> Vec<Expr> {
        let (direct, cross) = rule::split(gains);
        let own_powers = (0..self.users()).map(|user| powers.column(user));
        [powers.dot(direct).ln_1p()]
            .into_iter()
            .chain(own_powers)
            .chain([powers.dot(cross)])
            .collect()
    }

    fn feasible_set(&self, _gains: &Expr) -> Set {
        Set::orthant()
    }

    fn first_decision(&self, _x: &Expr, multipliers: &Expr, gains: &Expr) -> Option<Expr> {
        Some(rule::first_guess(multipliers, gains))
    }

    fn step_factors(&self, _x: &Expr, multipliers: &Expr, gains: &Expr) -> Option<Expr> {
        Some(rule::step_factors(multipliers, gains))
    }
}

/// Its own [network](Cmac::network), built anew for each call.
impl Kernel for Cmac {
    fn values(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.compiled()?.values(point, samples).map(|values| out.copy_from_slice(&values))
    }

    fn decisions(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.compiled()?.decisions(point, samples).map(|powers| out.copy_from_slice(&powers))
    }

    fn jacobian(&self, point: &Point, samples: &[f64], out: &mut Jacobian) -> Result<bool, Error> {
        self.compiled()?.jacobian(point, samples, out).map(|()| true)
    }
}
