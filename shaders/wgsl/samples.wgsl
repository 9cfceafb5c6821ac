// The samples of a pixel that a masked surface covers, given a value that is negative in its holes.
//
// `places` has a byte for each sample: its offsets in sixteenths of a pixel, plus 8, in the two halves.
fn solid_samples(solidity: f32, places: vec2u) -> u32 {
    let slope: vec2f = vec2f(dpdxFine(solidity), dpdyFine(solidity)) / 16.0;
    var mask: u32 = 0u;
    for (var sample: u32 = 0u; sample < 8u; sample++) {
        let byte: u32 = places[sample >> 2u] >> (8u * (sample & 3u));
        mask |= u32(solidity + dot(slope, vec2f(vec2u(byte, byte >> 4u) & vec2u(15u)) - 8.0) >= 0.0) << sample;
    }
    return mask;
}
