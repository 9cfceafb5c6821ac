// Skinned vertices, where the skin kernel left them. The twin of sim's `vertices.rs`.

// Sixteen slots, one array for each component.
struct VertexBlock {
    position: array<array<f32, 16>, 3>,
    normal: array<array<f32, 16>, 3>,
}

@group(0) @binding(0) var<storage> blocks: array<VertexBlock>;

fn slot_position(first_block: u32, slot: u32) -> vec3f {
    let block: u32 = first_block + (slot >> 4u);
    let lane: u32 = slot & 15u;
    return vec3f(blocks[block].position[0][lane], blocks[block].position[1][lane], blocks[block].position[2][lane]);
}

fn slot_normal(first_block: u32, slot: u32) -> vec3f {
    let block: u32 = first_block + (slot >> 4u);
    let lane: u32 = slot & 15u;
    return vec3f(blocks[block].normal[0][lane], blocks[block].normal[1][lane], blocks[block].normal[2][lane]);
}
