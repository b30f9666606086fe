//! [`Real`] for `N` hardware vectors side by side.
//!
//! A sweep is one long chain of dependent operations. Keeping several vectors in flight gives the
//! processor other work while it waits for each link.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::isa::Isa;
use super::math::{self, Bits};
use super::{Mask, Real};

/// Aligned to a cache line, which `pulp`'s own types are not: a load that straddles two is slow.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Vector<S: Isa, const N: usize>([S::f64s; N]);

#[derive(Clone, Copy)]
pub(super) struct VectorMask<S: Isa, const N: usize>([S::m64s; N]);

/// An array of `N` results of an expression in `$i`, for `N` up to 8. A closure might not be
/// inlined, and unrolling thousands of loops would take the compiler most of its time. `[value; N]`
/// is a loop too.
macro_rules! each {
    ($i:ident => $value:expr) => {
        each!($i => $value; 0 1 2 3 4 5 6 7)
    };
    ($i:ident => $value:expr; $($index:literal)*) => {{
        let mut results: [_; N] = const { bytemuck::zeroed() };
        $(if const { $index < N } {
            let $i = const { $index % N };
            results[$i] = $value;
        })*
        results
    }};
}

macro_rules! operator {
    ($type:ident, $trait:ident, $method:ident, $simd:ident) => {
        impl<S: Isa, const N: usize> $trait for $type<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each!(i => S::token().$simd(self.0[i], other.0[i])))
            }
        }
    };
    ($trait:ident, $method:ident, $simd:ident) => {
        operator!(Vector, $trait, $method, $simd);

        impl<S: Isa, const N: usize> $trait<f64> for Vector<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Vector, Div, div, div_f64s);
operator!(VectorMask, BitAnd, bitand, and_m64s);
operator!(VectorMask, BitOr, bitor, or_m64s);

/// Zero, by no vector instruction, so that it needs no `compiled!`.
impl<S: Isa, const N: usize> Default for Vector<S, N> {
    #[inline(always)]
    fn default() -> Self {
        Self(bytemuck::zeroed())
    }
}

impl<S: Isa, const N: usize> Neg for Vector<S, N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(each!(i => S::token().neg_f64s(self.0[i])))
    }
}

impl<S: Isa, const N: usize> Not for VectorMask<S, N> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(each!(i => S::token().not_m64s(self.0[i])))
    }
}

impl<S: Isa, const N: usize> Mask for VectorMask<S, N> {
    #[inline(always)]
    fn any(self) -> bool {
        let mut merged = self.0[0];
        for i in 1..N {
            merged = S::token().or_m64s(merged, self.0[i]);
        }
        S::token().first_true_m64s(merged) < S::F64_LANES
    }

    #[inline(always)]
    fn count(self) -> usize {
        let (simd, mut ones) = (S::token(), S::token().splat_f64s(0.0));
        for i in 0..N {
            ones = simd.select_f64s(self.0[i], simd.add_f64s(ones, simd.splat_f64s(1.0)), ones);
        }
        simd.reduce_sum_f64s(ones) as usize
    }
}

impl<S: Isa, const N: usize> Real for Vector<S, N> {
    type Mask = VectorMask<S, N>;
    type Single = Vector<S::Single, 1>;
    type Wide = Vector<S, 4>;
    const LANES: usize = N * S::F64_LANES;

    #[inline(always)]
    fn compile<R>(body: impl FnOnce() -> R) -> R {
        S::compile(body)
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(each!(i => S::token().splat_f64s(value)))
    }

    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    fn fma(self, factor: Self, term: Self) -> Self {
        Self(each!(i => S::token().mul_add_f64s(self.0[i], factor.0[i], term.0[i])))
    }

    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        Self(each!(i => S::token().max_f64s(self.0[i], other.0[i])))
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        Self(each!(i => S::token().min_f64s(self.0[i], other.0[i])))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(each!(i => S::token().abs_f64s(self.0[i])))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(each!(i => S::token().sqrt_f64s(self.0[i])))
    }

    #[inline(always)]
    fn below(self, other: Self) -> Self::Mask {
        VectorMask(each!(i => S::token().less_than_f64s(self.0[i], other.0[i])))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(each!(i => S::token().select_f64s(mask.0[i], yes.0[i], no.0[i])))
    }

    #[inline(always)]
    fn ln(self) -> Self {
        math::ln(self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        math::exp(self)
    }

    #[inline(always)]
    fn rough_recip(self) -> Self {
        math::rough_recip(self)
    }

    #[inline(always)]
    fn quick_recip(self) -> Self {
        let rough = self.rough_recip();
        let error = (-self).fma(rough, Self::splat(1.0));
        rough.fma(error.fma(error, error), rough)
    }
}

impl<S: Isa, const N: usize> Bits for Vector<S, N> {
    #[inline(always)]
    fn add_bits(self, other: Self) -> Self {
        use bytemuck::cast;
        Self(each!(i => cast(S::token().add_u64s(cast(self.0[i]), cast(other.0[i])))))
    }

    #[inline(always)]
    fn sub_bits(self, other: Self) -> Self {
        use bytemuck::cast;
        Self(each!(i => cast(S::token().sub_u64s(cast(self.0[i]), cast(other.0[i])))))
    }

    #[inline(always)]
    fn shift_left_52(self) -> Self {
        Self(each!(i => bytemuck::cast(S::shift_left_52(bytemuck::cast(self.0[i])))))
    }

    #[inline(always)]
    fn shift_right_52(self) -> Self {
        Self(each!(i => bytemuck::cast(S::shift_right_52(bytemuck::cast(self.0[i])))))
    }
}
