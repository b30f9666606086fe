//! The components of the mixture that explains the sales of a period, and the weight of each.

use crate::base::simd::Real;
use crate::model::noise::Noise;

/// Products' first levels are log-normal about their pool's, with a longer tail than any one
/// period's noise. This share of their variance is put on Gauss-Hermite nodes, which are the first
/// period's explanations.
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
pub(super) struct Component<V> {
    pub probability: V,
    /// Its mean factor on the level, and that on this period alone.
    pub lasting: V,
    pub once: V,
    pub ln_lasting: V,
    /// The variances of those.
    pub jump: V,
    pub noise: V,
}

impl<V: Real> Component<V> {
    /// For a first period: levels with a mean of 1, whose logarithms have this `variance`.
    #[inline(always)]
    pub fn first_levels(variance: V, noise: V) -> [Self; 4] {
        let (zero, one, mut mean) = (V::zero(), V::splat(1.0), V::zero());
        let mut components = [Self {
            probability: one,
            lasting: one,
            ln_lasting: zero,
            once: one,
            jump: zero,
            noise,
        }; 4];
        for (component, (node, probability)) in components.iter_mut().zip(START_NODES) {
            (component.probability, component.lasting) =
                (V::splat(probability), (variance.sqrt() * node).exp());
            mean = component.probability.fma(component.lasting, mean);
        }
        for component in &mut components {
            component.lasting = component.lasting / mean;
            component.ln_lasting = component.lasting.ln();
        }
        components
    }

    /// Applies Bayes' rule to the `components`, given a `count` where the state has this `mean` and
    /// `variance`. Returns the logarithm of its probability, but for a term in the count alone.
    #[inline(always)]
    pub fn weigh(components: &mut [Self; 4], count: V, mean: V, variance: V) -> V {
        let (mut fits, mut best, mut total) = ([V::zero(); 4], V::splat(f64::MIN), V::zero());
        for (fit, component) in fits.iter_mut().zip(&*components) {
            let mean = mean * component.lasting * component.once;
            *fit = Noise::new(mean * (variance + component.jump + component.noise) + 1.0)
                .fit(count, mean, true);
            best = best.at_least(*fit);
        }
        for (fit, component) in fits.into_iter().zip(&mut *components) {
            component.probability = component.probability * (fit - best).exp();
            total = total + component.probability;
        }
        for component in components {
            component.probability = component.probability / total;
        }
        best + total.ln()
    }
}

/// For a period that sold out at `count`: the demand that it stands for, the share of a whole
/// period's information that it gives, and the logarithm of its probability. An ordinary period has
/// this `mean` and `variance`. A `spike` has a probability and a size, and says nothing of the
/// level.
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
