// From an ID buffer to the pixels of each patch. The twin of render's `cpu/visibility.rs`.
//
// `count_pixels` counts what the buffer shows. `keep_near_misses` then gives one pixel to each other
// patch whose box has a pixel in or beside it that shows something no nearer, and more if it is translucent.

const TILE: u32 = 8u;
const NO_ID: u32 = 0xffffffffu;
const DEPTH_TOLERANCE: f32 = 0.002;
const MOST_TRIANGLES: u32 = 16384u;
const LATTICE: u32 = 16u;

struct Patch {
    first_triangle: u32,
    end_triangle: u32,
    double_sided: u32,
    is_translucent: u32,
}

// A box in pixels round the triangles that face the eye and are in view.
struct Extent {
    first: vec2u,
    end: vec2u,
    // The depth of the nearest corner, or 0 if there is none.
    nearest: f32,
}

@group(0) @binding(3) var<storage> ids: array<u32>;
@group(0) @binding(4) var<storage> depths: array<f32>;
// The farthest depth in each tile.
@group(0) @binding(5) var<storage, read_write> tile_depths: array<f32>;
@group(0) @binding(6) var<storage, read_write> pixels: array<atomic<u32>>;
@group(0) @binding(7) var<storage> patches: array<Patch>;
// The patches of the clusters that were drawn.
@group(0) @binding(8) var<storage> numbers: array<u32>;

fn tiles_across() -> u32 {
    return (job.size.x + TILE - 1u) / TILE;
}

// An invocation reads one tile, and adds a run of equal IDs at a time.
@compute @workgroup_size(8, 4)
fn count_pixels(@builtin(global_invocation_id) tile: vec3u) {
    let first: vec2u = tile.xy * TILE;
    if any(first >= job.size) {
        return;
    }
    let end: vec2u = min(first + TILE, job.size);
    var farthest: f32 = 2.0;
    var id: u32 = NO_ID;
    var run: u32 = 0u;
    for (var y: u32 = first.y; y < end.y; y++) {
        for (var pixel: u32 = y * job.size.x + first.x; pixel < y * job.size.x + end.x; pixel++) {
            farthest = at_most(farthest, depths[pixel]);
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
    if at.x >= job.items {
        return;
    }
    let run: Patch = patches[numbers[at.x]];
    let id: u32 = instances[job.first_instance + at.y].first_id + numbers[at.x];
    if run.end_triangle - run.first_triangle > MOST_TRIANGLES {
        atomicMax(&pixels[id], 1u);
    } else if atomicLoad(&pixels[id]) == 0u || run.is_translucent != 0u {
        let extent: Extent = measure(job.first_instance + at.y, run);
        let limit: f32 = extent.nearest * (1.0 + DEPTH_TOLERANCE);
        if extent.nearest > 0.0 && may_show(extent, limit) {
            atomicMax(&pixels[id], 1u);
            if run.is_translucent != 0u {
                let steps: vec2u = max((extent.end - extent.first + LATTICE - 1u) / LATTICE, vec2u(1u));
                atomicMax(&pixels[id], open_pixels(extent.first, extent.end, steps, limit) * steps.x * steps.y);
            }
        }
    }
}

fn measure(instance: u32, run: Patch) -> Extent {
    var least: vec2i = vec2i(1 << 30u);
    var most: vec2i = vec2i(-(1 << 30u));
    var nearest: f32 = 0.0;
    for (var triangle: u32 = run.first_triangle; triangle < run.end_triangle; triangle++) {
        let corners: array<Corner, 3> = corners_of(instance, triangle);
        if is_outside(corners) {
            continue;
        }
        if is_crossing(corners) {
            return Extent(vec2u(), job.size, 1.0);
        }
        let turns: vec2f = vec2f(corners[1].at - corners[0].at) * vec2f(corners[2].at - corners[0].at).yx;
        if run.double_sided != 0u || !select(turns.y < turns.x, turns.x < turns.y, job.is_mirrored != 0u) {
            least = min(min(least, corners[0].at), min(corners[1].at, corners[2].at));
            most = max(max(most, corners[0].at), max(corners[1].at, corners[2].at));
            nearest = at_least(nearest, greatest(vec3f(corners[0].depth, corners[1].depth, corners[2].depth)));
        }
    }
    let first: vec2i = clamp((least >> vec2u(8u)) - 1, vec2i(), vec2i(job.size));
    return Extent(vec2u(first), vec2u(clamp((most >> vec2u(8u)) + 2, vec2i(), vec2i(job.size))), nearest);
}

fn may_show(extent: Extent, limit: f32) -> bool {
    for (var y: u32 = extent.first.y / TILE; y * TILE < extent.end.y; y++) {
        for (var x: u32 = extent.first.x / TILE; x * TILE < extent.end.x; x++) {
            let corner: vec2u = vec2u(x, y) * TILE;
            let has_gap: bool = tile_depths[y * tiles_across() + x] <= limit;
            if has_gap && open_pixels(max(extent.first, corner), min(extent.end, corner + TILE), vec2u(1u), limit) > 0u {
                return true;
            }
        }
    }
    return false;
}

fn open_pixels(first: vec2u, end: vec2u, steps: vec2u, limit: f32) -> u32 {
    var count: u32 = 0u;
    for (var y: u32 = first.y; y < end.y; y += steps.y) {
        for (var x: u32 = first.x; x < end.x; x += steps.x) {
            count += u32(depths[y * job.size.x + x] <= limit);
        }
    }
    return count;
}
