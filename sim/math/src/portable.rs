//! Stand-ins for those of glam's functions whose bits differ between processors.
//!
//! On NEON, glam adds four products in another order than on SSE2, and fuses its cross product. That reaches
//! determinants, inverses and the rotation of a vector. These keep SSE2's bits. `Vec3`, `Mat3` and the
//! double-precision types are plain scalar code, and need no stand-in.

use glam::{Affine3A, Mat3, Mat3A, Quat, Vec3, Vec4};

/// The sum of the four products.
#[inline]
pub fn dot(a: Vec4, b: Vec4) -> f32 {
    (a.x * b.x + a.z * b.z) + (a.y * b.y + a.w * b.w)
}

/// Euclid's.
#[inline]
pub fn length(vector: Vec4) -> f32 {
    dot(vector, vector).sqrt()
}

/// The unit quaternion along `vector`, or the identity if that has no direction.
#[inline]
pub fn rotation_along(vector: Vec4) -> Quat {
    let scale = length(vector).recip();
    if scale.is_finite() && scale > 0.0 { Quat::from_vec4(vector * scale) } else { Quat::IDENTITY }
}

/// Takes the rounding out of the length of a quaternion that is nearly a unit one.
#[inline]
pub fn renormalized(rotation: Quat) -> Quat {
    Quat::from_vec4(Vec4::from(rotation) / length(rotation.into()))
}

/// `key` or its negative, which is the same rotation: whichever is nearer to `previous`.
#[inline]
pub fn aligned(key: Vec4, previous: Vec4) -> Vec4 {
    if dot(key, previous) < 0.0 { -key } else { key }
}

/// `rotation * vector`.
#[inline]
pub fn rotate(rotation: Quat, vector: Vec3) -> Vec3 {
    let axis = rotation.xyz();
    let w = rotation.w;
    vector * (w * w - axis.dot(axis)) + axis * (vector.dot(axis) * 2.0) + axis.cross(vector) * (w * 2.0)
}

/// Negative for a mirror.
#[inline]
pub fn determinant(matrix: Mat3A) -> f32 {
    Mat3::from(matrix).determinant()
}

/// It is not finite if there is none.
#[inline]
pub fn inverse(transform: Affine3A) -> Affine3A {
    let matrix3 = Mat3A::from(Mat3::from(transform.matrix3).inverse());
    Affine3A { matrix3, translation: -(matrix3 * transform.translation) }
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
            assert_eq!(rotate(rotation_along(a), b.truncate()), rotation_along(a) * b.truncate());
            let transform = Affine3A::from_cols_array(&[(); 12].map(|()| random.f32() - 0.5));
            assert_eq!(determinant(transform.matrix3), transform.matrix3.determinant());
            assert_eq!(inverse(transform), transform.inverse());
        }
    }
}
