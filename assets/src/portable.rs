//! Sums of four that give the same bits on every machine.
//!
//! glam adds the products of a `Vec4` or a `Quat` in one order on SSE2 and in another on NEON. These keep
//! SSE2's. Its `Vec3` and its double-precision types are plain scalar code, and need no stand-in.

use glam::{Quat, Vec4};

/// The sum of the four products.
pub fn dot(a: Vec4, b: Vec4) -> f32 {
    (a.x * b.x + a.z * b.z) + (a.y * b.y + a.w * b.w)
}

/// Euclid's.
pub fn length(vector: Vec4) -> f32 {
    dot(vector, vector).sqrt()
}

/// The unit quaternion along `vector`, or the identity if that has no direction.
pub fn rotation_along(vector: Vec4) -> Quat {
    let scale = length(vector).recip();
    if scale.is_finite() && scale > 0.0 { Quat::from_vec4(vector * scale) } else { Quat::IDENTITY }
}

/// Takes the rounding out of the length of a quaternion that is nearly a unit one.
pub fn renormalized(rotation: Quat) -> Quat {
    Quat::from_vec4(Vec4::from(rotation) / length(rotation.into()))
}

/// `key` or its negative, which is the same rotation: whichever is nearer to `previous`.
pub fn aligned(key: Vec4, previous: Vec4) -> Vec4 {
    if dot(key, previous) < 0.0 { -key } else { key }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    #[test]
    #[allow(clippy::disallowed_methods, reason = "they are what is compared with")]
    fn the_bits_are_those_that_glam_gives_on_sse2() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let [a, b] = [(); 2].map(|()| Vec4::from_array([(); 4].map(|()| random.f32() - 0.5)));
            assert_eq!(dot(a, b), a.dot(b));
            assert_eq!(rotation_along(a), Quat::from_vec4(a.normalize_or(Vec4::W)));
            assert_eq!(renormalized(Quat::from_vec4(a)), Quat::from_vec4(a).normalize());
        }
    }
}
