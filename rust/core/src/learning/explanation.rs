//! The ways in which a period's sales may have come about, and the chance of each.

use crate::base::simd::Real;
use crate::model::noise::Noise;

/// Products' first levels are log-normal about their pool's, with a longer tail than any one period's
/// noise. This share of their variance is put on Gauss-Hermite nodes, which are the first period's
/// explanations.
pub(super) const START_SHARE: f64 = 0.7;
const START_NODES: [(f64, f64); 4] = [
    (-2.3344, 0.0459),
    (-0.742, 0.4541),
    (0.742, 0.4541),
    (2.3344, 0.0459),
];
/// Selling out is no reason to think that demand was over this many times the sales.
const MOST_UNSEEN: f64 = 2.0;

/// One explanation of a period.
#[derive(Clone, Copy)]
pub(super) struct Way<V> {
    pub chance: V,
    /// Its mean factor on the level, and that on this period alone.
    pub lasting: V,
    pub once: V,
    pub ln_lasting: V,
    /// The variances of those.
    pub jump: V,
    pub noise: V,
}

impl<V: Real> Way<V> {
    /// For a first period: levels with a mean of 1, whose logarithms have this `variance`.
    #[inline(always)]
    pub fn first_levels(variance: V, noise: V) -> [Self; 4] {
        let (zero, one, mut mean) = (V::zero(), V::splat(1.0), V::zero());
        let mut ways = [Self {
            chance: one,
            lasting: one,
            ln_lasting: zero,
            once: one,
            jump: zero,
            noise,
        }; 4];
        for (way, (node, chance)) in ways.iter_mut().zip(START_NODES) {
            (way.chance, way.lasting) = (V::splat(chance), (variance.sqrt() * node).exp());
            mean = way.chance.fma(way.lasting, mean);
        }
        for way in &mut ways {
            way.lasting = way.lasting / mean;
            way.ln_lasting = way.lasting.ln();
        }
        ways
    }

    /// Applies Bayes' rule to the `ways`, given a `count` where the state has this `mean` and
    /// `variance`. Returns the logarithm of its chance, but for a term in the count alone.
    #[inline(always)]
    pub fn weigh(ways: &mut [Self; 4], count: V, mean: V, variance: V) -> V {
        let (mut fits, mut best, mut total) = ([V::zero(); 4], V::splat(f64::MIN), V::zero());
        for (fit, way) in fits.iter_mut().zip(&*ways) {
            let mean = mean * way.lasting * way.once;
            *fit =
                Noise::new(mean * (variance + way.jump + way.noise) + 1.0).fit(count, mean, true);
            best = best.at_least(*fit);
        }
        for (fit, way) in fits.into_iter().zip(&mut *ways) {
            way.chance = way.chance * (fit - best).exp();
            total = total + way.chance;
        }
        for way in ways {
            way.chance = way.chance / total;
        }
        best + total.ln()
    }
}

/// For a period that sold out at `count`: the demand that it stands for, the share of a whole
/// period's information that it gives, and the logarithm of its chance. An ordinary period has this
/// `mean` and `variance`. A `spike` has a chance and a size, and says nothing of the level.
#[inline(always)]
pub(super) fn at_least<V: Real>(count: f64, mean: V, variance: V, [spike, size]: [V; 2]) -> [V; 3] {
    let mut found = [V::zero(); 3];
    for lane in 0..V::LANES {
        let mean = mean.lanes()[lane];
        let noise = Noise::around(mean, variance.lanes()[lane]);
        let (demand, known) = noise.beyond(count, mean);
        let demand = demand.min(mean.max(MOST_UNSEEN * count));
        for (all, value) in found
            .iter_mut()
            .zip([demand, known, noise.ln_at_least(count, mean)])
        {
            all.lanes_mut()[lane] = value;
        }
    }
    let [demand, known, ordinary] = found;
    // A spike's size is exponential, so its count is geometric.
    let spiked = spike.ln() - ((mean * size).recip() + 1.0).ln() * count;
    let ordinary = ordinary + (-spike + 1.0).ln();
    let best = ordinary.at_least(spiked);
    let likelihood = best + ((ordinary - best).exp() + (spiked - best).exp()).ln();
    let share = (ordinary - likelihood).exp();
    [share.fma(demand - mean, mean), share * known, likelihood]
}
