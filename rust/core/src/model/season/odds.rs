//! A prior as the recursions use it: hazards, which do not underflow as survival probabilities do.

use super::series::follow;
use super::{Calendar, Series};
use crate::base::lanes::Lanes;
use crate::base::simd::{Mask, Real};
use crate::{Column, Prior, Problem, Timing};

/// When the change comes.
///
/// Two adjustments let one recursion serve every prior. Where no traffic is left, a change makes
/// no difference, so its hazard is zero. From a period in which the change is certain, the shop is
/// closed to today's demand, and that period's `keep` is 1, not 0: the shadow price at the season's
/// end then passes through unchanged, as the multiplier that stops sales exceeding the stock.
#[derive(Default)]
pub(crate) struct Odds<V> {
    /// h_t = P(τ = t | τ ≥ t).
    pub hazard: Series<V>,
    /// 1 − h_t.
    pub keep: Series<V>,
    /// w_t in the periods that can be reached without a change, and zero after them.
    pub open: Series<V>,
    /// How many periods can be reached.
    pub reachable: V,
    /// The traffic of the others.
    pub unreachable_traffic: V,
}

#[inline(always)]
fn joint_mass<V: Real>(joint: &Column, lanes: &Lanes, t: usize, scenarios: usize) -> V {
    let mut sum = V::zero();
    for k in 0..scenarios {
        sum = sum + joint.gather::<V>(lanes, t * scenarios + k);
    }
    sum
}

/// Writes P(τ = t) for each period and returns P(never), up to a common factor.
#[inline(always)]
fn masses<V: Real>(problem: &Problem, lanes: &Lanes, masses: &mut [V]) -> V {
    let (periods, one) = (problem.periods, V::splat(1.0));
    if let Prior::Joint(joint) = &problem.prior {
        let mut total = V::zero();
        for t in 0..periods {
            masses[t] = joint_mass(joint, lanes, t, problem.scenarios.len());
            total = total + masses[t];
        }
        // What is left over only by the rounding of this sum is no probability at all.
        let never = one - total;
        return never.only(never.above(V::splat(4.0 * f64::EPSILON)));
    }
    match problem.prior.timing() {
        Some(Timing::Pmf(pmf)) => {
            for t in 0..periods {
                masses[t] = pmf.gather(lanes, t);
            }
            pmf.gather(lanes, periods)
        }
        Some(Timing::Window {
            first,
            last,
            chance,
        }) => {
            let (first, last): (V, V) = (first.gather(lanes, 0), last.gather(lanes, 0));
            let chance: V = chance.gather(lanes, 0);
            let each = chance / (last - first + 1.0);
            for t in 0..periods {
                let period = V::splat((t + 1) as f64);
                masses[t] = each.only(!(period.below(first) | period.above(last)));
            }
            one - chance
        }
        Some(Timing::At(period)) => {
            let period: V = period.gather(lanes, 0);
            for t in 0..periods {
                masses[t] = one.only((period - (t + 1) as f64).abs().below(one));
            }
            V::zero()
        }
        _ => {
            masses.fill(one);
            one
        }
    }
}

impl<V: Real> Odds<V> {
    /// Loads only the hazards, as the prior has them: the problem's timing, or else a uniform one.
    pub fn load_unadjusted(&mut self, problem: &Problem, lanes: &Lanes) {
        compiled!(V, {
            let (periods, one) = (problem.periods, V::splat(1.0));
            (self.reachable, self.unreachable_traffic) = (V::splat(periods as f64), V::zero());
            if let Some(Timing::Hazard(rate)) = problem.prior.timing() {
                let rate: V = rate.gather(lanes, 0);
                self.hazard.set_constant(rate);
                return self.keep.set_constant(one - rate);
            }
            let hazard = self.hazard.set_varying(periods, one);
            let keep = self.keep.set_varying(periods, one);
            let mut later = masses(problem, lanes, hazard);
            for t in (0..periods).rev() {
                let from_now = later + hazard[t];
                hazard[t] = hazard[t].per(from_now);
                keep[t] = later.per(from_now);
                later = from_now;
            }
        })
    }

    /// Loads the problem's timing for the solvers.
    pub fn load(&mut self, problem: &Problem, lanes: &Lanes, calendar: &Calendar<V>) {
        self.load_unadjusted(problem, lanes);
        compiled!(V, {
            let plain = self.keep.at(0).positive() & calendar.left[problem.periods - 1].positive();
            if self.keep.is_constant() && plain.all() {
                self.open.follow(&calendar.traffic, 0, |traffic| traffic);
            } else {
                self.adjust(problem.periods, calendar);
            }
        })
    }

    /// Makes the two adjustments described on the type.
    #[inline(always)]
    fn adjust(&mut self, periods: usize, calendar: &Calendar<V>) {
        let (hazard, keep) = (self.hazard.expand(periods), self.keep.expand(periods));
        let open = self.open.set_varying(periods, V::zero());
        let one = V::splat(1.0);
        let mut reached = one.positive();
        (self.reachable, self.unreachable_traffic) = (V::zero(), V::zero());
        for t in 0..periods {
            let matters = reached & calendar.left[t].positive();
            let certain = matters & !keep[t].positive();
            hazard[t] = hazard[t].only(matters);
            keep[t] = V::select(matters & !certain, keep[t], one);
            reached = reached & !certain;
            open[t] = calendar.traffic.at(t).only(reached);
            self.reachable = self.reachable + one.only(reached);
            self.unreachable_traffic = self.unreachable_traffic + calendar.left[t].only(certain);
        }
    }

    /// Whether period `t` can be reached without a change.
    #[inline(always)]
    pub fn reaches(&self, t: usize) -> V::Mask {
        V::splat(t as f64).below(self.reachable)
    }

    /// P(τ > t | τ ≥ t): `keep`, without its adjustment.
    #[inline(always)]
    pub fn survival(&self, t: usize) -> V {
        self.keep.at(t).only(self.reaches(t))
    }
}

/// Which scenario comes: P(θ = k | τ = t).
#[derive(Default)]
pub(crate) struct Mix<V> {
    weights: Vec<V>,
    scenarios: usize,
    /// `scenarios`, or zero when the weights are the same in every period.
    stride: usize,
}

impl<V: Real> Mix<V> {
    /// Loads the problem's weights, or equal ones if it has none. In a period where a joint prior
    /// has no mass, they are the scenarios' overall probabilities.
    pub fn load(&mut self, problem: &Problem, lanes: &Lanes) {
        compiled!(V, {
            let scenarios = problem.scenarios.len();
            (self.scenarios, self.stride) = (scenarios, 0);
            self.weights.clear();
            self.weights.resize(scenarios, V::zero());
            let equal = V::splat(1.0 / scenarios as f64);
            let Some(column) = problem.prior.weights() else {
                return self.weights.fill(equal);
            };

            let (mut total, mut k) = (V::zero(), 0);
            for index in 0..column.width() {
                let mass: V = column.gather(lanes, index);
                self.weights[k] = self.weights[k] + mass;
                total = total + mass;
                k = if k + 1 == scenarios { 0 } else { k + 1 };
            }
            for weight in &mut self.weights {
                *weight = V::select(total.positive(), *weight / total, equal);
            }

            if let Prior::Joint(joint) = &problem.prior {
                self.stride = scenarios;
                self.weights.resize(problem.periods * scenarios, V::zero());
                for t in (0..problem.periods).rev() {
                    let mass: V = joint_mass(joint, lanes, t, scenarios);
                    for k in 0..scenarios {
                        let share = joint.gather::<V>(lanes, t * scenarios + k) / mass;
                        self.weights[t * scenarios + k] =
                            V::select(mass.positive(), share, self.weights[k]);
                    }
                }
            }
        })
    }

    /// Whether the weights depend on the period.
    #[inline(always)]
    pub fn varies(&self) -> bool {
        self.stride > 0
    }

    /// Uses `weights` in every period.
    pub fn set(&mut self, weights: &[V]) {
        follow(&mut self.weights, weights, |weight| weight);
        self.stride = 0;
    }

    #[inline(always)]
    pub(super) fn follow<U: Real>(&mut self, other: &Mix<U>, start: usize, map: impl Fn(U) -> V) {
        follow(
            &mut self.weights,
            &other.weights[start * other.stride..],
            map,
        );
        self.stride = other.stride;
    }

    #[inline(always)]
    pub fn at(&self, t: usize) -> &[V] {
        &self.weights[t * self.stride..][..self.scenarios]
    }
}
