//! Traffic through the season.

use super::Series;
use crate::Problem;
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

#[derive(Default)]
pub(crate) struct Calendar<V> {
    /// w_t.
    pub traffic: Series<V>,
    /// W_t, the traffic from period t on, for t up to and including T.
    pub left: Vec<V>,
    /// 1/W_t, or zero where no traffic is left.
    pub recip_left: Vec<V>,
    /// Whether the tables hold the whole of a season's traffic that every product shares.
    pub(super) reusable: bool,
}

impl<V: Real> Calendar<V> {
    pub fn load(&mut self, problem: &Problem, lanes: &Lanes) {
        compiled!(V, {
            let periods = problem.periods;
            if self.reusable {
                return;
            }
            self.reusable = problem.traffic.as_ref().is_none_or(|w| w.is_shared());
            match &problem.traffic {
                None => self.traffic.set_constant(V::splat(1.0)),
                Some(column) => {
                    let traffic = self.traffic.set_varying(periods, V::zero());
                    for t in 0..periods {
                        traffic[t] = column.gather(lanes, t);
                    }
                }
            }
            self.left.clear();
            self.recip_left.clear();
            self.left.resize(periods + 1, V::zero());
            self.recip_left.resize(periods + 1, V::zero());
            for t in (0..periods).rev() {
                self.left[t] = self.left[t + 1] + self.traffic.at(t);
                self.recip_left[t] = V::splat(1.0).per(self.left[t]);
            }
        })
    }

    /// The season's total traffic, without the tables.
    #[inline(always)]
    pub fn total(problem: &Problem, lanes: &Lanes) -> V {
        let Some(column) = &problem.traffic else {
            return V::splat(problem.periods as f64);
        };
        let mut sum = V::zero();
        for t in (0..problem.periods).rev() {
            sum = sum + column.gather::<V>(lanes, t);
        }
        sum
    }
}
