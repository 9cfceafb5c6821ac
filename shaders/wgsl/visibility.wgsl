// From an ID buffer to the pixels of each patch, by the rules of render's `cpu/visibility.rs`.
//
// `count_pixels` counts what the buffer shows. `keep_near_misses` then gives one pixel to each other
// patch whose box has a pixel in or beside it that shows something no nearer.

const TILE: u32 = 8u;
const NO_ID: u32 = 0xffffffffu;
const DEPTH_TOLERANCE: f32 = 0.002;

// One invocation measures a patch. A larger one, which only an unflattened model has, is taken as visible.
const MOST_TRIANGLES: u32 = 16384u;

struct Search {
    clip_from_world: mat4x4f,
    size: vec2u,
    patches: u32,
    first_instance: u32,
    // -1 for instances that are placed through a mirror, and otherwise 1.
    winding: f32,
}

struct Instance {
    first_block: u32,
    first_id: u32,
}

struct Patch {
    first_triangle: u32,
    end_triangle: u32,
    double_sided: u32,
}

// A box in pixels round the triangles that face the eye and are in view.
struct Extent {
    least: vec2f,
    greatest: vec2f,
    // The depth of the nearest corner, or 0 if there is none.
    nearest: f32,
}

var<immediate> search: Search;
@group(0) @binding(1) var<storage> ids: array<u32>;
@group(0) @binding(2) var<storage> depths: array<f32>;
// The farthest depth in each tile.
@group(0) @binding(3) var<storage, read_write> tile_depths: array<f32>;
@group(0) @binding(4) var<storage, read_write> pixels: array<atomic<u32>>;
@group(0) @binding(5) var<storage> instances: array<Instance>;
@group(0) @binding(6) var<storage> patches: array<Patch>;
@group(0) @binding(7) var<storage> triangles: array<array<u32, 3>>;
// The patches of the clusters that were drawn.
@group(0) @binding(8) var<storage> numbers: array<u32>;

fn tiles_across() -> u32 {
    return (search.size.x + TILE - 1u) / TILE;
}

// An invocation reads one tile, and adds a run of equal IDs at a time.
@compute @workgroup_size(8, 4)
fn count_pixels(@builtin(global_invocation_id) tile: vec3u) {
    let first: vec2u = tile.xy * TILE;
    if any(first >= search.size) {
        return;
    }
    let end: vec2u = min(first + TILE, search.size);
    var farthest: f32 = 1.0;
    var id: u32 = NO_ID;
    var run: u32 = 0u;
    for (var y: u32 = first.y; y < end.y; y++) {
        for (var pixel: u32 = y * search.size.x + first.x; pixel < y * search.size.x + end.x; pixel++) {
            farthest = min(farthest, depths[pixel]);
            let next: u32 = ids[pixel];
            if next != id {
                add_pixels(id, run);
                id = next;
                run = 0u;
            }
            run++;
        }
    }
    add_pixels(id, run);
    tile_depths[tile.y * tiles_across() + tile.x] = farthest;
}

fn add_pixels(id: u32, count: u32) {
    if id != NO_ID {
        atomicAdd(&pixels[id], count);
    }
}

// An invocation tests one patch of one instance.
@compute @workgroup_size(32)
fn keep_near_misses(@builtin(global_invocation_id) at: vec3u) {
    if at.x >= search.patches {
        return;
    }
    let instance: Instance = instances[search.first_instance + at.y];
    let number: u32 = numbers[at.x];
    let id: u32 = instance.first_id + number;
    if atomicLoad(&pixels[id]) == 0u && may_show(measure(instance.first_block, patches[number])) {
        atomicStore(&pixels[id], 1u);
    }
}

fn measure(first_block: u32, run: Patch) -> Extent {
    let everywhere: Extent = Extent(vec2f(), vec2f(search.size), 1.0);
    if run.end_triangle - run.first_triangle > MOST_TRIANGLES {
        return everywhere;
    }
    var extent: Extent = Extent(vec2f(search.size), vec2f(), 0.0);
    for (var triangle: u32 = run.first_triangle; triangle < run.end_triangle; triangle++) {
        let slots: array<u32, 3> = triangles[triangle];
        let a: vec4f = search.clip_from_world * vec4f(slot_position(first_block, slots[0]), 1.0);
        let b: vec4f = search.clip_from_world * vec4f(slot_position(first_block, slots[1]), 1.0);
        let c: vec4f = search.clip_from_world * vec4f(slot_position(first_block, slots[2]), 1.0);
        if (outside(a) & outside(b) & outside(c)) != 0u {
            continue;
        }
        if a.z > a.w || b.z > b.w || c.z > c.w {
            // It crosses the near plane.
            return everywhere;
        }
        extent = widened(extent, array(on_screen(a), on_screen(b), on_screen(c)), run.double_sided != 0u);
    }
    return extent;
}

// A bit for each plane of the view that a corner is outside.
fn outside(clip: vec4f) -> u32 {
    let bits: vec3u = select(vec3u(), vec3u(1u, 2u, 4u), clip.xyz > clip.www)
        | select(vec3u(), vec3u(8u, 16u, 0u), clip.xyz < -clip.www);
    return bits.x | bits.y | bits.z;
}

// Pixels from the top left corner, and depth.
fn on_screen(clip: vec4f) -> vec3f {
    let at: vec3f = clip.xyz / clip.w;
    return vec3f((at.xy * 0.5 + 0.5) * vec2f(search.size), at.z);
}

fn widened(extent: Extent, corners: array<vec3f, 3>, double_sided: bool) -> Extent {
    // With y running down, a counter-clockwise triangle has a negative area.
    let area: f32 = determinant(mat2x2f(corners[1].xy - corners[0].xy, corners[2].xy - corners[0].xy));
    if !double_sided && area * search.winding >= 0.0 {
        return extent;
    }
    let least: vec3f = min(corners[0], min(corners[1], corners[2]));
    let greatest: vec3f = max(corners[0], max(corners[1], corners[2]));
    return Extent(min(extent.least, least.xy), max(extent.greatest, greatest.xy), max(extent.nearest, greatest.z));
}

fn may_show(extent: Extent) -> bool {
    if extent.nearest == 0.0 {
        return false;
    }
    let limit: f32 = extent.nearest * (1.0 + DEPTH_TOLERANCE);
    let first: vec2u = vec2u(clamp(floor(extent.least) - 1.0, vec2f(), vec2f(search.size)));
    let end: vec2u = vec2u(clamp(floor(extent.greatest) + 2.0, vec2f(), vec2f(search.size)));
    for (var y: u32 = first.y / TILE; y * TILE < end.y; y++) {
        for (var x: u32 = first.x / TILE; x * TILE < end.x; x++) {
            let corner: vec2u = vec2u(x, y) * TILE;
            let has_gap: bool = tile_depths[y * tiles_across() + x] <= limit;
            if has_gap && is_open(max(first, corner), min(end, corner + TILE), limit) {
                return true;
            }
        }
    }
    return false;
}

fn is_open(first: vec2u, end: vec2u, limit: f32) -> bool {
    for (var y: u32 = first.y; y < end.y; y++) {
        for (var x: u32 = first.x; x < end.x; x++) {
            if depths[y * search.size.x + x] <= limit {
                return true;
            }
        }
    }
    return false;
}
