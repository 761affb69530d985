//! Segments as WGSL, with one statement for each number.
//!
//! The reverse pass takes the segments and their turns backwards. It computes each turn again from its
//! loads, and then carries one direction after another through it.

use super::job::LANES;
use super::memory::{HEADER, Memory, changes, slots};
use super::segments::{Port, Segment, Space, constant};
use super::subgroups::SINGLE_THREADS;
use crate::op::{Binary, Unary};
use crate::tape::lower::Lowered;
use crate::tape::scalars::{Scalar, Scalars, Signed, Stage};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The innermost loop in which a value changes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Once,
    Turn,
    Direction,
}

/// One segment's graph, with where its inputs come from and where its outputs go.
struct Body {
    scalars: Scalars,
    /// The vectors of the sample that it reads once.
    vectors: BTreeSet<usize>,
    sources: FxHashMap<usize, (Level, String)>,
    /// The statements that write, and the values that they name.
    sinks: [String; 3],
    wanted: Vec<Signed>,
}

pub(super) struct Writer {
    memory: Memory,
    statements: String,
}

impl Writer {
    /// The kernel that writes each sample's outputs.
    pub(super) fn forward(lowered: &Lowered, segments: &[Segment]) -> (String, Memory) {
        Self::after(lowered, segments).finish(lowered, 1)
    }

    /// The kernel that writes terms, each a sum over `part` samples: the outputs, and then each direction's
    /// adjoints of the shared values.
    pub(super) fn reverse(
        lowered: &Lowered,
        segments: &[Segment],
        part: usize,
    ) -> (String, Memory) {
        let active = lowered.scalars.activity(&lowered.shared, &lowered.outputs);
        let mut writer = Self::after(lowered, &segments[..segments.len() - 1]);
        for segment in segments {
            let stores: Vec<&Port> =
                segment.stores.iter().filter(|own| own.is_active(&active)).collect();
            slots(&mut writer.memory.inner, &turn_by_turn(&stores));
        }
        segments.iter().rev().for_each(|segment| writer.pull_back(segment, &active));
        writer.finish(lowered, part)
    }

    fn after(lowered: &Lowered, segments: &[Segment]) -> Self {
        let mut writer = Self { memory: Memory::new(&lowered.sample), statements: String::new() };
        segments.iter().for_each(|segment| writer.compute(segment));
        writer
    }

    /// The segment with its loads.
    fn body(&mut self, segment: &Segment) -> Body {
        let mut vectors = BTreeSet::new();
        let source = |Port { value, space, nodes }: &Port| {
            let source = match (space, changes(nodes)) {
                (Space::Sample, false) => {
                    let column = self.memory.column(nodes[0]);
                    vectors.insert(column / 4);
                    (Level::Once, format!("s{}[{}]", column / 4, column % 4))
                }
                (_, false) => (Level::Once, self.memory.value(*space, nodes)),
                (_, true) => (Level::Turn, self.memory.value(*space, nodes)),
            };
            (value.node(), source)
        };
        let (sources, scalars) =
            (segment.loads.iter().map(source).collect(), segment.scalars.clone());
        Body { scalars, vectors, sources, sinks: Default::default(), wanted: Vec::new() }
    }

    fn compute(&mut self, segment: &Segment) {
        slots(&mut self.memory.kept, &turn_by_turn(&segment.stores.iter().collect::<Vec<_>>()));
        let mut body = self.body(segment);
        for Port { value, nodes, .. } in &segment.stores {
            let entry = self.memory.value(Space::Kept, nodes);
            body.sink(Level::Turn, &[*value], |[value, ..]| format!("{entry} = {value}"));
        }
        for (k, four) in segment.results.chunks(4).enumerate() {
            body.sink(Level::Turn, four, |four| {
                format!("results[row * RESULTS + {k}] = vec4({})", four.join(", "))
            });
        }
        self.write(&body, segment.turns, "count");
    }

    fn pull_back(&mut self, segment: &Segment, active: &[bool]) {
        let is_active = |port: &&Port| port.is_active(active);
        let [loads, stores] = [&segment.loads, &segment.stores]
            .map(|all| all.iter().filter(is_active).collect::<Vec<_>>());
        let (mut body, mut seeds) = (self.body(segment), Vec::new());
        for (k, four) in segment.results.chunks(4).enumerate() {
            body.sink(Level::Turn, four, |four| {
                format!("write_term({k}, vec4({}), false)", four.join(", "))
            });
        }
        for (k, &value) in segment.results.iter().enumerate() {
            seeds.push((value, body.seed(format!("batch[SEEDS + direction * OUTPUTS + {k}]"))));
        }
        for Port { value, nodes, .. } in stores {
            seeds.push((*value, body.seed(self.memory.adjoint(nodes))));
        }
        let variables: Vec<Signed> = loads.iter().map(|load| load.value).collect();
        let (mut shared, kept): (Vec<_>, Vec<_>) = loads
            .into_iter()
            .zip(body.scalars.pull_back(&seeds, &variables))
            .partition(|(load, _)| load.space == Space::Shared);
        for (load, adjoint) in kept {
            let entry = self.memory.adjoint(&load.nodes);
            body.sink(Level::Direction, &[adjoint], |[adjoint, ..]| {
                format!("{entry} += {adjoint}")
            });
        }
        shared.sort_by_key(|(load, _)| changes(&load.nodes));
        for four in shared.chunks(4) {
            let (lists, adjoints): (Vec<_>, Vec<_>) =
                four.iter().map(|(load, own)| (&load.nodes[..], *own)).unzip();
            let (term, is_summed) = self.memory.term(&lists);
            let adds = if is_summed { "count > 0" } else { "false" };
            body.sink(Level::Direction, &adjoints, |four| {
                format!("write_term(summed + {term}, vec4({}), {adds})", four.join(", "))
            });
        }
        self.write(&body, segment.turns, &format!("{} - count", segment.turns - 1));
    }

    fn write(&mut self, body: &Body, turns: usize, turn: &str) {
        let [once, each_turn, mut each_direction] = body.statements();
        if !each_direction.is_empty() {
            each_direction = format!(
                "for (var direction = 0; direction < directions; direction++) {{\n\
                 let summed = RESULTS + direction * SUMMED;\n\
                 let inner = kept + (KEPT + direction * INNER) * LANES;\n{each_direction}}}\n"
            );
        }
        let opening = match turns {
            1 => "{".into(),
            _ => format!("for (var count = 0; count < {turns}; count++) {{\nlet turn = {turn};"),
        };
        self.statements += &format!("{{\n{once}{opening}\n{each_turn}{each_direction}}}\n}}\n");
    }

    fn finish(self, lowered: &Lowered, part: usize) -> (String, Memory) {
        let Self { memory, statements } = self;
        let sizes = constants(&[
            ("LANES", LANES),
            ("PART", part),
            ("WIDTH", lowered.sample.len().div_ceil(4)),
            ("OUTPUTS", lowered.outputs.len()),
            ("RESULTS", lowered.outputs.len().div_ceil(4)),
            ("KEPT", memory.kept.len()),
            ("INNER", memory.inner.len()),
            ("SUMMED", memory.terms.len()),
            ("TABLE", HEADER + memory.shared.len()),
            ("SEEDS", HEADER + memory.shared.len() + memory.table.len()),
        ]);
        let (frame, subgroups) =
            (include_str!("kernel.wgsl"), if part == 1 { SINGLE_THREADS } else { "" });
        let compute = format!(
            "fn compute(row: i32, directions: i32, kept: i32, one: f32) {{\n{statements}}}\n"
        );
        ([frame, subgroups, &sizes, &compute].concat(), memory)
    }
}

/// Slots that are given in this order follow from the turn, and need no table.
fn turn_by_turn(ports: &[&Port]) -> Vec<usize> {
    let turns = ports.first().map_or(0, |port| port.nodes.len());
    (0..turns).flat_map(|turn| ports.iter().map(move |port| port.nodes[turn])).collect()
}

pub(super) fn constants(sizes: &[(&str, usize)]) -> String {
    sizes.iter().map(|(name, size)| format!("const {name} = {size};\n")).collect()
}

impl Body {
    /// A further input, which changes with the direction.
    fn seed(&mut self, source: String) -> Signed {
        let seed = self.scalars.input(Stage::Sample);
        self.sources.insert(seed.node(), (Level::Direction, source));
        seed
    }

    /// A statement that writes up to four values. It gets their names, and then zeros.
    fn sink(
        &mut self,
        level: Level,
        values: &[Signed],
        statement: impl FnOnce([String; 4]) -> String,
    ) {
        let names = [0, 1, 2, 3].map(|k| self.name(values.get(k).copied().unwrap_or(Signed::ZERO)));
        self.sinks[level as usize] += &(statement(names) + ";\n");
        self.wanted.extend(values);
    }

    /// For each level: the loads, the arithmetic and the writes. Drivers do best with each of those in one run.
    fn statements(&self) -> [String; 3] {
        let Self { scalars, vectors, sources, sinks, wanted } = self;
        let (mut loads, mut arithmetic) = <([String; 3], [String; 3])>::default();
        loads[0]
            .extend(vectors.iter().map(|k| format!("let s{k} = samples[row * WIDTH + {k}];\n")));
        let mut levels = vec![Level::Once; scalars.nodes.len()];
        for node in scalars.cone(wanted, |node| constant(scalars, Signed::of(node)).is_some()) {
            let scalar = scalars.nodes[node];
            let (texts, (level, expression)) = match sources.get(&node) {
                Some(source) => (&mut loads, source.clone()),
                None => {
                    let level = scalar.operands().iter().map(|own| levels[own.node()]).max();
                    (&mut arithmetic, (level.unwrap_or(Level::Once), self.expression(scalar)))
                }
            };
            levels[node] = level;
            texts[level as usize] += &format!("let v{node} = {expression};\n");
        }
        [0, 1, 2].map(|level| format!("{}{}{}", loads[level], arithmetic[level], sinks[level]))
    }

    fn name(&self, value: Signed) -> String {
        let sign = if value.is_negated() { "-" } else { "" };
        match constant(&self.scalars, value) {
            Some(number) => format!("{:e}f", (number as f32).clamp(f32::MIN, f32::MAX)),
            None => format!("{sign}v{}", value.node()),
        }
    }

    fn expression(&self, scalar: Scalar) -> String {
        let [a, b, c] = [0, 1, 2]
            .map(|k| scalar.operands().get(k).map_or_else(String::new, |&own| self.name(own)));
        match scalar {
            Scalar::Unary(op, _) => match op {
                Unary::Copy | Unary::Detach => a,
                Unary::Negate => format!("-({a})"),
                Unary::Recip => format!("1.0 / {a}"),
                Unary::Sqrt => format!("sqrt({a})"),
                Unary::Exp => format!("exp({a})"),
                Unary::Ln => format!("log({a})"),
                Unary::Ln1p => format!("ln_1p({a})"),
                Unary::Sin => format!("sin({a})"),
                Unary::Cos => format!("cos({a})"),
                // Some drivers divide one overflow by another.
                Unary::Tanh => format!("tanh(select({a}, sign({a}) * 10.0, abs({a}) > 10.0))"),
                Unary::Abs => format!("abs({a})"),
                Unary::Round => format!("round({a})"),
            },
            Scalar::Binary(op, _) => match op {
                Binary::Add => {
                    // A driver moves and merges the literals of a sum, and would lose a tiny one.
                    let factor = |k: usize| {
                        constant(&self.scalars, scalar.operands()[k]).map_or("", |_| "one * ")
                    };
                    format!("{}{a} + {}{b}", factor(0), factor(1))
                }
                Binary::Subtract => format!("{a} - {b}"),
                Binary::Multiply => format!("{a} * {b}"),
                Binary::Divide => format!("{a} / {b}"),
                Binary::Power => format!("power({a}, {b})"),
                Binary::Max => format!("select({a}, {b}, ({a} < {b}))"),
                Binary::Min => format!("select({a}, {b}, ({a} > {b}))"),
                Binary::Less => format!("f32(({a} < {b}))"),
                Binary::LessOrEqual => format!("f32({a} <= {b})"),
                Binary::Equal => format!("f32({a} == {b})"),
            },
            Scalar::Select(_) => format!("select({c}, {b}, {a} != 0.0)"),
            // Constants are literals, inputs have sources, and a sample's products were written as sums.
            Scalar::Constant(_) | Scalar::Input | Scalar::List(_) | Scalar::Dot(_) => String::new(),
        }
    }
}
