// Limits and a reciprocal for the kernels that have one lane.

// WGSL's own `max` and `min` leave NaNs and the sign of zero to the driver.
fn at_least(x: L, low: L) -> L {
    return select(low, x, x > low);
}

fn at_most(x: L, high: L) -> L {
    return select(high, x, x < high);
}

fn within(x: L, low: L, high: L) -> L {
    return at_most(at_least(x, low), high);
}

fn within3(v: V3, low: L, high: L) -> V3 {
    return V3(within(v.x, low, high), within(v.y, low, high), within(v.z, low, high));
}

fn greatest(v: V3) -> L {
    return at_least(at_least(v.x, v.y), v.z);
}

fn reciprocal(x: L) -> L {
    var y: L = bitcast<L>(0x7ef311c7u - bitcast<u32>(x));
    y = y * (2.0 - x * y);
    y = y * (2.0 - x * y);
    return y * (2.0 - x * y);
}
