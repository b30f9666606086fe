//! The lowest and the highest price allowed, and the fields that set them.

use std::ops::RangeInclusive;

use crate::base::column::{Checker, given};
use crate::{Column, Result, Terms};

const GROUP: &str = "a bound of another member of its group";

impl Terms {
    /// The field of its own that sets a product's lowest price, and that price.
    fn own_floor(&self, product: usize) -> (&'static str, f64) {
        let least = given(&self.min_price, product).unwrap_or(0.0);
        match given(&self.cost, product).zip(given(&self.min_margin, product)) {
            Some((cost, margin)) if cost / (1.0 - margin) > least => {
                // A floor of whole cents should not come out a rounding off them.
                let floor = (cost / (1.0 - margin)).min(f64::MAX);
                let cents = (100.0 * floor).round() / 100.0;
                let is_whole = (cents - floor).abs() < 1e-13 * floor;
                let floor = if is_whole { cents.max(least) } else { floor };
                ("min_margin", floor)
            }
            _ => ("min_price", least),
        }
    }

    fn own_ceiling(&self, product: usize) -> (&'static str, f64) {
        let most = given(&self.max_price, product).unwrap_or(f64::INFINITY);
        match given(&self.full_price, product) {
            Some(full) if full < most => ("full_price", full),
            _ => ("max_price", most),
        }
    }

    /// The field of its own that excludes a `price`, its value, and which way it would have to be.
    pub(crate) fn own_bound_broken(
        &self,
        product: usize,
        price: f64,
    ) -> Option<(&'static str, f64, &'static str)> {
        match (self.own_floor(product), self.own_ceiling(product)) {
            (("min_margin", floor), _) if price < floor => {
                Some(("min_margin", given(&self.min_margin, product)?, "low"))
            }
            ((name, floor), _) if price < floor => Some((name, floor, "low")),
            (_, (name, ceiling)) => (price > ceiling).then_some((name, ceiling, "high")),
        }
    }

    /// Checks each product's own bounds against each other.
    pub(super) fn check_bounds(&self, checker: &mut Checker) -> Result<()> {
        let floors = [&self.min_price, &self.cost, &self.min_margin];
        let ceilings = [&self.max_price, &self.full_price];
        if (self.min_price.is_none() && self.min_margin.is_none())
            || ceilings.iter().all(|x| x.is_none())
        {
            return Ok(());
        }
        let columns: Vec<_> = floors.into_iter().chain(ceilings).flatten().collect();
        checker.each(&columns, |product| {
            let ((lower, floor), (upper, ceiling)) =
                (self.own_floor(product), self.own_ceiling(product));
            let allowed = || match lower {
                "min_price" => format!("at least min_price, which is {floor}"),
                _ => format!("at least {floor}, because of cost and min_margin"),
            };
            (ceiling < floor).then(|| (upper.into(), ceiling, allowed().into()))
        })
    }

    /// Sets the bounds that the solvers read: each product's own, within those of its group.
    pub(crate) fn settle_bounds(&mut self) {
        let ceiling = match (&self.max_price, &self.full_price) {
            (Some(_), Some(_)) => Some(Column::from_fn(self.products(), |x| self.own_ceiling(x).1)),
            (most, full) => most.clone().or(full.clone()),
        };
        let floor = match self.min_margin {
            Some(_) => Some(Column::from_fn(self.products(), |product| {
                self.own_floor(product).1
            })),
            None => self.min_price.clone(),
        };
        self.bounds = [self.shared(floor, f64::max), self.shared(ceiling, f64::min)];
    }

    /// Marks the members of each group whose bounds leave it no price.
    pub(super) fn check_shared_bounds(&self, checker: &mut Checker) -> Result<()> {
        let (Some(groups), [Some(floor), Some(ceiling)]) = (&self.groups, &self.bounds) else {
            return Ok(());
        };
        checker.each(&[floor, ceiling], |product| {
            let (floor, ceiling) = (floor.get(product), ceiling.get(product));
            let members = groups.of(product).filter(|_| ceiling < floor)?;
            let mut floors = members.iter().map(|&x| self.own_floor(x));
            let mut ceilings = members.iter().map(|&x| self.own_ceiling(x));
            let lower = floors.find(|x| x.1 >= floor)?.0;
            let upper = ceilings.find(|x| x.1 <= ceiling)?.0;
            let field = format!("its group's lowest {upper}");
            let allowed = format!("at least {floor}, because of the group's highest {lower}");
            Some((field, ceiling, allowed.into()))
        })
    }

    /// What sets the lowest price allowed, and that price.
    pub(crate) fn floor(&self, product: usize) -> (&'static str, f64) {
        let (name, own) = self.own_floor(product);
        let floor = *self.allowed_prices(product).start();
        (if own < floor { GROUP } else { name }, floor)
    }

    /// The same for the highest.
    pub(crate) fn ceiling(&self, product: usize) -> (&'static str, f64) {
        let (name, own) = self.own_ceiling(product);
        let ceiling = *self.allowed_prices(product).end();
        let is_groups = own.min(f64::MAX) > ceiling;
        (if is_groups { GROUP } else { name }, ceiling)
    }

    pub(crate) fn allowed_prices(&self, product: usize) -> RangeInclusive<f64> {
        let [floor, ceiling] = self.bounds.each_ref().map(|bound| given(bound, product));
        floor.unwrap_or(0.0)..=ceiling.unwrap_or(f64::MAX)
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.bounds.iter().any(Option::is_some) || self.steering.dumps
    }
}
