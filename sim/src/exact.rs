//! Arithmetic that gives the same bits on every processor and every Vulkan device.
//!
//! It uses addition, subtraction, multiplication, comparison and selection, in the order written. Unless
//! a function says otherwise its arguments must be *snapped*, which keeps denormals and infinities away.
//! The sign of a zero never decides anything, and snapping clears it.

use farshade_math::lanes::Lanes;
use farshade_math::unroll;

pub use farshade_assets::rig::{HUGE, LEAST_WEIGHT, TINY};

/// `x` if its magnitude is from [`TINY`] to [`HUGE`], and +0 otherwise. It takes any float.
#[inline(always)]
pub fn snap<L: Lanes>(x: L) -> L {
    x.snap()
}

/// [`snap`] on each component.
#[inline(always)]
pub fn snap_all<L: Lanes, const N: usize>(mut v: [L; N]) -> [L; N] {
    for x in &mut v {
        *x = x.snap();
    }
    v
}

/// Turns -0 into +0, and keeps every other number.
#[inline(always)]
pub fn unsigned_zero<L: Lanes>(x: L) -> L {
    x + L::zero()
}

/// `1 / sqrt(x)` within 3 ULP, for `x` from 2^-124 to 2^124. For zero it is large but finite.
///
/// The seed is from Lomont, "Fast Inverse Square Root".
#[inline(always)]
pub fn rsqrt<L: Lanes>(x: L) -> L {
    let half = x * L::splat(0.5);
    let mut y = x.seed(0x5f37_5a86, 1);
    for _ in 0..3 {
        y = y * (L::splat(1.5) - (half * y) * y);
    }
    y
}

/// `1 / x` within 3 ULP, for magnitudes from 2^-124 to 2^124.
#[inline(always)]
pub fn reciprocal<L: Lanes>(x: L) -> L {
    let mut y = x.seed(0x7ef3_11c7, 0);
    for _ in 0..3 {
        y = y * (L::splat(2.0) - x * y);
    }
    y
}

/// From `a` at 0 to `b` at 1, snapped. It is exactly `a` wherever the two are equal.
#[inline(always)]
pub fn mix<L: Lanes>(a: L, b: L, t: L) -> L {
    snap(a + (b - a) * t)
}

/// The products, summed from the first to the last. Not snapped.
#[inline(always)]
pub fn dot<L: Lanes, const N: usize>(a: [L; N], b: [L; N]) -> L {
    let mut sum = a[0] * b[0];
    for component in 1..N {
        sum = sum + a[component] * b[component];
    }
    sum
}

/// The cross product. Not snapped.
#[inline(always)]
pub fn cross<L: Lanes>(a: [L; 3], b: [L; 3]) -> [L; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// Each component times `factor`, snapped.
#[inline(always)]
pub fn scaled<L: Lanes, const N: usize>(mut v: [L; N], factor: L) -> [L; N] {
    for x in &mut v {
        *x = snap(*x * factor);
    }
    v
}

/// The vector of length 1, snapped. Zero stays zero.
#[inline(always)]
pub fn normalize<L: Lanes, const N: usize>(v: [L; N]) -> [L; N] {
    scaled(v, rsqrt(dot(v, v)))
}

/// `yes` in the lanes where the mask is true, and `no` in the others.
#[inline(always)]
pub fn select_all<L: Lanes, const N: usize>(mask: L::Mask, yes: [L; N], mut no: [L; N]) -> [L; N] {
    for component in 0..N {
        no[component] = L::select(mask, yes[component], no[component]);
    }
    no
}

/// -1 where `x` is negative, and 1 elsewhere. It takes any float.
#[inline(always)]
pub fn side<L: Lanes>(x: L) -> L {
    L::select(x.less(L::zero()), L::splat(-1.0), L::splat(1.0))
}

/// The rotation `b` followed by `a`, snapped. Quaternions are x, y, z, w.
#[inline(always)]
pub fn quat_mul<L: Lanes>(a: [L; 4], b: [L; 4]) -> [L; 4] {
    snap_all([
        (a[3] * b[0] + a[0] * b[3]) + (a[1] * b[2] - a[2] * b[1]),
        (a[3] * b[1] + a[1] * b[3]) + (a[2] * b[0] - a[0] * b[2]),
        (a[3] * b[2] + a[2] * b[3]) + (a[0] * b[1] - a[1] * b[0]),
        (a[3] * b[3] - a[0] * b[0]) - (a[1] * b[1] + a[2] * b[2]),
    ])
}

/// From rotation `a` to `b` by the shorter way, snapped.
#[inline(always)]
pub fn nlerp<L: Lanes>(a: [L; 4], b: [L; 4], t: L) -> [L; 4] {
    let sign = side(dot(a, b));
    normalize(unroll!(c in 4 => mix(a[c], b[c] * sign, t)))
}

/// Three axes weighted by the components of `v`, summed from x to z. Not snapped.
#[inline(always)]
pub fn transform_vector<L: Lanes>(axes: &[[L; 3]; 3], v: [L; 3]) -> [L; 3] {
    unroll!(r in 3 => (axes[0][r] * v[0] + axes[1][r] * v[1]) + axes[2][r] * v[2])
}

/// The same, with the fourth column added last. Not snapped.
#[inline(always)]
pub fn transform_point<L: Lanes>(m: &[[L; 3]; 4], p: [L; 3]) -> [L; 3] {
    let turned = transform_vector(&[m[0], m[1], m[2]], p);
    unroll!(r in 3 => turned[r] + m[3][r])
}

#[cfg(test)]
mod tests {
    use super::*;
    use farshade_math::Width;
    use farshade_math::lanes::Kernel;

    /// The worst distance from the correctly rounded result, over the range that the functions promise.
    fn worst_ulp(function: fn(f32) -> f32, truth: fn(f64) -> f64) -> u32 {
        let inputs = (2f32.powi(-124).to_bits()..=2f32.powi(124).to_bits()).step_by(211).map(f32::from_bits);
        inputs.map(|x| function(x).to_bits().abs_diff((truth(x.into()) as f32).to_bits())).max().unwrap()
    }

    #[test]
    fn roots_and_reciprocals_are_within_3_ulp() {
        assert!(worst_ulp(rsqrt, |x| 1.0 / x.sqrt()) <= 3);
        assert!(worst_ulp(reciprocal, |x| 1.0 / x) <= 3);
        assert_eq!(reciprocal(-3.0f32), -reciprocal(3.0f32));
    }

    #[test]
    fn zero_normalises_to_zero() {
        assert_eq!(normalize([0.0f32; 3]), [0.0; 3]);
    }

    #[test]
    fn snapping_keeps_its_range_and_nothing_else_at_every_width() {
        struct Snap(f32);
        impl Kernel for Snap {
            type Output = u32;

            fn run<L: Lanes>(self) -> u32 {
                snap(L::splat(self.0)).to_array()[0].to_bits()
            }
        }
        for width in Width::available() {
            for kept in [TINY, -TINY, 1.0, HUGE, -HUGE] {
                assert_eq!(width.run(Snap(kept)), kept.to_bits());
            }
            for dropped in [-0.0, 1e-40, TINY.next_down(), -HUGE.next_up(), f32::INFINITY, f32::NAN] {
                assert_eq!(width.run(Snap(dropped)), 0, "{dropped} on {width}");
            }
        }
    }
}
