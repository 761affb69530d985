// The frame of a generated kernel. Its sizes and its function `compute` follow.

// The samples, the directions and the terms, then the shared values, the table and the seeds.
@group(0) @binding(0) var<storage, read_write> batch: array<f32>;
// Rows are padded to whole vectors, here and in `results`.
@group(0) @binding(1) var<storage, read_write> samples: array<vec4f>;
// What segments hand to each other, as [workgroup, slot, lane]: the values, then each direction's adjoints.
@group(0) @binding(2) var<storage, read_write> work: array<f32>;
// A row of outputs for each sample, or a row of terms for each PART samples.
@group(0) @binding(3) var<storage, read_write> results: array<vec4f>;

var<private> is_sample: bool;
var<private> leads_subgroup: bool;
var<private> writes_terms: bool;
var<private> first_term: i32;

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    // A binding that is never read would be left out of the layout.
    _ = samples[0];
    _ = work[0];
    let thread = i32(id.x);
    let count = i32(batch[0]);
    let directions = i32(batch[1]);
    let terms = i32(batch[2]);
    let slots = KEPT + directions * INNER;
    let kept = thread / LANES * LANES * slots + thread % LANES;
    is_sample = thread < count;
    leads_subgroup = subgroupExclusiveAdd(1u) == 0u;
    writes_terms = thread % PART == 0;
    first_term = thread / PART * terms;
    // The adjoints start at 0: four in a turn, since Mesa's software driver ends a thread's loops after 65,535 turns.
    for (var slot = KEPT; slot < slots; slot += 4) {
        let at = kept + LANES * min(slot + vec4(0, 1, 2, 3), vec4(slots - 1));
        work[at.x] = 0.0; work[at.y] = 0.0; work[at.z] = 0.0; work[at.w] = 0.0;
    }
    // A thread past the end repeats the last sample, so that no thread branches away from the others.
    compute(min(thread, count - 1), directions, kept, min(batch[0], 1.0));
}

// Sums a term over the subgroup. If that spans several parts, the first gets all of it.
fn write_term(term: i32, own: vec4f, adds: bool) {
    let sum = select(vec4f(), subgroupAdd(select(vec4f(), own, is_sample)), leads_subgroup);
    if writes_terms {
        if adds { results[first_term + term] += sum; } else { results[first_term + term] = sum; }
    }
}

// Near 0 as 2 atanh(a / (2 + a)), where `log` has only an absolute accuracy.
fn ln_1p(a: f32) -> f32 {
    let z = a / (2.0 + a);
    let s = z * z;
    return select(log(1.0 + a), z * (2.0 + s * (2.0 / 3.0 + s * (0.4 + s * (2.0 / 7.0)))), abs(a) < 0.25);
}

// `pow` is undefined at 0 and for a negative base. A root of one is NaN, as on the CPU.
fn power(a: f32, b: f32) -> f32 {
    let size = select(pow(abs(a), b), select(0.0, 1.0 / a, b < 0.0), a == 0.0);
    let signed = select(size, -size, fract(0.5 * b) != 0.0);
    return select(size, select(sqrt(a), signed, fract(b) == 0.0), a < 0.0);
}
