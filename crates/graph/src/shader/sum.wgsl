// Each thread sums one term over a stripe of rows. The sizes follow.

@group(0) @binding(0) var<storage, read_write> batch: array<f32>;
// [row, term]
@group(0) @binding(1) var<storage, read_write> results: array<vec4f>;
// [stripe, term]
@group(0) @binding(2) var<storage, read_write> sums: array<vec4f>;

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let rows = (i32(batch[0]) + PART - 1) / PART;
    let terms = i32(batch[2]);
    let term = min(i32(id.x), terms - 1);
    let stripe = i32(id.y);
    var sum = vec4f();
    for (var row = stripe * STRIPE; row < min(rows, (stripe + 1) * STRIPE); row++) {
        sum += results[row * terms + term];
    }
    sums[stripe * terms + term] = sum;
}
