//! A product's past, step by step: when it was on sale, and when its demand shifted.
//!
//! An export of orders does not say when a product ran out or was withdrawn. A run of zeros that
//! is too unlikely for a product on sale is taken as a gap, and passed over.

use super::dynamics::Dynamics;
use super::filter::{LEVEL, State, Step, Update};

/// The probability in a week that a product goes off sale for a while.
const GOES_OFF_SALE: f64 = 0.005;
/// The probability in a week that it then comes back.
const COMES_BACK: f64 = 0.25;
/// A shift within so many periods of the end is recent.
pub const RECENT: u32 = 8;
/// The least move of the level, as a share, that is called a shift.
const LEAST_SHIFT: f64 = 0.1;
/// A jump in a product's first so many steps cannot be told from where it started.
const SETTLING: usize = 2;
/// The steps after a stretch that help to tell a jump in it from a spike.
const HINDSIGHT: usize = 4;

/// A step that counted, and the state after it.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub step: Step,
    pub update: Update,
    pub state: State,
}

/// What the filter needs to read a product's steps.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub dynamics: &'a Dynamics,
    /// The weeks in a period.
    pub weeks: f64,
    /// Whether the history tells when the shelf was empty, so that no gap need be inferred.
    pub knows_sell_outs: bool,
}

/// What a stretch of steps shows of a jump.
#[derive(Clone, Copy)]
pub(crate) struct Shift {
    pub probability: f64,
    /// The factor on the level; NaN unless a jump is likelier than not, and large enough to matter.
    pub size: f64,
    pub period: u32,
}

impl Reader<'_> {
    /// Adds `steps` to what was `seen` since the `start`, while `goes_on` with their likelihood.
    pub fn take(
        &self,
        start: &State,
        seen: &mut Vec<Seen>,
        steps: &[Step],
        goes_on: impl Fn(f64) -> bool,
    ) -> f64 {
        let (mut state, mut likelihood) = (seen.last().map_or(*start, |x| x.state), 0.0);
        for &step in steps {
            if !goes_on(likelihood) {
                break;
            }
            let update = state.update(self.dynamics, &step, true);
            likelihood += update.likelihood;
            seen.push(Seen {
                step,
                update,
                state,
            });
        }
        likelihood
    }

    /// The steps in which the product was on sale, given that it is now.
    pub fn read(&self, start: &State, steps: &[Step]) -> Vec<Seen> {
        let mut seen = Vec::with_capacity(steps.len());
        let [leaves, returns] =
            [GOES_OFF_SALE, COMES_BACK].map(|probability| (probability * self.weeks).min(0.9));
        for run in steps.chunk_by(|a, b| a.count == 0.0 && b.count == 0.0) {
            let (before, started) = (seen.len(), start.started || !seen.is_empty());
            let gap = (leaves * returns).ln() + (run.len() - 1) as f64 * (-returns).ln_1p();
            let may_be_gap = run[0].count == 0.0 && started && !self.knows_sell_outs;
            if self.take(start, &mut seen, run, |x| !may_be_gap || x >= gap) < gap && may_be_gap {
                seen.truncate(before);
            }
        }
        seen
    }

    /// Those steps alone. Unless one of them may be in a gap, that needs no filter.
    pub fn on_sale(&self, start: &State, steps: Vec<Step>) -> Vec<Step> {
        match !self.knows_sell_outs && steps.iter().any(|step| step.count == 0.0) {
            true => self.read(start, &steps).iter().map(|x| x.step).collect(),
            false => steps,
        }
    }
}

/// Whether demand jumped in the [`RECENT`] periods before the `end`, by the likelihood that is
/// lost if it may not.
pub(super) fn shift(dynamics: &Dynamics, seen: &[Seen], end: u32) -> Shift {
    let place = |period: u32| seen.partition_point(|x| x.step.period < period);
    let (first, last) = (place(end.saturating_sub(RECENT)).max(SETTLING), place(end));
    let mut shift = Shift {
        probability: 0.0,
        size: f64::NAN,
        period: end,
    };
    if first >= last {
        return shift;
    }
    let judged = &seen[first..seen.len().min(last + HINDSIGHT)];
    let (mut state, mut lost) = (seen[first - 1].state, 0.0);
    for x in judged {
        lost += state.update(dynamics, &x.step, false).likelihood - x.update.likelihood;
    }
    shift.probability = (-lost.exp_m1()).max(0.0);
    // The first sign of a jump is as like a spike, so it dates the jump if it is any sign at all.
    let strongest = judged.iter().map(|x| x.update.jump).fold(0.0, f64::max);
    let dated = first
        + judged
            .iter()
            .position(|x| x.update.jump >= 0.25 * strongest)
            .unwrap_or(0);
    let size =
        (judged[judged.len() - 1].state.mean[LEVEL] - seen[dated - 1].state.mean[LEVEL]).exp();
    if shift.probability > 0.5 && dated < last && (size - 1.0).abs() > LEAST_SHIFT {
        (shift.size, shift.period) = (size, seen[dated].step.period);
    }
    shift
}
