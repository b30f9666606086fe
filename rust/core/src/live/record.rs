//! The prices and sales of a season so far.

use super::belief::Trade;
use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY};
use crate::model::season::Season;
use crate::{Column, NoiseModel, Problem, Result};

/// Sales within this share of the stock have cleared it.
pub(super) const ROUNDING: f64 = 1e-9;

/// The first periods of a season. NaN in `sales` marks a period with no record, and so does no
/// sale at no price. Negative sales are net returns, which go back into stock.
pub struct Record {
    /// The prices charged. They may be NaN where the sales are.
    pub prices: Column,
    /// The units sold.
    pub sales: Column,
    /// 1 where the shelf ran empty. A period that clears the stock needs no mark.
    pub sold_out: Option<Column>,
    /// How sales are believed to vary.
    pub noise: NoiseModel,
}

impl Record {
    /// `problem`, with the product axis and the faults that this record brings.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem> {
        let elapsed = self.prices.width();
        if elapsed > problem.periods {
            refuse!(
                "prices has {elapsed} periods; it must have at most the season's {}",
                problem.periods
            );
        }
        self.sales.expect_width("sales", elapsed, "one a price")?;
        let mut arguments = vec![
            ("prices", &self.prices, Rule::NOT_NEGATIVE.or_missing()),
            (
                "sales",
                &self.sales,
                Rule::new(-1e200, f64::MAX, "a finite number").or_missing(),
            ),
        ];
        if let Some(sold_out) = &self.sold_out {
            sold_out.expect_width("sold_out", elapsed, "one a price")?;
            arguments.push(("sold_out", sold_out, Rule::FLAG));
        }
        let problem = &problem.with_checks(problem.check_arguments(&arguments)?);
        let mut checker = self.noise.check(problem)?;
        checker.each(&[&self.prices, &self.sales], |product| {
            let mut periods = self.prices.row(product).iter().zip(self.sales.row(product));
            let t = periods.position(|(price, &sales)| price.is_nan() && sales > 0.0)?;
            let allowed = "a number where sales are recorded".into();
            Some((format!("prices[{t}]"), f64::NAN, allowed))
        })?;
        Ok(problem.with_checks(checker))
    }

    /// What period `t` shows of demand, and where it shows anything. Its sales come off `stock`.
    #[inline(always)]
    pub(super) fn trade<V: Real, C>(
        &self,
        season: &Season<V, C>,
        lanes: &Lanes,
        t: usize,
        stock: &mut V,
    ) -> (Trade<V>, V::Mask) {
        let least = season.market.stock * ROUNDING;
        let sales: V = self.sales.gather(lanes, t);
        let price: V = self.prices.gather(lanes, t);
        let change = sales.only(sales.abs().positive());
        let price = price.only(price.positive());
        let recorded = sales.positive() | (sales.abs().below(V::splat(TINY)) & price.positive());
        let (sales, open) = (sales.only(recorded), recorded & stock.above(least));
        *stock = *stock - change;
        let mut sold_out = !stock.above(least);
        if let Some(marks) = &self.sold_out {
            sold_out = sold_out | marks.gather::<V>(lanes, t).positive();
        }
        let traffic = season.calendar.traffic.at(t).only(open);
        (
            Trade {
                price,
                traffic,
                sales,
                sold_out: sold_out & open,
            },
            open,
        )
    }

    /// The units that `product` has sold, and what was paid for them. Net returns without a price
    /// are refunded at the mean price paid until then.
    pub(super) fn takings(&self, product: usize) -> [f64; 2] {
        let periods = self.prices.row(product).iter().zip(self.sales.row(product));
        let known = periods.filter(|period| period.1.abs() > 0.0);
        known.fold([0.0; 2], |[sold, takings], (&price, &sales)| {
            let price = match sales > 0.0 || price > 0.0 {
                true => price,
                false => takings.per(sold.positive_part()),
            };
            [sold + sales, takings + price * sales]
        })
    }
}
