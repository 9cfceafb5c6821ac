// A drawing with several samples in a pixel.

alias Drawn = texture_multisampled_2d<f32>;

// The velocity and the depth of a pixel's front.
fn nearest_sample(layers: Drawn, pixel: vec2u) -> vec4f {
    var nearest: vec4f = textureLoad(layers, pixel, 0);
    for (var sample: u32 = 1u; sample < textureNumSamples(layers); sample++) {
        let next: vec4f = textureLoad(layers, pixel, sample);
        nearest = select(nearest, next, next.w > nearest.w);
    }
    return nearest;
}
