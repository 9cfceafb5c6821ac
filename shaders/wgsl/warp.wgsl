// Shows an old picture from another view and time. The twin of render/src/warp, which explains the method.

struct Warp {
    // For scattering, this takes a world-space move to the change of a pixel's x and y times w, and of w.
    // For resampling, it takes a new pixel to the old one in the same direction.
    matrix: mat3x3<f32>,
    // The eye's travel, and the seconds that pass.
    travel: vec4<f32>,
    // The first pixel of the viewport.
    left: f32,
    has_field: u32,
    // Of the old picture.
    size: vec2<u32>,
}

// Where a pixel goes.
struct Move {
    shift: vec2<i32>,
    depth: f32,
}

// One side of a gap.
struct Side {
    distance: i32,
    place: vec2<i32>,
}

const STEPS: f32 = 16.0;
const MAX_STRETCH: i32 = 3;
const SAME_SURFACE: f32 = 0.03;
const MAX_GAP: i32 = 96;

var<immediate> warp: Warp;
// Two words a place: the bits of its depth plus one, which stay 0 in a gap, and its shift.
@group(0) @binding(0) var<storage, read_write> landing: array<atomic<u32>>;
@group(0) @binding(1) var<storage, read> field: array<vec2<u32>>;
// The velocity and depth, when scattering. The host says whether they have several samples.
@group(0) @binding(4) var motion: Drawn;
// The colour, when resampling.
@group(0) @binding(2) var source: texture_2d<f32>;
@group(0) @binding(3) var bilinear: sampler;

fn size() -> vec2<i32> {
    return vec2<i32>(warp.size);
}

fn is_inside(place: vec2<i32>) -> bool {
    return all(place >= vec2<i32>()) && all(place < size());
}

fn find_move(wanted: vec2<i32>) -> Move {
    let pixel: vec2<i32> = min(wanted, size() - 1);
    let layers: vec4<f32> = nearest_sample(motion, vec2u(pixel));
    let change: vec3<f32> = warp.matrix * ((layers.xyz * warp.travel.w - warp.travel.xyz) * layers.w);
    let nearer: f32 = 1.0 / max(change.z + 1.0, 1e-6);
    let steps: vec2<f32> = floor((change.xy - vec2<f32>(pixel) * change.z) * nearer * STEPS + 0.5);
    return Move(vec2<i32>(clamp(steps, vec2<f32>(-32767.0), vec2<f32>(32767.0))), layers.w * nearer);
}

fn whole(shift: vec2<i32>) -> vec2<i32> {
    return (shift + 8) >> vec2<u32>(4u);
}

fn stretch(own: Move, next: Move, axis: u32) -> i32 {
    let places: i32 = whole(next.shift)[axis] - whole(own.shift)[axis] + 1;
    return select(1, max(places, 1), abs(own.depth - next.depth) < own.depth * SAME_SURFACE && places <= MAX_STRETCH);
}

fn land(pixel: vec2<i32>, is_depth_known: bool) {
    if !is_inside(pixel) {
        return;
    }
    let own: Move = find_move(pixel);
    let columns: i32 = stretch(own, find_move(pixel + vec2<i32>(1, 0)), 0u);
    let rows: i32 = stretch(own, find_move(pixel + vec2<i32>(0, 1)), 1u);
    // The last bits are dropped, so that the two passes agree even if they round differently.
    let depth: u32 = (bitcast<u32>(own.depth) >> 8u) + 1u;
    for (var row: i32 = 0; row < rows; row++) {
        for (var column: i32 = 0; column < columns; column++) {
            let place: vec2<i32> = pixel + whole(own.shift) + vec2<i32>(column, row);
            if !is_inside(place) {
                continue;
            }
            let word: i32 = 2 * (place.y * size().x + place.x);
            if !is_depth_known {
                atomicMax(&landing[word], depth);
            } else if atomicLoad(&landing[word]) <= depth + 1u {
                atomicStore(&landing[word + 1], u32(own.shift.x & 0xffff) | u32(own.shift.y) << 16u);
            }
        }
    }
}

@compute @workgroup_size(8, 8)
fn scatter_depths(@builtin(global_invocation_id) id: vec3<u32>) {
    land(vec2<i32>(id.xy), false);
}

@compute @workgroup_size(8, 8)
fn scatter_shifts(@builtin(global_invocation_id) id: vec3<u32>) {
    land(vec2<i32>(id.xy), true);
}

// What landed on a place, or a gap if the place is outside.
fn landed(place: vec2<i32>) -> vec2<u32> {
    if !is_inside(place) {
        return vec2<u32>();
    }
    return field[place.y * size().x + place.x];
}

fn shift_at(place: vec2<i32>) -> vec2<f32> {
    let word: i32 = i32(landed(place).y);
    return vec2<f32>(f32((word << 16u) >> 16u), f32(word >> 16u)) / STEPS;
}

// Beyond `MAX_GAP` if there is none.
fn find_side(gap: vec2<i32>, step: vec2<i32>) -> Side {
    var distance: i32 = 1;
    while distance <= MAX_GAP && landed(gap + step * distance).x == 0u {
        distance++;
    }
    let edge: vec2<i32> = gap + step * distance;
    return Side(distance, select(edge + step, edge, landed(edge + step).x == 0u));
}

fn farther(first: Side, second: Side) -> Side {
    if first.distance > MAX_GAP || (second.distance <= MAX_GAP && landed(second.place).x < landed(first.place).x) {
        return second;
    }
    return first;
}

fn before_moving(place: vec2<f32>) -> vec2<f32> {
    let nearest: vec2<i32> = vec2<i32>(place + 0.5);
    if landed(nearest).x != 0u {
        let other: vec2<i32> = 2 * vec2<i32>(place) + 1 - nearest;
        if landed(vec2<i32>(other.x, nearest.y)).x == 0u || landed(vec2<i32>(nearest.x, other.y)).x == 0u {
            return floor(vec2<f32>(nearest) - shift_at(nearest) + 0.5);
        }
        return place - shift_at(nearest);
    }
    let left: Side = find_side(nearest, vec2<i32>(-1, 0));
    let right: Side = find_side(nearest, vec2<i32>(1, 0));
    let above: Side = find_side(nearest, vec2<i32>(0, -1));
    let below: Side = find_side(nearest, vec2<i32>(0, 1));
    var side: Side = farther(above, below);
    if left.distance + right.distance <= above.distance + below.distance {
        side = farther(left, right);
    }
    return select(vec2<f32>(side.place) - shift_at(side.place), place, side.distance > MAX_GAP);
}

@vertex
fn cover_viewport(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
    return vec4<f32>(f32(index & 1u) * 4.0 - 1.0, f32(index >> 1u) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn resample(@builtin(position) pixel: vec4<f32>) -> @location(0) vec4<f32> {
    let turned: vec3<f32> = warp.matrix * vec3<f32>(pixel.x - warp.left - 0.5, pixel.y - 0.5, 1.0);
    var place: vec2<f32> = clamp(turned.xy / max(turned.z, 1e-6), vec2<f32>(), vec2<f32>(size() - 1));
    if warp.has_field != 0u {
        place = before_moving(place);
    }
    return textureSampleLevel(source, bilinear, (place + 0.5) / vec2<f32>(size()), 0.0);
}
