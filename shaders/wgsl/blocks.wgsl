// Runs the shading kernel over the texels of atlas blocks. The twin of render's `cpu/blocks.rs`.
//
// An invocation shades one texel. Items are cut into chunks, and each chunk names its item, so that
// thousands of tiny items cost no more than one large one and nothing is searched.

const CHUNK: u32 = 4u;

struct Item {
    // The lattice, as places in the tables.
    first_texel: u32,
    row_step: u32,
    column_step: u32,
    width: u32,
    count: u32,
    first_chunk: u32,
    first_color: u32,
    first_block: u32,
    // Where the lattice starts in the traits, counted in pairs of words, or 0 if it has none.
    first_traits: u32,
    finish: Finish,
}

// The chunks whose vertices lie in the bound page.
struct Chunks {
    first: u32,
    end: u32,
}

var<immediate> chunks: Chunks;
@group(0) @binding(8) var<storage> tables: array<vec4u>;
@group(0) @binding(9) var<storage> items: array<Item>;
@group(0) @binding(10) var<storage> chunk_items: array<u32>;
@group(0) @binding(11) var<storage, read_write> colors: array<u32>;

@compute @workgroup_size(64)
fn shade_texels(@builtin(global_invocation_id) id: vec3u) {
    let chunk: u32 = chunks.first + id.x / CHUNK;
    if chunk >= chunks.end {
        return;
    }
    let item: Item = items[chunk_items[chunk]];
    let index: u32 = (chunk - item.first_chunk) * CHUNK + id.x % CHUNK;
    if index < item.count {
        let row: u32 = index / item.width;
        let column: u32 = index - row * item.width;
        let step: u32 = row * item.row_step + column * item.column_step;
        let texel: vec4u = tables[item.first_texel + step];
        var traits: vec2u = vec2u(item.finish.traits[0], item.finish.traits[1]);
        if item.first_traits != 0u {
            let two: vec4u = tables[(item.first_traits + step) >> 1u];
            traits = select(two.zw, two.xy, ((item.first_traits + step) & 1u) == 0u);
        }
        let words: Sampled = Sampled(texel.z, texel.w, traits.x, traits.y);
        colors[item.first_color + index] = shade(item.finish, corners(item.first_block, texel.x), weights(texel.y), words);
    }
}
