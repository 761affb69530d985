//! Subgroups, the threads that run in step, sum their samples before anything is written.

use super::job::{Buffer, Dispatch, Gpu, Job, LANES, Source};

/// For an adapter without them, each thread is its own.
pub(super) const SINGLE_THREADS: &str = "fn subgroupAdd(own: vec4f) -> vec4f { return own; }\n\
                                         fn subgroupExclusiveAdd(own: u32) -> u32 { return 0u; }\n";

/// How many neighbouring threads surely share a subgroup. CubeCL does not say so for every adapter, so this tries.
pub(super) fn part(gpu: &dyn Gpu) -> usize {
    let text = format!(
        "@group(0) @binding(0) var<storage, read_write> sums: array<f32>;\n\
         @compute @workgroup_size({LANES}) fn main(@builtin(global_invocation_id) id: vec3u) {{\n\
         sums[id.x] = subgroupAdd(f32(id.x)); }}\n"
    );
    let dispatches = vec![Dispatch { source: Source::new(text), groups: [1, 1], bindings: &[0] }];
    let job = Job { buffers: vec![Buffer::Given(vec![-1.0; LANES])], dispatches };
    let sums = gpu.run(&mut [job].into_iter()).unwrap_or_default().concat();
    let fits = |&size: &usize| {
        let sum = |thread: usize| (thread / size * size..).take(size).sum::<usize>() as f32;
        sums.iter().copied().eq((0..LANES).map(sum))
    };
    // A larger kernel may get smaller subgroups than this one.
    [4, 8, 16, LANES].into_iter().find(fits).map_or(1, |size| size.min(gpu.least_subgroup()))
}
