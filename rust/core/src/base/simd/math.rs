//! The exponential, the logarithm and Lambert's W on vectors, each good to a few units in the
//! last place. `pulp` has none of them.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use super::{Mask, Real};

pub(super) const EXP_LIMIT: f64 = 700.0;

/// ln 2 in two parts. The first has trailing zeros, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Integer operations on the bit patterns of the lanes.
pub(super) trait Bits: Real {
    fn add_bits(self, other: Self) -> Self;
    fn sub_bits(self, other: Self) -> Self;
    fn shift_left_52(self) -> Self;
    fn shift_right_52(self) -> Self;
}

/// Σ coefficients[i]·xⁱ by Horner's rule, for up to ten terms. It is unrolled here because the
/// compiler is very slow to unroll the thousands of copies of a loop that inlining would make.
#[inline(always)]
pub(crate) fn polynomial<V: Real, const N: usize>(x: V, coefficients: [f64; N]) -> V {
    const { assert!(N <= 10) };
    let mut sum = V::splat(coefficients[N - 1]);
    macro_rules! terms {
        ($($i:literal)*) => {$(if const { $i + 1 < N } {
            sum = sum.fma(x, V::splat(coefficients[const { $i % N }]));
        })*};
    }
    terms!(8 7 6 5 4 3 2 1 0);
    sum
}

/// 1/first!, 1/(first + 2)!, …
const fn alternate_inverse_factorials<const N: usize>(first: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let (mut n, mut factorial) = (1, 1.0);
    while n < first + 2 * N {
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(2) {
            terms[(n - first) / 2] = 1.0 / factorial;
        }
        n += 1;
    }
    terms
}

/// eˣ = 2ᵏ·eʳ with |r| ≤ ½ ln 2, where Taylor's series to r¹³ is exact to rounding.
#[inline(always)]
pub(super) fn exp<V: Bits>(x: V) -> V {
    let x = x.within(V::splat(-EXP_LIMIT), V::splat(EXP_LIMIT));
    let rounded = x.fma(V::splat(LOG2_E), V::splat(ROUNDER));
    let k = rounded - ROUNDER;
    let r = k.fma(V::splat(-LN_2_LOW), k.fma(V::splat(-LN_2_HIGH), x));
    let square = r * r;
    let even = polynomial(square, const { alternate_inverse_factorials::<6>(2) });
    let odd = polynomial(square, const { alternate_inverse_factorials::<6>(3) });
    let series = odd.fma(r, even).fma(square, r) + 1.0;
    series.add_bits(rounded.shift_left_52())
}

/// ln x = k ln 2 + 2 artanh s, where x = 2ᵏ·m, √½ ≤ m < √2 and s = (m − 1)/(m + 1).
#[inline(always)]
pub(super) fn ln<V: Bits>(x: V) -> V {
    let one = V::splat(1.0);
    let carry = V::splat(f64::from_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()));
    let biased = x.add_bits(carry).shift_right_52();
    let m = x.add_bits(one).sub_bits(biased.shift_left_52());
    let k = biased.add_bits(V::splat(ROUNDER)) - (ROUNDER + 1023.0);
    let s = (m - one) * (m + one).quick_recip();
    let square = s * s;
    let fourth = square * square;
    let even = polynomial(fourth, [2. / 3., 2. / 7., 2. / 11., 2. / 15., 2. / 19.]);
    let odd = polynomial(fourth, [2. / 5., 2. / 9., 2. / 13., 2. / 17.]);
    let series = odd.fma(square, even).fma(square, V::splat(2.0));
    k.fma(V::splat(std::f64::consts::LN_2), s * series)
}

/// 1/x to seven digits. Subtracting the bit pattern from a constant comes within an error e of 6%,
/// and the series 1 + e + … + e⁵ does the rest.
#[inline(always)]
pub(super) fn rough_recip<V: Bits>(x: V) -> V {
    let guess = V::splat(f64::from_bits(0x7FDE_6238_22FC_16E6)).sub_bits(x);
    let error = (-x).fma(guess, V::splat(1.0));
    let (once, square) = (guess.fma(error, guess), error * error);
    once.fma(square.fma(square, square), once)
}

/// W(e)/e for e from 0 to 0.3875, to 4e-17, in even and odd powers of e − 0.1875: the polynomial
/// through its values at 20 Chebyshev nodes.
const W_EVEN: [f64; 10] = [
    0.8523076804283058,
    0.6587020673463345,
    1.066885696670652,
    2.1678375689917,
    4.933721040176042,
    12.026267956687603,
    30.65522847513206,
    82.50357591572815,
    184.7513920233065,
    1017.1415735679908,
];
const W_ODD: [f64; 10] = [
    -0.6263352005079236,
    -0.8042106897662787,
    -1.4927813879408574,
    -3.235937485166247,
    -7.650066889502835,
    -19.118560298851207,
    -49.748035109519364,
    -131.94288852813827,
    -354.6035268249768,
    -1409.4958011982412,
];

/// Wright's ω(x) = W(eˣ): the positive root of ω + ln ω = x.
#[inline(always)]
pub(crate) fn wright_omega<V: Real>(x: V) -> V {
    let x = x.within(V::splat(-EXP_LIMIT), V::splat(1e100));
    let corner = V::splat(-0.95);

    // Up to the corner, which is all that a logit with its midpoint at 0 needs, a polynomial does.
    let e = x.at_most(corner).exp();
    let u = e - 0.1875;
    let (even, odd) = (polynomial(u * u, W_EVEN), polynomial(u * u, W_ODD));
    let omega = e * odd.fma(u, even);

    // Beyond it, Winitzki's approximation is within 2%, and two refinements complete it.
    let large = x.above(corner);
    if !large.any() {
        return omega;
    }
    let x = x.at_least(corner);
    let soft = x + ((-x).exp() + 1.0).ln();
    let guess = soft - soft * ((soft + 1.0).ln() * (soft + 2.0).rough_recip());
    V::select(large, refine_omega(refine_omega(guess, x), x), omega)
}

/// One step of the fourth-order iteration of Fritsch, Shafer and Crowley (1973).
#[inline(always)]
fn refine_omega<V: Real>(omega: V, x: V) -> V {
    let residual = x - omega - omega.ln();
    let next = omega + 1.0;
    let q = next * residual.fma(V::splat(2.0 / 3.0), next);
    let step = residual * residual.fma(V::splat(-0.5), q) * (next * (q - residual)).quick_recip();
    omega.fma(step, omega)
}

#[cfg(test)]
mod tests {
    use super::super::{Kernel, Level};
    use super::*;

    #[derive(Clone, Copy)]
    enum Function {
        Exp,
        Ln,
        Omega,
    }

    struct Apply(Function, f64);

    impl Kernel for Apply {
        type Output = f64;

        fn run<V: Real>(self) -> f64 {
            let x = V::splat(self.1);
            let y = match self.0 {
                Function::Exp => x.exp(),
                Function::Ln => x.ln(),
                Function::Omega => wright_omega(x),
            };
            y.lanes()[V::LANES - 1]
        }
    }

    fn grid(from: f64, to: f64) -> impl Iterator<Item = f64> {
        (0..=20_011).map(move |i| from + (to - from) * f64::from(i) / 20_011.0)
    }

    #[test]
    fn exp_matches_std() {
        for level in Level::available() {
            for x in grid(-700.0, 700.0).chain(grid(-1.0, 1.0)) {
                let ours = level.dispatch(Apply(Function::Exp, x));
                assert!((ours / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "{x}");
            }
            assert!(level.dispatch(Apply(Function::Exp, 1e300)).is_finite());
            assert!(level.dispatch(Apply(Function::Exp, -1e300)).is_normal());
        }
    }

    #[test]
    fn ln_matches_std() {
        for level in Level::available() {
            for x in grid(-700.0, 700.0).map(f64::exp).chain(grid(0.5, 2.0)) {
                let error = level.dispatch(Apply(Function::Ln, x)) - x.ln();
                assert!(error.abs() <= 3.0 * f64::EPSILON * x.ln().abs(), "{x}");
            }
        }
    }

    #[test]
    fn omega_solves_its_equation() {
        for level in Level::available() {
            let huge = grid(0.0, 100.0).map(f64::exp);
            for x in grid(-700.0, 700.0).chain(grid(-5.0, 5.0)).chain(huge) {
                let omega = level.dispatch(Apply(Function::Omega, x));
                let error = omega + omega.ln() - x;
                assert!(error.abs() <= 4.0 * f64::EPSILON * (1.0 + x.abs()), "{x}");
            }
        }
    }
}
