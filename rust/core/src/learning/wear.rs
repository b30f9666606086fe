//! How a markdown wears off.
//!
//! Those who waited for a cut soon buy, and the best sizes go. So a product that stays marked down
//! fades faster. Its wear is the sum over the past weeks of its familiar discount, which a short
//! promotion barely raises. Discounts count from a little under a price that the product has really
//! had: neither a staple's small moves nor a list price that was never charged is a markdown.

use super::response::NOTICED;
use super::sale::kept_in;

/// A run of periods at one price.
#[derive(Clone, Copy)]
struct Spell {
    first: u32,
    /// The discount, and as much of it as was familiar in the first period.
    depth: f64,
    familiar: f64,
    /// The wear before that period.
    worn: f64,
}

/// One product's wear through time. Its last price is taken to stay.
#[derive(Clone)]
pub(crate) struct Wear {
    /// The price that discounts count from; 0 if nothing wears.
    top: f64,
    /// The weeks in a period, and the share of a discount's novelty that is left after one.
    weeks: f64,
    kept: f64,
    spells: Vec<Spell>,
}

impl Wear {
    /// For a product that has had this `top` price.
    pub(super) fn new(top: f64, weeks: f64) -> Self {
        Self {
            top: top * (1.0 - NOTICED),
            weeks,
            kept: kept_in(weeks),
            spells: Vec::new(),
        }
    }

    fn depth(&self, price: f64) -> f64 {
        (1.0 - price / self.top).max(0.0)
    }

    /// The spell that holds in a `period`, as if it began then.
    fn spell_at(&self, period: u32) -> Option<Spell> {
        let begun = self.spells.partition_point(|x| x.first <= period);
        let spell = self.spells[begun.checked_sub(1)?];
        let (periods, novelty) = (
            f64::from(period - spell.first),
            spell.depth - spell.familiar,
        );
        let kept = if novelty > 0.0 {
            self.kept.powf(periods)
        } else {
            1.0
        };
        let spared = novelty * (1.0 - kept) / (1.0 - self.kept);
        Some(Spell {
            first: period,
            depth: spell.depth,
            familiar: spell.depth - novelty * kept,
            worn: spell.worn + self.weeks * (periods * spell.depth - spared),
        })
    }

    /// Takes the `price` as posted from a `period` on. One before the last change is ignored.
    pub(super) fn post(&mut self, period: u32, price: f64) {
        let depth = self.depth(price);
        if let Some(last) = self.spells.last()
            && (last.depth == depth || last.first >= period)
        {
            return;
        }
        let before = self.spell_at(period);
        self.spells.push(Spell {
            first: period,
            depth,
            familiar: before.map_or(depth, |x| x.familiar.min(depth)),
            worn: before.map_or(0.0, |x| x.worn),
        });
    }

    /// The wear as a `period` opens.
    pub(super) fn at(&self, period: u32) -> f64 {
        self.spell_at(period).map_or(0.0, |x| x.worn)
    }

    /// What a period at this `price` adds beyond one at the last price, once both are familiar.
    pub fn extra(&self, price: f64) -> f64 {
        self.weeks * (self.depth(price) - self.spells.last().map_or(0.0, |x| x.depth))
    }

    /// The share of [`Self::extra`] that a price posted now adds as each period opens.
    pub fn onset(&self) -> impl Iterator<Item = f64> {
        (0..).map(|t: i32| 1.0 - self.kept.powi((t - 1).max(0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learning::sale::Sale;

    const PRICES: [f64; 12] = [10., 10., 6., 6., 6., 8., 8., 12., 5., 5., 5., 5.];

    fn posted(mut wear: Wear, periods: std::ops::Range<u32>) -> Wear {
        periods.for_each(|t| wear.post(t, PRICES[t as usize]));
        wear
    }

    #[test]
    fn it_is_the_sum_of_the_familiar_discounts() {
        let wear = posted(Wear::new(10.0, 0.5), 0..12);
        let (mut sale, mut sum) = (
            Sale {
                depth: 0.0,
                familiar: 0.0,
            },
            0.0,
        );
        for period in 0..20 {
            assert!((wear.at(period) - sum).abs() < 1e-12);
            sale = sale.then(0.5, (1.0 - PRICES[period.min(11) as usize] / 9.0).max(0.0));
            sum += 0.5 * sale.familiar;
        }
    }

    #[test]
    fn a_cut_adds_its_extra_by_the_onset() {
        let held = posted(Wear::new(10.0, 1.0), 0..4);
        let (mut cut, mut sum) = (held.clone(), 0.0);
        cut.post(4, 3.0);
        for (period, share) in (4..14).zip(held.onset()) {
            sum += share * held.extra(3.0);
            assert!((cut.at(period) - held.at(period) - sum).abs() < 1e-12);
        }
    }
}
