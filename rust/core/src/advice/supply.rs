//! What a lot has sold once so much has been asked of it.
//!
//! The optimiser's state is the demand so far, on an even grid. A period then only shifts the state,
//! whatever the lot is made of. Its sales are the rise in a concave curve: for one product, the
//! lesser of that demand and the stock. Sizes run out one by one, and a broken range sells slower,
//! so theirs bend. A delivery starts a new curve, on which the lot keeps what it has sold.

use super::lot::Member;
use super::spread::VECTOR;

/// A range that breaks is followed through so many equal parts of its stock.
const SLICES: usize = 24;
/// A size's demand is taken as even over so many of its deviations on either side of the mean, which
/// loses as many sales at the stock as a normal distribution would.
const EVEN_WIDTH: f64 = 1.6;
/// The grid reaches at most this many times the stock, or the season's demand if that is more. A
/// size with more cover than that never runs out.
const REACH: f64 = 3.0;

/// The periods from one delivery to the next.
pub(super) struct Phase {
    pub start: usize,
    /// For each member, and for all: what has been sold at each point of the grid.
    pub members: Vec<Vec<f64>>,
    pub sold: Vec<f64>,
    /// For each point of the phase before, where it is in this one.
    pub entries: Vec<f64>,
}

pub(super) struct Supply {
    /// The demand between two points.
    pub step: f64,
    /// They come in whole vectors.
    pub points: usize,
    /// The point from which nothing more sells.
    pub last: usize,
    pub phases: Vec<Phase>,
}

/// One member's sales from a stock, against the lot's demand.
struct Curve {
    stock: f64,
    share: f64,
    /// The demand of its own that sells each number of slices.
    needed: Vec<f64>,
    /// How far its own demand may be from its share, as the stock runs out.
    width: f64,
}

impl Curve {
    fn new(member: &Member, stock: f64, [share, dispersion]: [f64; 2]) -> Self {
        let breaks = member.availability(stock / SLICES as f64) < 1.0;
        let (slices, mut needed) = (if breaks { SLICES } else { 1 }, vec![0.0]);
        for slice in 0..slices {
            let left = stock * (1.0 - (slice as f64 + 0.5) / slices as f64);
            let rate = if breaks {
                member.availability(left)
            } else {
                1.0
            };
            needed.push(needed[slice] + stock / slices as f64 / rate);
        }
        let all = needed[slices];
        let variance = (1.0 - share).max(0.0) * all * (dispersion + all * member.share_variance());
        Self {
            stock,
            share,
            needed,
            width: (EVEN_WIDTH * variance.sqrt()).min(all),
        }
    }

    /// The lot's demand at which it has surely run out.
    fn end(&self) -> f64 {
        let own = self.needed[self.needed.len() - 1] + self.width;
        if self.share > 0.0 {
            own / self.share
        } else {
            0.0
        }
    }

    fn sold(&self, demand: f64) -> f64 {
        let (own, all) = (self.share * demand, self.needed[self.needed.len() - 1]);
        let over = own - all + self.width;
        let met = match over {
            ..=0.0 => own,
            _ if over < 2.0 * self.width => own - over * over / (4.0 * self.width),
            _ => all,
        };
        self.stock * place(&self.needed, met) / (self.needed.len() - 1) as f64
    }
}

/// The first position, whole or not, at which rising `values` reach `value`; or their last.
fn place(values: &[f64], value: f64) -> f64 {
    match values.partition_point(|&x| x < value) {
        0 => 0.0,
        i if i == values.len() => (i - 1) as f64,
        i => i as f64 - (values[i] - value) / (values[i] - values[i - 1]),
    }
}

/// `values` at a `position` that need not be whole.
pub(super) fn between(values: &[f64], position: f64) -> f64 {
    let below = (position as usize).min(values.len() - 2);
    values[below] + (position - below as f64).min(1.0) * (values[below + 1] - values[below])
}

impl Supply {
    /// For `members` with these `shares` of the season's `demand`, which is at `most` so much, on
    /// about so many `points`. If their sales are `counts` and there are few enough, each unit has
    /// a point.
    pub fn new(
        members: &[Member],
        shares: &[f64],
        [demand, most, dispersion]: [f64; 3],
        points: impl Fn(f64) -> usize,
        counts: bool,
    ) -> Self {
        let mut starts: Vec<usize> = members
            .iter()
            .flat_map(|x| &x.deliveries)
            .map(|x| x.0)
            .chain([0])
            .collect();
        starts.sort_unstable();
        starts.dedup();
        let curves = |&start: &usize| {
            let each = members.iter().zip(shares);
            each.map(|(x, &share)| Curve::new(x, x.supply_by(start), [share, dispersion]))
                .collect()
        };
        let curves: Vec<Vec<Curve>> = starts.iter().map(curves).collect();
        let last = &curves[curves.len() - 1];
        let usual = last
            .iter()
            .map(|curve| curve.stock)
            .sum::<f64>()
            .max(demand);
        let end = last
            .iter()
            .map(Curve::end)
            .fold(1e-300, f64::max)
            .min(REACH * usual)
            .min(most);
        let (step, points) = match points((end / usual).max(1.0)) {
            points if counts && end.ceil() < points as f64 => (1.0, end.ceil() as usize + 1),
            points => (end / (points - 1) as f64, points),
        };
        let (last, points) = (points - 1, points.next_multiple_of(VECTOR));
        let mut phases: Vec<Phase> = Vec::new();
        for (start, curves) in starts.into_iter().zip(curves) {
            let on_grid = |curve: &Curve| {
                (0..points)
                    .map(|i| curve.sold(i.min(last) as f64 * step))
                    .collect()
            };
            let members: Vec<Vec<f64>> = curves.iter().map(on_grid).collect();
            let sold: Vec<f64> = (0..points)
                .map(|i| members.iter().map(|x| x[i]).sum())
                .collect();
            let before = phases.last().map_or(&[][..], |phase| &phase.sold);
            let entries = before.iter().map(|&units| place(&sold, units)).collect();
            phases.push(Phase {
                start,
                members,
                sold,
                entries,
            });
        }
        Self {
            step,
            points,
            last,
            phases,
        }
    }

    /// The position among the phases of the one that period `t` is in.
    pub fn phase(&self, t: usize) -> usize {
        self.phases.partition_point(|phase| phase.start <= t) - 1
    }

    /// Where each point moves to as period `t` opens, if a delivery comes then.
    pub fn entries(&self, t: usize) -> Option<&[f64]> {
        let phase = &self.phases[self.phase(t)];
        (t > 0 && phase.start == t).then_some(&phase.entries)
    }

    /// The position after period `t` has this `demand`, from that after the period before.
    pub fn after(&self, t: usize, position: f64, demand: f64) -> f64 {
        let opening = self
            .entries(t)
            .map_or(position, |entries| between(entries, position));
        (opening + demand / self.step).min(self.last as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_sells_its_share_until_it_runs_out() {
        let curve = Curve {
            stock: 10.0,
            share: 0.25,
            needed: vec![0.0, 10.0],
            width: 4.0,
        };
        assert_eq!(
            [10.0, 20.0, 56.0, 99.0].map(|x| curve.sold(x)),
            [2.5, 5.0, 10.0, 10.0]
        );
        // Demand that is even from 6 to 14 leaves one unit of ten on average.
        assert_eq!(curve.sold(40.0), 9.0);
        assert_eq!(curve.end(), 56.0);
    }

    #[test]
    fn place_is_the_inverse_of_between() {
        let values = [0.0, 1.0, 4.0, 4.0];
        assert_eq!(
            [0.5, 2.5, 4.0].map(|x| between(&values, place(&values, x))),
            [0.5, 2.5, 4.0]
        );
        assert_eq!([4.0, 9.0].map(|x| place(&values, x)), [2.0, 3.0]);
    }
}
