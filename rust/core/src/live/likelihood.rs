//! How likely a period's sales are, given their mean.
//!
//! Sales are Poisson, or negative binomial with a variance of `dispersion` times the mean. Both
//! formulas extend to fractional sales. Terms that do not depend on the mean are left out.

use crate::simd::{Mask, Real, polynomial};

/// A dispersion below this is Poisson.
pub(super) const POISSON: f64 = 1.0 + 1e-6;
/// Means are held within these limits, which keeps every logarithm finite.
pub(super) const MEANS: (f64, f64) = (1e-30, 1e25);

const STIRLING: [f64; 6] = [
    1. / 12.,
    -1. / 360.,
    1. / 1260.,
    -1. / 1680.,
    1. / 1188.,
    -691. / 360_360.,
];

/// ln Γ(x) less a constant, by Stirling's series at x + 8.
#[inline(always)]
fn ln_gamma<V: Real>(x: V) -> V {
    let mut rising = x;
    for i in 1..8 {
        rising = rising * (x + f64::from(i));
    }
    let z = x + 8.0;
    let recip = z.recip();
    let series = polynomial(recip * recip, STIRLING);
    (z - 0.5) * z.ln() - z + series * recip - rising.ln()
}

/// The log-likelihood of a `mean` within [`MEANS`].
#[inline(always)]
pub(super) fn of_sales<V: Real>(sales: V, mean: V, dispersion: V) -> V {
    let poisson = sales * mean.ln() - mean;
    let spread = dispersion.above(V::splat(POISSON));
    if !spread.any() {
        return poisson;
    }
    let dispersion = dispersion.at_least(V::splat(POISSON));
    let shape = mean / (dispersion - 1.0);
    let binomial = ln_gamma(sales + shape) - ln_gamma(shape) - shape * dispersion.ln();
    V::select(spread, binomial, poisson)
}

/// ln P(demand ≥ `sales`): the likelihood of a period that sold out.
pub(super) fn of_selling_out(sales: f64, mean: f64, dispersion: f64) -> f64 {
    let dispersion = if dispersion > POISSON {
        dispersion
    } else {
        1.0
    };
    let deviation = (mean * dispersion).sqrt();
    if sales == 0.0 || mean - sales > 12.0 * deviation {
        return 0.0;
    }
    if deviation > 1e4 || dispersion > 1e4 {
        // The series would be long. A gamma variable's cube root is nearly normal.
        let spread = dispersion / (9.0 * mean);
        let z = ((sales / mean).cbrt() - 1.0 + spread) / spread.sqrt();
        return match z {
            ..30.0 => (0.5 * libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2)).ln(),
            _ => -0.5 * z * z - (z * std::f64::consts::TAU.sqrt()).ln(),
        };
    }
    let (ln_mass, growth) = first_term(sales, mean, dispersion);
    let (mut count, mut term, mut sum) = (sales, 1.0, 1.0);
    while term > 1e-17 * sum {
        term *= (mean / dispersion + growth * count) / (count + 1.0);
        (count, sum) = (count + 1.0, sum + term);
    }
    (ln_mass + sum.ln()).min(0.0)
}

/// ln P(demand = `count`), and g in P(n + 1) / P(n) = (mean/dispersion + g·n) / (n + 1).
pub(super) fn first_term(count: f64, mean: f64, dispersion: f64) -> (f64, f64) {
    let ln_factorial = libm::lgamma(count + 1.0);
    if dispersion <= POISSON {
        return (count * mean.ln() - mean - ln_factorial, 0.0);
    }
    let (shape, growth) = (mean / (dispersion - 1.0), 1.0 - dispersion.recip());
    let ways = libm::lgamma(count + shape) - libm::lgamma(shape) - ln_factorial;
    (ways + count * growth.ln() - shape * dispersion.ln(), growth)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ln_gamma_matches_libm() {
        for x in (-300..300).map(|i| 1.1f64.powi(i)) {
            let (ours, theirs) = (super::ln_gamma(x) - super::ln_gamma(1.0), libm::lgamma(x));
            assert!((ours - theirs).abs() < 1e-13 * (1.0 + theirs.abs()), "{x}");
        }
    }
}
