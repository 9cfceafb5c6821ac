// A drawing with one sample in a pixel.

alias Drawn = texture_2d<f32>;

fn nearest_sample(layers: Drawn, pixel: vec2u) -> vec4f {
    return textureLoad(layers, pixel, 0);
}
