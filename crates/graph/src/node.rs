//! The nodes of a graph. Nothing here recurses, so a graph may be of any depth.

use crate::op::Op;
use rustc_hash::{FxHashMap, FxHashSet};
use std::any::Any;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

pub(crate) struct Node {
    /// Above those of its operands, so sorting by it is a topological order.
    pub(crate) id: u64,
    pub(crate) op: Op,
    pub(crate) operands: Vec<Arc<Node>>,
    pub(crate) size: usize,
    /// Whether it depends on an input.
    varies: bool,
    /// Its value on another engine.
    pub(crate) value: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Node {
    /// The new node, or the first faulty operand.
    pub(crate) fn new(op: Op, operands: Vec<Arc<Self>>, size: usize) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        if let Some(faulty) = operands.iter().find(|operand| matches!(operand.op, Op::Fault(_))) {
            return Arc::clone(faulty);
        }
        let varies = op == Op::Input || operands.iter().any(|operand| operand.varies);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Arc::new(Self { id, op, operands, size, varies, value: OnceLock::new() })
    }

    pub(crate) fn value<T: Any>(&self) -> Option<&T> {
        self.value.get()?.downcast_ref()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.operands);
        while let Some(operand) = orphans.pop() {
            if let Some(mut node) = Arc::into_inner(operand) {
                orphans.append(&mut node.operands);
            }
        }
    }
}

/// The roots and all that they depend on, operands first, without looking behind an `is_leaf`.
pub(crate) fn in_order<'a>(
    roots: impl IntoIterator<Item = &'a Arc<Node>>,
    is_leaf: impl Fn(&Node) -> bool,
) -> Vec<&'a Arc<Node>> {
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    let mut open: Vec<_> = roots.into_iter().collect();
    while let Some(node) = open.pop() {
        if seen.insert(node.id) {
            found.push(node);
            open.extend(node.operands.iter().filter(|_| !is_leaf(node)));
        }
    }
    found.sort_unstable_by_key(|node| node.id);
    found
}

/// The nodes that lie between an array and those whose values of type `T` are known.
pub struct Pending<'a, T> {
    nodes: Vec<&'a Arc<Node>>,
    value: std::marker::PhantomData<T>,
}

impl<'a, T: Any + Clone + Send + Sync> Pending<'a, T> {
    pub(crate) fn new(root: &'a Arc<Node>) -> Self {
        let nodes = in_order([root], |node| node.value::<T>().is_some());
        Self { nodes, value: std::marker::PhantomData }
    }

    /// The known values that it starts from.
    pub fn known(&self) -> impl Iterator<Item = &'a T> + use<'a, '_, T> {
        self.nodes.iter().filter_map(|node| node.value())
    }

    /// Computes the nodes in order, with `compute(op, size, operands)`.
    ///
    /// A value is dropped after its last use, unless something else still refers to its node.
    pub fn evaluate<E>(
        self,
        mut compute: impl FnMut(&Op, usize, Vec<T>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut uses: FxHashMap<u64, usize> = FxHashMap::default();
        for node in self.nodes.iter().filter(|node| node.value::<T>().is_none()) {
            node.operands.iter().for_each(|operand| *uses.entry(operand.id).or_default() += 1);
        }
        let mut values: FxHashMap<u64, T> = FxHashMap::default();
        let mut visit = |node: &Arc<Node>, values: &mut FxHashMap<u64, T>| {
            if let Some(known) = node.value::<T>() {
                return Ok(known.clone());
            }
            let operands =
                node.operands.iter().map(|operand| values[&operand.id].clone()).collect();
            for operand in &node.operands {
                if *uses.entry(operand.id).and_modify(|left| *left -= 1).or_default() == 0 {
                    values.remove(&operand.id);
                }
            }
            let value = compute(&node.op, node.size, operands)?;
            if node.varies && Arc::strong_count(node) > uses.get(&node.id).copied().unwrap_or(0) {
                node.value.get_or_init(|| Box::new(value.clone()));
            }
            Ok(value)
        };
        let (inner, root) = self.nodes.split_at(self.nodes.len() - 1);
        for node in inner {
            let value = visit(node, &mut values)?;
            values.insert(node.id, value);
        }
        visit(root[0], &mut values)
    }
}
