use crate::data::source::require_finite;
use crate::engines::Output;
use crate::problem::point::with_entries;
use crate::solvers::automatic::Deciding;
use crate::storage::stored_graph;
use crate::{Archive, Backend, BackendKind, Error, Network, Point};
use std::path::Path;

/// A network with its long-term variables fixed: a rule from samples to decisions.
#[derive(Clone, Debug)]
pub struct Policy {
    network: Network,
    point: Point,
}

impl Policy {
    /// Checks that the point fits the network.
    pub fn new(network: Network, point: Point) -> Result<Self, Error> {
        network.check_point(&point)?;
        Ok(Self { network, point })
    }

    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The long-term variables.
    pub fn point(&self) -> &Point {
        &self.point
    }

    /// The decisions for row-major samples, `[samples, decisions]`.
    pub fn decide(&self, samples: &[f64]) -> Result<Vec<f64>, Error> {
        self.network.decisions(&self.point, samples)
    }

    /// Sets up a way to decide that never allocates. Make one for each thread, and keep it.
    ///
    /// It runs on the CPU, and needs a network that can be compiled.
    pub fn decider(&self) -> Result<Decider, Error> {
        let refusal =
            |cause| Error::Invalid(format!("a decider needs a compiled network, but {cause}"));
        let means = match &self.network.automatic {
            Some(solver) => Means::Iteration(Box::new(solver.deciding(&self.point)?)),
            None => {
                let tape = self.network.recorded().map_err(refusal)?.tape(Output::Decisions)?;
                Means::Tape(with_entries(&self.point, |entries| tape.runner(entries))?)
            }
        };
        let definition = self.network.definition();
        Ok(Decider { means, width: definition.sample_width, decisions: definition.decisions })
    }

    /// The model file's contents: the long-term variables, and the network's graph if it has one.
    pub fn to_archive(&self) -> Result<Archive, Error> {
        let mut archive = Archive::new("model");
        archive.set("problem", &"custom")?;
        self.network.store(&self.point, &mut archive)?;
        stored_graph::store(&self.network, &mut archive)?;
        Ok(archive)
    }

    /// Writes a model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.to_archive()?.save(path)
    }

    /// Reads a model file with its graph, and so needs neither the problem nor the solver.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_archive(&Archive::load(path)?, &Backend::new(BackendKind::default())?)
    }

    /// As [`open`](Self::open), from a file's contents such as those of `include_bytes!`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_archive(&Archive::from_bytes(bytes)?, &Backend::new(BackendKind::default())?)
    }

    /// As [`open`](Self::open), from an opened file and on a backend of your choice.
    pub fn from_archive(archive: &Archive, backend: &Backend) -> Result<Self, Error> {
        archive.require_kind("model")?;
        Self::new(stored_graph::network(archive, backend)?, archive.point()?)
    }

    /// Loads what [`save`](Self::save) stored, for the same problem and solver.
    pub fn load(network: Network, path: impl AsRef<Path>) -> Result<Self, Error> {
        let archive = Archive::load(path)?;
        archive.require_kind("model")?;
        Self::new(network.as_stored(&archive)?, archive.point()?)
    }
}

#[derive(Debug)]
enum Means {
    Tape(graph::Runner),
    Iteration(Box<Deciding>),
}

/// Computes a policy's decisions on the calling thread, without allocating.
#[derive(Debug)]
pub struct Decider {
    means: Means,
    width: usize,
    decisions: usize,
}

impl Decider {
    /// Writes the decisions for one sample or for several, all row-major.
    pub fn decide(&mut self, samples: &[f64], decisions: &mut [f64]) -> Result<(), Error> {
        samples
            .chunks(self.width)
            .enumerate()
            .try_for_each(|(row, sample)| require_finite(sample, row))?;
        let count = samples.len() / self.width;
        Error::unless(
            (samples.len(), decisions.len()) == (count * self.width, count * self.decisions),
            || {
                format!(
                    "the slices do not fit; give {} values and room for {} decisions for each sample",
                    self.width, self.decisions
                )
            },
        )?;
        match &mut self.means {
            _ if decisions.is_empty() => {}
            Means::Tape(runner) => runner.run(samples, decisions)?,
            Means::Iteration(solver) => solver.decide(samples, decisions)?,
        }
        match decisions.iter().position(|decision| !decision.is_finite()) {
            None => Ok(()),
            Some(index) => Err(Error::NotFinite(format!(
                "sample {} (counted from 0) overflows the policy; check that it has the units of the training data",
                index / self.decisions
            ))),
        }
    }
}
