//! Arithmetic that is generic over lane width, so that each formula is written once.
//!
//! A [`Real`] holds one number for each of several products. `f64` is the one-lane case.
//! No operation mixes lanes, which is why a product's result never depends on its neighbours.
//!
//! Vector instructions are only emitted inside [`Real::compile`]. Generic functions are therefore
//! either `#[inline(always)]` or wrap their body in `compiled!`, and hot loops avoid closures.

/// Evaluates `$body` in a function of its own, compiled for the instruction set of `$real`.
macro_rules! compiled {
    ($real:ty, $body:expr) => {
        <$real as $crate::base::simd::Real>::compile(
            #[inline(always)]
            || $body,
        )
    };
}

mod aligned;
mod isa;
mod level;
mod math;
mod scalar;
mod vector;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

pub(crate) use aligned::Aligned;
pub(crate) use level::Kernel;
pub use level::Level;
pub(crate) use math::{polynomial, wright_omega};

/// The most lanes that any [`Real`] has.
pub(crate) const MAX_LANES: usize = 32;

/// The smallest argument that [`Real::ln`] is given.
pub(crate) const TINY: f64 = 1e-300;

/// One truth value a lane.
pub(crate) trait Mask:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self>
{
    fn any(self) -> bool;
    fn count(self) -> usize;

    #[inline(always)]
    fn all(self) -> bool {
        !(!self).any()
    }
}

/// One `f64` a lane.
pub(crate) trait Real:
    Copy
    + Default
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    type Mask: Mask;
    /// Other widths at the same level. A lane's results are the same, to the bit, in all of them.
    ///
    /// The quickest for a few products.
    type Single: Real;
    /// Twice as many vectors in flight as usual.
    type Wide: Real;
    const LANES: usize;

    /// Runs `body` as a function compiled for this type's instruction set.
    fn compile<R>(body: impl FnOnce() -> R) -> R;

    fn splat(value: f64) -> Self;
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];

    /// `self * factor + term`, fused where the hardware can.
    fn fma(self, factor: Self, term: Self) -> Self;
    /// The larger of the two. What a NaN gives is unspecified.
    fn at_least(self, other: Self) -> Self;
    /// The smaller of the two. What a NaN gives is unspecified.
    fn at_most(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn below(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;

    /// The natural logarithm of a positive, finite, normal number.
    fn ln(self) -> Self;
    /// The exponential, with its argument held within ±700 so that it stays normal and finite.
    fn exp(self) -> Self;

    /// `1 / self` to seven digits or better: enough for the slope in Newton's method.
    #[inline(always)]
    fn rough_recip(self) -> Self {
        self.recip()
    }

    /// `1 / self` to the last place, for numbers from 1e-305 to 1e305, without the slow divider.
    #[inline(always)]
    fn quick_recip(self) -> Self {
        self.recip()
    }

    /// From the first of some `values`.
    #[inline(always)]
    fn load(values: &[f64]) -> Self {
        let mut loaded = Self::zero();
        loaded.lanes_mut().copy_from_slice(&values[..Self::LANES]);
        loaded
    }

    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        values[..Self::LANES].copy_from_slice(self.lanes());
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn above(self, other: Self) -> Self::Mask {
        other.below(self)
    }

    #[inline(always)]
    fn positive(self) -> Self::Mask {
        self.above(Self::zero())
    }

    #[inline(always)]
    fn positive_part(self) -> Self {
        self.at_least(Self::zero())
    }

    #[inline(always)]
    fn within(self, low: Self, high: Self) -> Self {
        self.at_least(low).at_most(high)
    }

    /// `self` where `mask` holds, and zero elsewhere.
    #[inline(always)]
    fn only(self, mask: Self::Mask) -> Self {
        Self::select(mask, self, Self::zero())
    }

    /// `self / divisor`, or zero where the divisor is not positive.
    #[inline(always)]
    fn per(self, divisor: Self) -> Self {
        (self / divisor).only(divisor.positive())
    }
}
