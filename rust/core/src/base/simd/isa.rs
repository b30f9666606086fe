//! The instruction sets, and the little that differs between them.

use pulp::Simd;

/// It asks for a cache line's alignment.
#[repr(align(64))]
struct CacheLine(#[expect(dead_code, reason = "it is never read")] u8);

/// What an instruction set must add to `pulp`'s portable operations.
pub(super) trait Isa: Simd {
    /// The one that is quickest for a few products.
    type Single: Isa;

    /// Proof that the CPU has this instruction set.
    ///
    /// `Level::dispatch` is the only way to reach a vector, and it checks first.
    fn token() -> Self;
    fn compile<R>(body: impl FnOnce() -> R) -> R;
    fn shift_left_52(bits: Self::u64s) -> Self::u64s;
    fn shift_right_52(bits: Self::u64s) -> Self::u64s;
}

/// Each implementation has a module of its own, so that the compiler builds them in parallel.
macro_rules! isa {
    ($name:ty, $features:literal, $single:ty, $left:ident, $right:ident) => {
        #[allow(unsafe_code)]
        impl Isa for $name {
            type Single = $single;

            #[inline(always)]
            fn token() -> Self {
                // SAFETY: see `Isa::token`.
                unsafe { Self::new_unchecked() }
            }

            // `pulp`'s own `vectorize` has every body compiled twice, which doubles the build time.
            #[inline(always)]
            fn compile<R>(body: impl FnOnce() -> R) -> R {
                #[target_feature(enable = $features)]
                fn call<R>(body: impl FnOnce() -> R) -> R {
                    // This aligns the frame. Otherwise each spilled register straddles two lines.
                    std::hint::black_box(&std::mem::MaybeUninit::<CacheLine>::uninit());
                    body()
                }
                // SAFETY: these are among the features that the token stands for.
                unsafe { call(body) }
            }

            #[inline(always)]
            fn shift_left_52(bits: Self::u64s) -> Self::u64s {
                Self::token().$left::<52>(bits)
            }

            #[inline(always)]
            fn shift_right_52(bits: Self::u64s) -> Self::u64s {
                Self::token().$right::<52>(bits)
            }
        }
    };
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use super::{CacheLine, Isa};
    use pulp::aarch64::Neon;

    isa!(Neon, "neon", Self, shl_const_u64x2, shr_const_u64x2);
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{CacheLine, Isa};
    use pulp::x86::V3;

    isa!(
        V3,
        "avx2,fma,bmi1,bmi2,lzcnt,popcnt",
        Self,
        shl_const_u64x4,
        shr_const_u64x4
    );
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::{CacheLine, Isa};
    use pulp::x86::{V3, V4};

    // Waking the 512-bit units takes longer than solving a few products, so those use AVX2.
    isa!(
        V4,
        "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,bmi1,bmi2,lzcnt,popcnt",
        V3,
        shl_const_u64x8,
        shr_const_u64x8
    );
}
