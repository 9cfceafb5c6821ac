// What the exact rasteriser needs and a device need not have: 48-bit products, and a division that rounds right.

// `high × 2²⁴ + low`, with `low` from 0 to 2²⁴ − 1.
struct Wide {
    high: i32,
    low: i32,
}

// `a.x × b.y − a.y × b.x − less`, for components under 2²³.
fn wide_cross(a: vec2i, b: vec2i, less: i32) -> Wide {
    let a_high: vec2i = a >> vec2u(12u);
    let b_high: vec2i = b.yx >> vec2u(12u);
    let a_low: vec2i = a & vec2i(4095);
    let b_low: vec2i = b.yx & vec2i(4095);
    let highs: vec2i = a_high * b_high;
    let middles: vec2i = a_high * b_low + a_low * b_high;
    let lows: vec2i = a_low * b_low;
    let middle: i32 = middles.x - middles.y;
    let low: i32 = lows.x - lows.y - less + ((middle & 4095) << 12u);
    return Wide(highs.x - highs.y + (middle >> 12u) + (low >> 24u), low & 0xffffff);
}

// `x × 2^times`. RADV fuses a product by a power of two even when it is marked exact. That changes no bit, but
// without one a test can forbid all fusing.
fn doubled(x: f32, times: u32) -> f32 {
    return select(bitcast<f32>(bitcast<u32>(x) + (times << 23u)), 0.0, x == 0.0);
}

fn doubled2(x: vec2f, times: u32) -> vec2f {
    return vec2f(doubled(x.x, times), doubled(x.y, times));
}

// Both terms are exact, so the sum is rounded once.
fn to_float(wide: Wide) -> f32 {
    return doubled(f32(wide.high), 24u) + f32(wide.low);
}

// IEEE division by a normal number, by long division. A result that is too small to be normal is 0.
fn divided(numerator: f32, denominator: f32) -> f32 {
    let bits: vec2u = bitcast<vec2u>(vec2f(numerator, denominator));
    let exponents: vec2i = vec2i((bits >> vec2u(23u)) & vec2u(255u));
    let digits: vec2u = (bits & vec2u(0x7fffffu)) | vec2u(0x800000u);
    let shift: u32 = u32(digits.x < digits.y);
    let exponent: i32 = exponents.x - exponents.y + 126 - i32(shift);
    var quotient: u32 = 1u;
    var rest: u32 = (digits.x << shift) - digits.y;
    for (var byte: u32 = 0u; byte < 3u; byte++) {
        let digit: u32 = (rest << 8u) / digits.y;
        quotient = (quotient << 8u) | digit;
        rest = (rest << 8u) - digit * digits.y;
    }
    let rounded: u32 = (quotient >> 1u) + (quotient & (u32(rest != 0u) | (quotient >> 1u)) & 1u);
    let magnitude: u32 = select((u32(exponent) << 23u) + rounded, 0u, exponents.x == 0 || exponent < 0);
    return bitcast<f32>(((bits.x ^ bits.y) & SIGN_BIT) | magnitude);
}
