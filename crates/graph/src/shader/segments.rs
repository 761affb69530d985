//! A sample's work as a list of segments, each of which is straight code or the body of a loop.
//!
//! A value that one segment or turn of a loop hands to another goes through memory. That is slow, so loops
//! are made only until the code is short enough to compile quickly.

use super::repeats::{Repeat, Stretch, repeats};
use crate::error::Error;
use crate::function::Function;
use crate::op::Unary;
use crate::tape::lower::Lowered;
use crate::tape::scalars::{Scalar, Scalars, Signed, Stage};
use rustc_hash::{FxHashMap, FxHasher};
use std::cmp::min_by_key;
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// Each round makes loops while the code is longer than the first number, in statements, if a turn has at least the second
/// number of statements for each load. A load takes as long as dozens of them, so layers go first, and products last.
const ROUNDS: [(usize, usize); 3] = [(20_000, 16), (ENOUGH, 0), (0, 0)];
/// No further round follows one whose code costs no more than this to compile, in statements.
const ENOUGH: usize = 60_000;
/// Mesa's software driver takes as long to compile a thread's load or store as this many statements.
const ACCESS: usize = 50;
/// Code that is longer than this even with its loops would take a driver minutes to compile.
const MOST_STATEMENTS: usize = 100_000;
/// The most operations for each sample, as written.
const MOST_WORK: usize = 1 << 21;

/// Where a value lies between segments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Space {
    /// It is the same for the whole batch, and the CPU computes it.
    Shared,
    Sample,
    /// An earlier segment or turn left it.
    Kept,
}

/// A value of a segment that comes from memory or goes there.
pub(super) struct Port {
    pub(super) value: Signed,
    pub(super) space: Space,
    /// Which node of the whole graph it is, in each turn.
    pub(super) nodes: Vec<usize>,
}

pub(super) struct Segment {
    /// One turn, as a graph of its own.
    pub(super) scalars: Scalars,
    pub(super) turns: usize,
    pub(super) loads: Vec<Port>,
    pub(super) stores: Vec<Port>,
    /// The function's outputs, in the last segment.
    pub(super) results: Vec<Signed>,
}

#[derive(PartialEq)]
enum Line {
    Load(Space),
    /// Its operands are lines, counted from 1.
    Compute(Scalar),
}

/// Some statements, with their loads. Two with the same lines can be turns of one loop.
#[derive(Default)]
struct Trace {
    lines: Vec<Line>,
    /// The node of each line.
    nodes: Vec<usize>,
    results: Vec<Signed>,
    /// The statement after its last.
    end: usize,
}

/// Its statements, and its turns.
type Loop = (Range<usize>, Vec<Trace>);

/// The whole graph, and its nodes that the outputs need and that depend on the sample.
struct Statements<'a> {
    scalars: &'a Scalars,
    order: Vec<usize>,
    /// For each node, the last statement that reads it.
    last_read: Vec<usize>,
}

/// The function on single numbers, and its segments. The last one is straight.
pub(super) fn segments(function: &Function) -> Result<(Lowered, Vec<Segment>), Error> {
    if function.work() > MOST_WORK {
        return Err(Error::TooLarge { most: MOST_WORK });
    }
    let (lowered, marks) = Lowered::in_stretches(function)?;
    let statements = Statements::new(&lowered);
    let is_long = statements.order.len() > ROUNDS[0].0;
    let guesses = if is_long { repeats(&statements.stretches(&marks)) } else { Vec::new() };
    let mut loops = Vec::new();
    let mut best = statements.segments(&loops, &lowered.outputs);
    for round in ROUNDS {
        let before = loops.len();
        statements.add_loops(&mut loops, &guesses, round);
        if loops.len() > before {
            let looped = statements.segments(&loops, &lowered.outputs);
            best = min_by_key(best, looped, |own| own.as_deref().map_or(usize::MAX, cost));
        }
        if best.as_deref().is_some_and(|own| cost(own) <= ENOUGH) {
            break;
        }
    }
    Ok((lowered, best.ok_or(Error::TooLarge { most: MOST_STATEMENTS })?))
}

/// Of compiling them, in statements. A loop can raise it, since the code around it must then store and load its values.
fn cost(segments: &[Segment]) -> usize {
    let each = |Segment { scalars, loads, stores, .. }: &Segment| {
        let kept = loads.iter().filter(|load| load.space == Space::Kept).count();
        scalars.nodes.len() + ACCESS * (kept + stores.len())
    };
    segments.iter().map(each).sum()
}

impl<'a> Statements<'a> {
    fn new(Lowered { scalars, outputs, .. }: &'a Lowered) -> Self {
        let order = scalars.cone(outputs, |node| space(scalars, node) != Space::Kept);
        let mut last_read = vec![0; scalars.nodes.len()];
        for (statement, &node) in order.iter().enumerate() {
            scalars.nodes[node].operands().iter().for_each(|own| last_read[own.node()] = statement);
        }
        outputs.iter().for_each(|output| last_read[output.node()] = order.len());
        Self { scalars, order, last_read }
    }

    /// The statements between each mark, which is a count of nodes, and the next.
    fn stretches(&self, marks: &[usize]) -> Vec<Stretch> {
        let ends = marks.iter().map(|&mark| self.order.partition_point(|&node| node < mark));
        let mut bounds: Vec<usize> = [0].into_iter().chain(ends).collect();
        bounds.dedup();
        let stretch = |&[start, end]: &[usize; 2]| {
            let mut hasher = FxHasher::default();
            for &node in &self.order[start..end] {
                let signs = |own: Signed| Signed::ONE.negated_if(own.is_negated());
                self.scalars.nodes[node].map(signs).hash(&mut hasher);
            }
            Stretch { statements: start..end, signature: hasher.finish() }
        };
        bounds.array_windows().map(stretch).collect()
    }

    /// The statements that remain to be written.
    fn length(&self, loops: &[Loop]) -> usize {
        let saving = |(range, turns): &Loop| range.len() - range.len() / turns.len();
        self.order.len() - loops.iter().map(saving).sum::<usize>()
    }

    /// One of [`ROUNDS`]. It keeps the loops in order.
    fn add_loops(&self, loops: &mut Vec<Loop>, guesses: &[Repeat], round: (usize, usize)) {
        let ((most, for_each_load), mut length) = (round, self.length(loops));
        for guess in guesses {
            let Range { start, end } = guess.statements();
            if length <= most || loops.iter().any(|(own, _)| own.start < end && start < own.end) {
                continue;
            }
            let turn = |first: usize| self.trace(first..first + guess.body, &[]);
            let [before, last] = [2, 1].map(|back| turn(end - back * guess.body));
            if last.loads_since(&before) * for_each_load > guess.body {
                continue;
            }
            let mut turns: Vec<Trace> = (start..end).step_by(guess.body).map(turn).collect();
            while let Some(last) = turns.last() {
                let times = turns.iter().rev().take_while(|own| own.lines == last.lines).count();
                let found = Repeat { start: last.end - times * guess.body, times, ..*guess };
                let equal = turns.split_off(turns.len() - times);
                if times > 1 {
                    length -= found.saving();
                    loops.push((found.statements(), equal));
                }
            }
        }
        loops.sort_by_key(|(range, _)| range.start);
    }

    /// The loops and the straight code between them, unless that is too long.
    fn segments(&self, loops: &[Loop], outputs: &[Signed]) -> Option<Vec<Segment>> {
        if self.length(loops) > MOST_STATEMENTS {
            return None;
        }
        let (mut segments, mut done) = (Vec::new(), 0);
        for (range, turns) in loops {
            segments.push(self.segment(&[self.trace(done..range.start, &[])]));
            segments.push(self.segment(turns));
            done = range.end;
        }
        segments.push(self.segment(&[self.trace(done..self.order.len(), outputs)]));
        Some(segments)
    }

    fn trace(&self, range: Range<usize>, results: &[Signed]) -> Trace {
        let (mut trace, mut lines) =
            (Trace { end: range.end, ..Trace::default() }, FxHashMap::default());
        let line_of = |value: Signed, trace: &mut Trace, lines: &mut FxHashMap<usize, Signed>| {
            let load = || trace.push(Line::Load(space(self.scalars, value.node())), value.node());
            lines.entry(value.node()).or_insert_with(load).negated_if(value.is_negated())
        };
        for &node in &self.order[range] {
            let scalar = self.scalars.nodes[node].map(|own| line_of(own, &mut trace, &mut lines));
            lines.insert(node, trace.push(Line::Compute(scalar), node));
        }
        trace.results = results.iter().map(|&own| line_of(own, &mut trace, &mut lines)).collect();
        trace
    }

    /// Of turns that have the same lines.
    fn segment(&self, turns: &[Trace]) -> Segment {
        let Trace { lines, results, .. } = &turns[0];
        let (mut scalars, mut values) = (Scalars::default(), Vec::<Signed>::new());
        let (mut loads, mut stores) = (Vec::new(), Vec::new());
        let value_of =
            |line: Signed, values: &[Signed]| values[line.node() - 1].negated_if(line.is_negated());
        for (k, line) in lines.iter().enumerate() {
            let nodes: Vec<usize> = turns.iter().map(|turn| turn.nodes[k]).collect();
            let is_literal = |&number: &f64| {
                (number as f32).is_finite() && nodes.iter().all(|&node| node == nodes[0])
            };
            let literal = constant(self.scalars, Signed::of(nodes[0])).filter(is_literal);
            values.push(match (line, literal) {
                (_, Some(number)) => scalars.constant(number),
                (&Line::Load(space), _) => {
                    let value = scalars.input(Stage::Sample);
                    loads.push(Port { value, space, nodes });
                    value
                }
                (Line::Compute(scalar), _) => {
                    let value = scalars.compute(scalar.map(|own| value_of(own, &values)));
                    let outlives = |turn: &Trace| self.last_read[turn.nodes[k]] >= turn.end;
                    if results.is_empty() && turns.iter().any(outlives) {
                        stores.push(Port { value, space: Space::Kept, nodes });
                    }
                    value
                }
            });
        }
        let results = results.iter().map(|&own| value_of(own, &values)).collect();
        Segment { scalars, turns: turns.len(), loads, stores, results }
    }
}

impl Port {
    /// Whether a derivative passes through it in any turn.
    pub(super) fn is_active(&self, active: &[bool]) -> bool {
        self.nodes.iter().any(|&node| active[node])
    }
}

impl Trace {
    /// The loads that differ from those of the turn before.
    fn loads_since(&self, before: &Self) -> usize {
        let lines = self.lines.iter().zip(self.nodes.iter().zip(&before.nodes));
        lines.filter(|(line, (own, other))| matches!(line, Line::Load(_)) && own != other).count()
    }

    /// Gives the number of the new line.
    fn push(&mut self, line: Line, node: usize) -> Signed {
        self.lines.push(line);
        self.nodes.push(node);
        Signed::of(self.lines.len())
    }
}

/// The number, even behind the copy that rids a negative one of its sign.
pub(super) fn constant(scalars: &Scalars, value: Signed) -> Option<f64> {
    match scalars.nodes[value.node()] {
        Scalar::Unary(Unary::Copy, negative) => {
            scalars.as_constant(negative.negated_if(value.is_negated()))
        }
        _ => scalars.as_constant(value),
    }
}

fn space(scalars: &Scalars, node: usize) -> Space {
    match (scalars.stages[node], scalars.nodes[node]) {
        (Stage::Sample, Scalar::Input) => Space::Sample,
        (Stage::Sample, _) => Space::Kept,
        _ => Space::Shared,
    }
}
