// From world space to snapped pixel coordinates. This folder is the twin of render's `raster/`, and gives the
// same bits.

const NEAR: f32 = 0.02;
const GUARD_BAND: f32 = 8100.0;
const CAUTION: f32 = 1.001;
const OUTSIDE: u32 = 31u;
const NEEDS_CLIPPING: u32 = 32u;

// What one dispatch works on.
struct Job {
    rows: mat4x4f,
    size: vec2u,
    goal: u32,
    is_mirrored: u32,
    first_instance: u32,
    // Of the chunks, or the count of the patches.
    items: u32,
    double_sided: u32,
    // The least alpha that is solid, or 0 if there is no stencil.
    least_alpha: u32,
    stencil_size: vec2u,
    stencil_wrap: vec2u,
}

struct Instance {
    first_block: u32,
    first_id: u32,
}

struct Corner {
    // In subpixels.
    at: vec2i,
    depth: f32,
    flags: u32,
}

var<immediate> job: Job;
@group(0) @binding(1) var<storage> triangles: array<array<u32, 3>>;
@group(0) @binding(2) var<storage> instances: array<Instance>;

fn clip_position(instance: u32, triangle: u32, corner: u32) -> vec4f {
    let point: vec3f = slot_position(instances[instance].first_block, triangles[triangle][corner]);
    return vec4f(
        dot3(point, job.rows[0].xyz) + job.rows[0].w,
        dot3(point, job.rows[1].xyz) + job.rows[1].w,
        dot3(point, job.rows[2].xyz) + job.rows[2].w,
        dot3(point, job.rows[3].xyz) + job.rows[3].w,
    );
}

fn project(at: vec4f) -> Corner {
    let end: vec2f = vec2f(job.size) * at.w;
    let off_centre: vec2f = abs(at.xy - end * 0.5);
    let is_wild: bool = at.w < NEAR * CAUTION || any(off_centre > vec2f(at.w * (GUARD_BAND / CAUTION)));
    let flags: u32 = u32(at.x < 0.0) | u32(at.x > end.x) << 1u | u32(at.y < 0.0) << 2u | u32(at.y > end.y) << 3u
        | u32(at.w < NEAR) << 4u | u32(is_wild) << 5u;
    if is_wild {
        return Corner(vec2i(), 0.0, flags);
    }
    var inverse: f32 = 1.0;
    if at.w != 1.0 {
        inverse = divided(1.0, at.w);
    }
    return Corner(vec2i(floor(at.xy * (inverse * 256.0) + 0.5)), at.z * inverse, flags);
}

fn corners_of(instance: u32, triangle: u32) -> array<Corner, 3> {
    return array(
        project(clip_position(instance, triangle, 0u)),
        project(clip_position(instance, triangle, 1u)),
        project(clip_position(instance, triangle, 2u)),
    );
}

fn is_outside(corners: array<Corner, 3>) -> bool {
    return (corners[0].flags & corners[1].flags & corners[2].flags & OUTSIDE) != 0u;
}

fn is_crossing(corners: array<Corner, 3>) -> bool {
    return ((corners[0].flags | corners[1].flags | corners[2].flags) & NEEDS_CLIPPING) != 0u;
}
