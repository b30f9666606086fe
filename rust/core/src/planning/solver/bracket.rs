//! Two paths that meet the KKT conditions, one needing too much stock and one too little.
//!
//! Each half of a period's step is a monotone map. Where the two paths agree on its input or its
//! output, any blend of them satisfies it too, so that part is settled. At the first step that is
//! not, going backward, a trial starts from a state between the two, and replaces one of them. Every
//! trial narrows that step's bracket, and the settled part only grows. The answer is the blend that
//! needs exactly the stock there is.
//!
//! Bisection would do, and is the fallback. Three better choices of trial make it quick:
//!
//! - Where the opening stock is smooth, inverse quadratic interpolation (Chandrupatla, 1997).
//! - Where it jumps, because a period's stock crosses a kink of V, the same on that period's stock.
//!   Two trials either side of the kink then settle every later period.
//! - Where a path can [`Rest`] for any number of periods, a search on that number.

use std::ops::Range;

use super::newton::TOLERANCE;
use crate::base::simd::Real;

/// Numbers this close, relatively, agree.
const AGREEMENT: f64 = 1e-12;
/// So do numbers this close, since a step between them could underflow and never narrow the bracket.
const RESOLUTION: f64 = 1e-300;
/// A shadow price at which nothing sells.
const PROHIBITIVE: f64 = 1e290;
/// With more kinks than this between the paths, the stairs that they make are taken as a slope.
const FEW_KINKS: usize = 2;
/// Trials in a row that may fail to halve the bracket.
const STALLS: usize = 3;

/// Period t of a path. Node T holds the leftover.
#[derive(Clone, Copy, Default)]
pub(super) struct Node<V> {
    pub shadow_price: V,
    pub rate: V,
    /// The stock before the period's sales.
    pub stock: V,
}

impl Node<f64> {
    fn toward(self, other: Self, share: f64) -> Self {
        // With no cancellation, the three numbers stay consistent however near an end the blend is.
        let blend = |from: f64, to: f64| match from <= to {
            true => from + share * (to - from),
            false => to + (1.0 - share) * (from - to),
        };
        Self {
            shadow_price: blend(self.shadow_price, other.shadow_price),
            rate: blend(self.rate, other.rate),
            stock: blend(self.stock, other.stock),
        }
    }
}

impl<V: Real> Node<V> {
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Node<f64> {
        Node {
            shadow_price: self.shadow_price.lanes()[lane],
            rate: self.rate.lanes()[lane],
            stock: self.stock.lanes()[lane],
        }
    }
}

pub(super) struct Period {
    pub open: f64,
    pub hazard: f64,
    pub left: f64,
}

/// What a bracket knows of its product.
pub(super) struct Facts {
    pub stock: f64,
    pub negligible: f64,
    /// The margin at today's ceiling, or infinity; and the demand there.
    pub top: f64,
    pub least: f64,
    /// The even rates at which V has a kink.
    pub kinks: Vec<f64>,
    /// Whether every period can be reached, and has the same mix of scenarios.
    pub steady: bool,
    pub periods: Vec<Period>,
}

impl Facts {
    /// The path with these shadow prices and rates.
    pub fn path(&self, steps: impl Iterator<Item = (f64, f64)>, leftover: f64) -> Vec<Node<f64>> {
        let node = |(shadow_price, rate)| Node {
            shadow_price,
            rate,
            stock: leftover,
        };
        let mut nodes: Vec<_> = steps.chain([(0.0, 0.0)]).map(node).collect();
        for (t, period) in self.periods.iter().enumerate().rev() {
            nodes[t].stock = period.open.mul_add(nodes[t].rate, nodes[t + 1].stock);
        }
        nodes
    }
}

/// The state from which a trial runs backward.
#[derive(Clone, Copy)]
pub(super) struct Start {
    pub period: usize,
    /// Whether that period's sales are still to be added to the stock.
    pub sells: bool,
    pub stock: f64,
    pub shadow_price: f64,
}

/// The first half-step, going backward, that is not settled.
#[derive(Clone, Copy, PartialEq)]
enum Front {
    /// From m_t to λ_t and y_t.
    Sales(usize),
    /// From y_t to m_{t−1}.
    Change(usize),
}

/// A shadow price and a rate that can be kept from any period to the last: an empty shelf under a
/// ceiling, or even sales at a kink of V whose two slopes lie either side of today's.
struct Rest {
    shadow_price: f64,
    rate: f64,
    /// The slope of V with which a path that needs too much stock leaves it, and one too little.
    slopes: [f64; 2],
    /// Which of those is searched; not known until resting all season has been tried.
    side: Option<usize>,
    /// The first periods of rest that are still to be tried.
    firsts: Range<usize>,
}

/// The trial that is out.
#[derive(Clone, Copy)]
enum Trial {
    /// This share of the way from `over` to `under`.
    Blend(f64),
    /// At rest from this period.
    Resting(usize),
}

pub(super) struct Bracket {
    facts: Facts,
    over: Vec<Node<f64>>,
    under: Vec<Node<f64>>,
    /// The path that was replaced last, and its share, which is outside 0 to 1, at this front.
    third: Vec<Node<f64>>,
    third_share: Option<f64>,
    front: Front,
    rest: Option<Rest>,
    trial: Trial,
    /// What is left of the bracket since it was last halved, and the trials since then.
    width: f64,
    stalls: usize,
}

fn agree(a: f64, b: f64) -> bool {
    // A NaN agrees, so that the search ends and the overflow is reported.
    let tolerance = (AGREEMENT * a.max(b)).max(RESOLUTION);
    (a - b).abs().partial_cmp(&tolerance) != Some(std::cmp::Ordering::Greater)
}

impl Bracket {
    /// Without a path that needs too little, it takes the one that sells nothing.
    pub fn new(facts: Facts, over: Vec<Node<f64>>, under: Option<Vec<Node<f64>>>) -> Self {
        let (periods, shadow_price) = (facts.periods.len(), facts.top.min(PROHIBITIVE));
        let under =
            under.unwrap_or_else(|| facts.path((0..periods).map(|_| (shadow_price, 0.0)), 0.0));
        let served = |path: &[Node<f64>]| path.iter().take_while(|x| x.rate >= facts.least).count();
        let rest = (under[periods - 1].shadow_price == facts.top).then(|| Rest {
            shadow_price,
            rate: 0.0,
            slopes: [shadow_price; 2],
            side: Some(0),
            firsts: served(&under) + 1..served(&over) + 1,
        });
        Self {
            third: over.clone(),
            third_share: None,
            front: Front::Sales(periods - 1),
            trial: Trial::Blend(0.0),
            width: 1.0,
            stalls: 0,
            facts,
            over,
            under,
            rest,
        }
    }

    /// Where the next trial starts; `None` once there is an answer.
    pub fn propose(&mut self) -> Option<Start> {
        let stock = self.facts.stock;
        if (self.over[0].stock - stock).min(stock - self.under[0].stock) < TOLERANCE * stock {
            return None;
        }
        if self.rest.take_if(|rest| rest.firsts.is_empty()).is_some() {
            self.third_share = None;
        }
        if self.rest.is_none() {
            let front = self.unsettled()?;
            if front != self.front {
                (self.front, self.third_share, self.width, self.stalls) = (front, None, 1.0, 0);
                self.rest = self.rest_at_kink();
            }
        }
        if let Some(rest) = &self.rest {
            let Range { start, end } = rest.firsts;
            let first = if rest.side.is_some() {
                (start + end) / 2
            } else {
                1
            };
            self.trial = Trial::Resting(first);
            let next = self.facts.periods.get(first);
            let pull = rest
                .side
                .map_or(0.0, |side| rest.slopes[side] - rest.shadow_price);
            return Some(Start {
                period: if rest.side.is_some() { first - 1 } else { 0 },
                sells: true,
                stock: next.map_or(0.0, |next| rest.rate * next.left),
                shadow_price: rest.shadow_price + next.map_or(0.0, |next| next.hazard * pull),
            });
        }
        let share = self.share();
        self.trial = Trial::Blend(share);
        let blend = |t: usize| self.over[t].toward(self.under[t], share);
        let (Front::Sales(period) | Front::Change(period)) = self.front;
        let sells = self.front == Front::Sales(period);
        Some(Start {
            period,
            sells,
            stock: blend(period + usize::from(sells)).stock,
            shadow_price: blend(period).shadow_price,
        })
    }

    /// Takes the `nodes` that the proposed start led to. Those of later periods are not read.
    #[inline(always)]
    pub fn accept(&mut self, nodes: impl Iterator<Item = Node<f64>>) {
        let fresh = match (self.trial, self.front) {
            (Trial::Resting(first), _) => first,
            (_, Front::Sales(t)) => t + 1,
            (_, Front::Change(t)) => t,
        };
        for (slot, node) in self.third[..fresh].iter_mut().zip(nodes) {
            *slot = node;
        }
        self.replace(fresh);
    }

    /// Completes the trial in `third`, of which `fresh` periods are there, and keeps it.
    fn replace(&mut self, fresh: usize) {
        for t in fresh..self.third.len() {
            self.third[t] = match (self.trial, &self.rest) {
                (Trial::Blend(share), _) => self.over[t].toward(self.under[t], share),
                (_, Some(rest)) => Node {
                    shadow_price: rest.shadow_price,
                    rate: rest.rate,
                    stock: self
                        .facts
                        .periods
                        .get(t)
                        .map_or(0.0, |x| rest.rate * x.left),
                },
                (_, None) => unreachable!("a trial at rest has a rest"),
            };
        }
        let short = self.third[0].stock < self.facts.stock;
        let side = if short {
            &mut self.under
        } else {
            &mut self.over
        };
        std::mem::swap(side, &mut self.third);
        match (self.trial, &mut self.rest) {
            (Trial::Blend(share), _) => {
                let (kept, old) = match short {
                    true => (share, share.recip()),
                    false => (1.0 - share, -share / (1.0 - share)),
                };
                self.third_share = Some(old);
                (self.width, self.stalls) = match self.width * kept {
                    ..=0.5 => (1.0, 0),
                    width => (width, self.stalls + 1),
                };
            }
            (Trial::Resting(first), Some(rest)) => match rest.side {
                None => rest.side = Some(usize::from(!short)),
                // The longer a path rests, the nearer it is to the other side.
                Some(side) if short == (side == 0) => rest.firsts.start = first + 1,
                Some(_) => rest.firsts.end = first,
            },
            (_, None) => {}
        }
    }

    /// The front, moved back over every settled step; `None` once all are.
    fn unsettled(&self) -> Option<Front> {
        let (mut front, negligible) = (self.front, self.facts.negligible);
        let same_price = |t: usize| agree(self.over[t].shadow_price, self.under[t].shadow_price);
        loop {
            front = match front {
                Front::Sales(t) => {
                    let (over, under) = (self.over[t].rate, self.under[t].rate);
                    if !(same_price(t) || agree(over, under) || over <= negligible) {
                        return Some(front);
                    }
                    Front::Change(t)
                }
                Front::Change(0) => return None,
                Front::Change(t) => {
                    let (over, under) = (self.over[t].stock, self.under[t].stock);
                    let gone = over <= negligible * self.facts.periods[t].left;
                    if !(same_price(t - 1) || agree(over, under) || gone) {
                        return Some(front);
                    }
                    Front::Sales(t - 1)
                }
            };
        }
    }

    /// The rest at a kink, if the two paths share their last period and part either side of it.
    fn rest_at_kink(&self) -> Option<Rest> {
        let last = self.facts.periods.len() - 1;
        if !self.facts.steady || last < 2 || self.front != Front::Sales(last - 1) {
            return None;
        }
        let (node, period) = (self.over[last], &self.facts.periods[last]);
        let (shadow_price, rate, stock) = (node.shadow_price, node.rate, node.stock);
        let slope = |path: &[Node<f64>]| {
            shadow_price + (path[last - 1].shadow_price - shadow_price) / period.hazard
        };
        let slopes = [slope(&self.over), slope(&self.under)];
        let even = agree(stock, rate * period.left) && agree(stock, self.under[last].stock);
        let straddles = slopes[0] < shadow_price && shadow_price < slopes[1];
        let shared = agree(shadow_price, self.under[last].shadow_price);
        // With less hazard than this, the slopes would be lost in the rounding of shadow prices.
        (even && shared && straddles && period.hazard > 1e-3).then_some(Rest {
            shadow_price,
            rate,
            slopes,
            side: None,
            firsts: 1..last,
        })
    }

    /// The period and the stock of the kink to aim for, if there is one.
    fn kink(&self) -> Option<(usize, f64)> {
        let (Front::Sales(front) | Front::Change(front)) = self.front;
        let (mut latest, mut count) = (None, 0);
        for t in (1..=front).rev() {
            let low = self.under[t].stock;
            let high = self.over[t].stock;
            let period = &self.facts.periods[t];
            for kink in &self.facts.kinks {
                let stock = kink * period.left;
                let near = low * (1.0 - 1e-15) <= stock && stock <= high * (1.0 + 1e-15);
                if near && period.hazard > 0.0 {
                    (latest, count) = (latest.or(Some((t, stock))), count + 1);
                }
            }
            // A path may rest on a kink in the last period, and then every period has one.
            if count > 0 && t + 1 == self.facts.periods.len() {
                return latest;
            }
            if count > FEW_KINKS {
                return None;
            }
        }
        latest
    }

    /// The share of the way from `over` to `under` at which to try next.
    fn share(&self) -> f64 {
        let (Front::Sales(front) | Front::Change(front)) = self.front;
        let (over, under) = (self.over[front], self.under[front]);
        let (from, to) = match self.front {
            Front::Sales(_) => (over.shadow_price, under.shadow_price),
            Front::Change(_) if under.stock == 0.0 && self.third_share.is_none() => return 1.0,
            Front::Change(_) => (over.stock, under.stock),
        };
        let spans_magnitudes = from < 1e-3 * to;
        if spans_magnitudes && (to >= 1e-10 * PROHIBITIVE || self.third_share.is_some()) {
            return (from / to).max(1e-300).sqrt();
        }
        if self.stalls >= STALLS {
            return 0.5;
        }
        let (t, target) = self.kink().unwrap_or((0, self.facts.stock));
        let miss = |path: &[Node<f64>]| path[t].stock - target;
        let third = self.third_share.map(|share| (share, miss(&self.third)));
        let share = interpolate(miss(&self.over), miss(&self.under), third);
        // A trial next to one end is to land beyond the root, and so bring the other end in.
        let least = (0.3 * AGREEMENT * from.max(to) / (from - to).abs()).min(0.5);
        if share.is_nan() {
            0.5
        } else {
            share.clamp(least, 1.0 - least)
        }
    }

    /// The path that needs exactly the stock there is.
    pub fn answer(&self) -> Vec<Node<f64>> {
        let (over, under, stock) = (&self.over, &self.under, self.facts.stock);
        for path in [over, under] {
            if (path[0].stock - stock).abs() < TOLERANCE * stock {
                return path.clone();
            }
        }
        // Measured from the short side, a tiny stock is not lost in the rounding of a large one.
        let share = (stock - under[0].stock)
            .per(over[0].stock - under[0].stock)
            .min(1.0);
        let blend = |(&over, &under): (&Node<f64>, &Node<f64>)| under.toward(over, share);
        over.iter().zip(under).map(blend).collect()
    }
}

/// Where between 0 and 1 a function with these values there is zero. With a `third` point outside,
/// it is by the inverse parabola if that is monotone, and by halving if not.
fn interpolate(start: f64, end: f64, third: Option<(f64, f64)>) -> f64 {
    let Some((at, value)) = third else {
        return start / (start - end);
    };
    let (reach, rise) = match at < 0.0 {
        true => (1.0 / (1.0 - at), (start - end) / (value - end)),
        false => (1.0 / at, (end - start) / (value - start)),
    };
    if !(rise * rise < reach && (1.0 - rise).powi(2) < 1.0 - reach) {
        return 0.5;
    }
    start / (start - end) * (value / (value - end))
        + at * (start / (start - value)) * (end / (end - value))
}
