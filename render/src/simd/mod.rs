//! Runs the renderer's kernels, each an `#[inline(always)]` function generic over [`Isa`], through [`dispatch!`].

use farshade_math::Width;
pub(crate) use farshade_math::memory::{prefer_huge_pages, prefetch};
pub(crate) use farshade_math::sixteen::{Floats, Ints, Isa, IsaKernel, LANES, Mask, Vectors, gather_corners};

/// The widest that the processor has. Tests lower it one thread pool at a time.
#[inline]
pub(crate) fn width() -> Width {
    #[cfg(test)]
    return tests::WIDTH.get().unwrap_or_else(Width::best);
    #[cfg(not(test))]
    Width::best()
}

/// Defines a function that calls `$kernel::<S>` with its own arguments, for the best [`Isa`] `S`.
///
/// The one lifetime of the arguments is named `'a`.
macro_rules! dispatch {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident $(<$generic:ident: $bound:path>)?
        ($($argument:ident: $type:ty),* $(,)?) $(-> $output:ty)? = $kernel:path) => {
        $(#[$doc])*
        #[allow(clippy::needless_lifetimes, reason = "the macro cannot tell")]
        $visibility fn $name<'a $(, $generic: $bound)?>($($argument: $type),*) $(-> $output)? {
            struct Call<'a $(, $generic: $bound)?> {
                $($argument: $type),*
            }
            impl<'a $(, $generic: $bound)?> $crate::simd::IsaKernel for Call<'a $(, $generic)?> {
                #[allow(unused_parens, reason = "they make the unit type when there is no output")]
                type Output = ($($output)?);

                #[inline(always)]
                fn run<S: $crate::simd::Isa>(self) -> Self::Output {
                    use $kernel as kernel;
                    kernel::<S $(, $generic)?>($(self.$argument),*)
                }
            }
            $crate::simd::width().run_sixteen(Call { $($argument),* })
        }
    };
}
pub(crate) use dispatch;

#[cfg(test)]
pub(crate) mod tests;
