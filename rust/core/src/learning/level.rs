//! The level of demand, which drifts, and now and then falls or rises at a stroke.
//!
//! The belief is a mixture of three gamma distributions: the level has been settled, has lately
//! fallen, or has lately risen. Each period the [`Filter`] weighs six accounts of its sales: those
//! three going on, a new fall, a new rise, and a spike that says nothing of the level. Each account
//! then updates its own gamma, and they are merged back into three by their moments.

use serde::{Deserialize, Serialize};

use crate::live::filter::{Filter, Observation, States};
use crate::model::noise::Noise;

/// The most of a recent jump that counts as settled a period later.
const SETTLING: f64 = 0.2;
/// The most that the level's variance can be, over its square.
const MOST_DOUBT: f64 = 20.0;
/// Selling out is no reason to think that demand was over this many times the sales.
const MOST_UNSEEN: f64 = 2.0;
/// The weights of the latest period in the moving averages that are kept beside the filter.
const SMOOTHING: [f64; 4] = [0.5, 0.2, 0.08, 0.02];
/// The estimates of the level: the filter's, then those averages.
pub(super) const ESTIMATES: usize = SMOOTHING.len() + 1;

/// A kind of jump.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Jump {
    /// Its chance in a period.
    pub hazard: f64,
    /// The mean factor on demand.
    pub size: f64,
}

/// How demand behaves in this shop. Variances are over the square of the mean.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Dynamics {
    /// A fall, and a rise.
    pub jumps: [Jump; 2],
    /// The variance of a jump's size.
    pub jump_spread: f64,
    /// The variance of a period's drift is this, plus `noisy_drift` times the product's φ.
    pub drift: f64,
    pub noisy_drift: f64,
    /// The chance of a spike, and the variance that it adds.
    pub spike: f64,
    pub spike_spread: f64,
    /// A product's φ is taken times `noise`·(1 + `saturation`·φ): a few large orders among many
    /// zeros look less noisy than they are, since they pull their own fitted mean up.
    pub noise: f64,
    pub saturation: f64,
    /// 0 if noise keeps its share of the mean as that moves, and 1 if it keeps its dispersion.
    pub lumpiness: f64,
}

/// A period's sales, and their mean at a level of 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub period: u32,
    pub sold_out: bool,
    pub exposure: f64,
    pub sales: f64,
}

/// A product's φ, and the mean sales at which it was measured.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Roughness {
    pub noise: f64,
    pub sales: f64,
}

/// A weighted gamma distribution of the level.
#[derive(Debug, Clone, Copy)]
struct Account {
    weight: f64,
    mean: f64,
    /// The variance over the square of the mean.
    doubt: f64,
    /// The chance of a jump since [`Track::watch`].
    jumped: f64,
}

/// The variance of a product of two independent factors, over the square of its mean.
pub(super) fn compound(a: f64, b: f64) -> f64 {
    a + b + a * b
}

impl Account {
    fn times(self, share: f64) -> Self {
        let weight = self.weight * share;
        Self { weight, ..self }
    }

    /// The share of this account that joins the `settled` one. While the two are rivals, far apart
    /// and both likely, merging them would blur the question.
    fn settling(self, settled: Self) -> f64 {
        let distance = (self.mean - settled.mean).powi(2) / (self.mean * settled.mean);
        let alike = 1.0 / (1.0 + (distance / (self.doubt + settled.doubt)).powi(2));
        let won = (self.weight / (self.weight + settled.weight).max(1e-300)).powi(16);
        SETTLING * alike.max(won)
    }

    fn merged(self, other: Self) -> Self {
        let weight = self.weight + other.weight;
        let share = if weight > 0.0 {
            other.weight / weight
        } else {
            0.0
        };
        let blend = |a: f64, b: f64| a + share * (b - a);
        let mean = (1.0 - share) * self.mean + share * other.mean;
        let spread = |x: Self| x.doubt * x.mean * x.mean + (x.mean - mean).powi(2);
        let variance = (1.0 - share) * spread(self) + share * spread(other);
        Self {
            weight,
            mean,
            doubt: (variance / (mean * mean)).min(MOST_DOUBT),
            jumped: blend(self.jumped, other.jumped),
        }
    }
}

struct Predictions([(f64, Noise); 6]);

impl States<f64> for Predictions {
    const OWN_NOISE: bool = true;

    fn predict(&self, state: usize) -> (f64, Noise) {
        self.0[state]
    }
}

impl Dynamics {
    /// φ in an ordinary period with this `mean`.
    fn usual_noise(&self, product: Roughness, mean: f64) -> f64 {
        let lumps = self.lumpiness * product.sales / mean.max(1e-3 * product.sales);
        let factor = self.noise * (1.0 + self.saturation * product.noise.min(4.0));
        factor * product.noise * (lumps + 1.0 - self.lumpiness)
    }

    /// φ over all periods, spikes included.
    pub fn noise(&self, product: Roughness, mean: f64) -> f64 {
        compound(
            self.usual_noise(product, mean),
            self.spike * self.spike_spread,
        )
    }

    fn drift(&self, product: Roughness) -> f64 {
        self.drift + self.noisy_drift * product.noise
    }

    /// What a period adds to the doubt about the level, jumps included.
    pub fn growth(&self, product: Roughness) -> f64 {
        let of_jump =
            |jump: &Jump| jump.hazard * (jump.size.ln().powi(2) + self.jump_spread.ln_1p());
        self.drift(product) + self.jumps.iter().map(of_jump).sum::<f64>()
    }
}

/// One product's level, followed period by period.
pub(super) struct Track<'a> {
    dynamics: &'a Dynamics,
    product: Roughness,
    filter: Filter<f64>,
    /// Settled, fallen and risen.
    accounts: [Account; 3],
    /// For each moving average, its weighted sum and its total weight.
    averages: [[f64; 2]; SMOOTHING.len()],
    /// The period that comes next.
    period: u32,
    watched_from: u32,
}

impl<'a> Track<'a> {
    /// Before the first of `steps`, of which the first few give a vague start.
    pub fn new(dynamics: &'a Dynamics, product: Roughness, steps: &[Step]) -> Self {
        let first = || steps.iter().take(3);
        let start = Account {
            weight: 1.0,
            mean: (first().map(|x| x.sales).sum::<f64>() + 0.5)
                / first().map(|x| x.exposure).sum::<f64>(),
            doubt: 1.0,
            jumped: 0.0,
        };
        Self {
            dynamics,
            product,
            filter: Filter::new(6),
            accounts: [start, start.times(0.0), start.times(0.0)],
            averages: [[1e-9 * start.mean, 1e-9]; SMOOTHING.len()],
            period: steps[0].period,
            watched_from: u32::MAX,
        }
    }

    /// A copy to go on with. The filter holds nothing from one period to the next.
    pub fn fork(&self) -> Self {
        Self {
            filter: Filter::new(6),
            ..*self
        }
    }

    /// Counts the jumps from this `period` on, for [`Self::jumped`].
    pub fn watch(&mut self, period: u32) {
        self.watched_from = period;
    }

    fn whole(&self) -> Account {
        self.accounts[0]
            .merged(self.accounts[1])
            .merged(self.accounts[2])
    }

    /// The variance of the level, over its square.
    pub fn doubt(&self) -> f64 {
        self.whole().doubt
    }

    pub fn jumped(&self) -> f64 {
        self.whole().jumped.clamp(0.0, 1.0)
    }

    pub fn estimates(&self) -> [f64; ESTIMATES] {
        let average = |index: usize| self.averages[index][0] / self.averages[index][1];
        std::array::from_fn(|index| {
            index
                .checked_sub(1)
                .map_or_else(|| self.whole().mean, average)
        })
    }

    /// Passes over the periods before `period`, which have no record.
    pub fn skip_to(&mut self, period: u32) {
        let gap = period.saturating_sub(self.period).min(200);
        if gap > 0 {
            let growth = f64::from(gap) * self.dynamics.growth(self.product);
            for account in &mut self.accounts {
                account.doubt = (account.doubt + growth).min(MOST_DOUBT);
            }
            for (sums, weight) in self.averages.iter_mut().zip(SMOOTHING) {
                *sums = sums.map(|sum| sum * (1.0 - weight).powi(gap as i32));
            }
        }
        self.period = period;
    }

    /// Takes in a period, and returns the log-likelihood that it was given beforehand.
    pub fn observe(&mut self, step: &Step) -> f64 {
        // Or a product that always sells out would be taken ever higher.
        if step.sold_out && self.whole().mean * step.exposure >= MOST_UNSEEN * step.sales {
            return 0.0;
        }
        self.skip_to(step.period);
        self.period += 1;
        let dynamics = self.dynamics;
        let [settled, fallen, risen] = self.accounts;
        let [down, up] = [fallen, risen].map(|recent| recent.settling(settled));
        let settled = settled.merged(fallen.times(down)).merged(risen.times(up));
        self.accounts = [settled, fallen.times(1.0 - down), risen.times(1.0 - up)];
        for account in &mut self.accounts {
            account.doubt += dynamics.drift(self.product);
        }

        let (before, whole) = (self.accounts, self.whole());
        let [fall, rise] = dynamics.jumps.map(|jump| Account {
            weight: jump.hazard,
            mean: whole.mean * jump.size,
            doubt: compound(whole.doubt, dynamics.jump_spread),
            jumped: whole
                .jumped
                .max(f64::from(step.period >= self.watched_from)),
        });
        let calm = 1.0 - fall.weight - rise.weight - dynamics.spike;
        let [a, b, c] = before.map(|account| account.times(calm));
        let mut spike = whole.times(dynamics.spike);
        spike.doubt = compound(spike.doubt, dynamics.spike_spread);
        let accounts = [a, b, c, fall, rise, spike];
        let predictions = Predictions(accounts.map(|account| {
            let mean = account.mean * step.exposure;
            let spread = compound(account.doubt, dynamics.usual_noise(self.product, mean));
            (mean, Noise::around(mean, spread))
        }));
        let seen = Observation {
            sales: step.sales,
            sold_out: step.sold_out,
            open: true,
            noise: Noise::around(step.sales, dynamics.noise(self.product, step.sales)),
        };
        self.filter.assume(accounts.map(|account| account.weight));
        self.filter.observe(&predictions, &seen);
        let (chances, likelihood) = self.filter.posterior();

        // The gamma's conjugate update, with the period worth fewer counts the noisier it is.
        let mut demand = 0.0;
        let updated: [Account; 6] = std::array::from_fn(|state| {
            let (account, (mean, noise)) = (accounts[state], predictions.0[state]);
            let (sales, known) = match step.sold_out {
                true => noise.beyond(step.sales, mean),
                false => (step.sales, 1.0),
            };
            let sales = sales
                .min(mean.max(MOST_UNSEEN * step.sales))
                .max(step.sales);
            demand += chances[state] * sales;
            let worth = |mean: f64| mean / (1.0 + mean * dynamics.usual_noise(self.product, mean));
            let gain = 1.0 - 1.0 / (1.0 + account.doubt * worth(mean));
            let after = (mean + gain * (sales - mean))
                .max(1e-4 * self.product.sales * step.exposure.min(1.0));
            Account {
                weight: chances[state],
                mean: after / step.exposure,
                doubt: 1.0 / (account.doubt.recip() + known * worth(after)),
                jumped: account.jumped,
            }
        });
        self.accounts = [0, 1, 2].map(|i| updated[i].merged(before[i].times(chances[5])));
        self.accounts[1] = self.accounts[1].merged(updated[3]);
        self.accounts[2] = self.accounts[2].merged(updated[4]);

        let usual = self.product.sales * step.exposure;
        let worth = step.exposure / (1.0 + usual * dynamics.usual_noise(self.product, usual));
        for (sums, weight) in self.averages.iter_mut().zip(SMOOTHING) {
            let terms = [worth * demand / step.exposure, worth];
            *sums = [0, 1].map(|i| (1.0 - weight) * sums[i] + terms[i]);
        }
        likelihood
    }
}
