//! A module's trainable `Param`s as one flat vector, in the order in which Burn visits them.

use crate::engines::backend::constant_like;
use crate::{Backend, Error, Expr};
use burn::module::{ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::prelude::*;
use burn::tensor::Gradients;

fn trainable<const D: usize>(param: &Param<Tensor<D>>) -> bool {
    param.clone().train().val().is_require_grad()
}

/// The values of the trainable parameters.
pub(crate) fn read(module: &impl Module) -> Result<Vec<f64>, Error> {
    struct Reader(Vec<Tensor<1>>);
    impl ModuleVisitor for Reader {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if trainable(param) {
                self.0.push(param.val().reshape([-1]));
            }
        }
    }
    let mut reader = Reader(Vec::new());
    module.visit(&mut reader);
    Ok(reader.0.into_iter().map(Backend::read).collect::<Result<Vec<_>, _>>()?.concat())
}

/// Each parameter as an expression: a part of `trained`, in order, or a constant if it is frozen.
pub(crate) fn leaves(module: &impl Module, trained: &Expr) -> Result<Vec<(ParamId, Expr)>, Error> {
    struct Splitter<'a> {
        trained: &'a Expr,
        used: usize,
        leaves: Vec<Result<(ParamId, Expr), Error>>,
    }
    impl ModuleVisitor for Splitter<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let leaf = if trainable(param) {
                let start = self.used;
                self.used += param.val().dims().iter().product::<usize>();
                Ok(self.trained.columns(start..self.used))
            } else {
                Backend::read(param.val()).map(Expr::of)
            };
            self.leaves.push(leaf.map(|leaf| (param.id, leaf)));
        }
    }
    let mut splitter = Splitter { trained, used: 0, leaves: Vec::new() };
    module.visit(&mut splitter);
    splitter.leaves.into_iter().collect()
}

/// The module with these parameter values, all of it on the device and in the type of `like`.
pub(crate) fn with_values<M: Module>(module: &M, values: &[f64], like: &Tensor<2>) -> M {
    struct Writer<'a> {
        rest: &'a [f64],
        like: &'a Tensor<2>,
    }
    impl ModuleMapper for Writer<'_> {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let shape = param.val().dims();
            let own =
                trainable(&param).then(|| self.rest.split_off(..shape.iter().product())).flatten();
            let value = match own {
                Some(values) => constant_like(self.like, values.to_vec(), shape)
                    .set_require_grad(self.like.is_autodiff()),
                None => Tensor::from_data(
                    param.val().into_data(),
                    (&self.like.device(), self.like.dtype()),
                ),
            };
            Param::initialized(param.id, value)
        }
    }
    module.clone().map(&mut Writer { rest: values, like })
}

/// The gradient of each trainable parameter, flattened.
pub(crate) fn gradients(module: &impl Module, gradients: &Gradients) -> Vec<Tensor<1>> {
    struct Collector<'a>(&'a Gradients, Vec<Tensor<1>>);
    impl ModuleVisitor for Collector<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if param.val().is_require_grad() {
                self.1.push(gradient(&param.val(), self.0).reshape([-1]));
            }
        }
    }
    let mut collector = Collector(gradients, Vec::new());
    module.visit(&mut collector);
    collector.1
}

/// A leaf's gradient, which is zero if the output does not use it.
pub(crate) fn gradient<const D: usize>(leaf: &Tensor<D>, gradients: &Gradients) -> Tensor<D> {
    leaf.grad(gradients).unwrap_or_else(|| leaf.clone().inner().zeros_like())
}

/// Backpropagates the sum of `output`, even if it depends on no leaf.
pub(crate) fn backward(output: Tensor<2>) -> Gradients {
    let sum = output.sum();
    if sum.is_tracked() { sum.backward() } else { sum.autodiff().require_grad().backward() }
}
