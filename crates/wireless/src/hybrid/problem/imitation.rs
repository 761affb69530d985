//! The supervised task on which learned layers are pre-trained.

use crate::hybrid::layers::stack::Stack;
use crate::hybrid::{Hybrid, LayerKind, Shape};
use burn::prelude::*;
use unroll::{Backend, Error, Expr, Network, Point, Random, ShortTermProblem, ShortTermSolver};

#[derive(Module, Debug)]
struct Imitation {
    student: Stack,
    teacher: Stack,
}

impl ShortTermSolver for Imitation {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        self.student.express(problem)
    }

    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (analog, slot, precoder) = self.student.run(problem);
        let label = self.teacher.forward(&analog, &slot, |rows| problem.parameter(rows)).detach();
        let distance = ((precoder - label).norm_sqr() / slot.multipliers.detach()).sum();
        Some(Ok(distance.join(vec![0.0; self.student.shape.users])))
    }
}

impl Hybrid {
    /// A network whose objective is the distance from the learned layers' precoder to exact
    /// WMMSE's, `Σ_k ‖F(g_k − g_k*)‖² / λ_k`. Pre-training minimises it over the parameters.
    pub fn imitation(&self, backend: &Backend) -> Result<Network, Error> {
        let teacher = Stack::new(
            Shape { layer_kind: LayerKind::Wmmse, ..self.shape },
            &self.radio,
            &[],
            backend,
        )?;
        Network::on(
            backend,
            self.clone(),
            Imitation {
                student: Stack::new(self.shape, &self.radio, &self.parameters, backend)?,
                teacher,
            },
        )
    }

    /// Redraws the phases and multipliers of `point` across the range that training visits.
    pub fn vary(&self, point: &mut Point, random: &mut Random) {
        let (spread, level) = (random.uniform(), 3.0 * random.uniform());
        point.x = self.phases.iter().map(|phase| phase + spread * random.normal()).collect();
        point.multipliers = self
            .multipliers
            .iter()
            .map(|guess| guess * (level + 0.3 * random.normal()).exp())
            .collect();
    }
}
