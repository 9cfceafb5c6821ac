//! What the AVX2 and AVX-512 lanes share.

/// Evaluates intrinsics that touch no memory, in a lane type that only its module's `Detected` hands out.
macro_rules! detected {
    ($intrinsics:expr) => {
        // SAFETY: code on the lane type is reached only through a `Detected`.
        unsafe { $intrinsics }
    };
}

/// Gives such a lane type its arithmetic, with one intrinsic for each operator.
macro_rules! operators {
    ($lanes:ident: $($name:ident $method:ident = $intrinsic:ident;)+) => {$(
        impl std::ops::$name for $lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(detected!($intrinsic(self.0, other.0)))
            }
        }
    )+};
}

pub(super) use {detected, operators};
