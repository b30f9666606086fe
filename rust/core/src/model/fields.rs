//! The numbers that a user gives for each product. Each is declared here, once.
//!
//! Its entry has its name, its default or whether it may be absent, its shape, and the rules for
//! its values. The struct's field, the way in from Python, the broadcasting and the checks all
//! follow from that. What involves two fields is checked by the problem or the rules.

use crate::base::column::Checker;
use crate::base::error::{Rule, refuse};
use crate::{Column, Result};

/// How many numbers a product has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Shape {
    Number,
    Whole,
    PerPeriod,
    List,
}

/// What is declared of a field.
#[derive(Debug, Clone, Copy)]
pub struct Field {
    /// As Python and the tables call it.
    pub name: &'static str,
    /// What it is unless it is given.
    pub default: Option<f64>,
    shape: Shape,
    rules: &'static [Rule],
}

impl Field {
    /// Completes the sentence "it must be …".
    pub fn allowed(&self) -> &'static str {
        self.rules[self.rules.len() - 1].allowed
    }

    pub(crate) fn check(
        &self,
        column: &Column,
        periods: usize,
        checker: &mut Checker,
    ) -> Result<()> {
        if self.shape == Shape::PerPeriod {
            column.expect_width(self.name, periods, "one a period")?;
        }
        for &rule in self.rules {
            checker.values(self.name, column, rule)?;
        }
        if self.shape == Shape::Whole {
            checker.each(&[column], |product| {
                let value = column.get(product);
                (value.fract() != 0.0).then(|| (self.name.into(), value, self.allowed().into()))
            })?;
        }
        Ok(())
    }
}

/// A field's type: a [`Column`], or an `Option` of one if it may be absent.
trait Slot: Sized {
    fn of(name: &str, given: Option<Column>) -> Result<Self>;
    fn column(&self) -> Option<&Column>;
}

impl Slot for Column {
    fn of(name: &str, given: Option<Column>) -> Result<Self> {
        let Some(column) = given else {
            refuse!("{name} is missing")
        };
        Ok(column)
    }

    fn column(&self) -> Option<&Column> {
        Some(self)
    }
}

impl Slot for Option<Column> {
    fn of(_: &str, given: Option<Column>) -> Result<Self> {
        Ok(given)
    }

    fn column(&self) -> Option<&Column> {
        self.as_ref()
    }
}

macro_rules! fields {
    ($(#[$meta:meta])* pub struct $name:ident {
        $($(#[$doc:meta])* $field:ident: $slot:ty $(= $default:literal)?, $shape:ident, $rules:expr;)*
    }) => {
        $(#[$meta])*
        #[derive(Debug, Clone)]
        pub struct $name {
            $($(#[$doc])* pub $field: $slot,)*
        }

        impl $name {
            /// In the order of the struct.
            pub const FIELDS: &[Field] = &[$(Field {
                name: stringify!($field),
                default: [$(Some($default),)? None][0],
                shape: Shape::$shape,
                rules: &$rules,
            }),*];

            /// From whatever is `given` for each name.
            pub fn new(mut given: impl FnMut(&str) -> Option<Column>) -> Result<Self> {
                Ok(Self {
                    $($field: {
                        let column = given(stringify!($field))$(.or(Some($default.into())))?;
                        Slot::of(stringify!($field), column)?
                    },)*
                })
            }

            /// The fields that are present.
            pub(crate) fn columns(&self) -> impl Iterator<Item = (&'static Field, &Column)> {
                let columns = Self::FIELDS.iter().zip([$(self.$field.column()),*]);
                columns.filter_map(|(field, column)| Some((field, column?)))
            }
        }
    };
}

/// The solvers' brackets and tolerances are multiples of the stock, and must stay in range.
const RESOLVABLE: Rule = Rule::new(1e-200, 1e200, "0, or between 1e-200 and 1e200").or_zero();
const CEILING: Rule = Rule::new(
    f64::MIN_POSITIVE,
    f64::INFINITY,
    "above 0, or inf for no limit",
);
const BELOW_ONE: f64 = 1.0 - f64::EPSILON;
const MARGIN: Rule = Rule::new(
    f64::MIN,
    BELOW_ONE,
    "a share of the price below 1, such as 0.2",
);
const RETURNS: Rule = Rule::new(0.0, BELOW_ONE, "a share from 0 to below 1, such as 0.1");
const SHARE: Rule = Rule::new(0.0, 1.0, "a share from 0 to 1, such as 0.8");
const FROM_ZERO: Rule = Rule::new(0.0, f64::MAX, "a whole number, 0 or more");
const PERIODS: Rule = Rule::new(1.0, f64::MAX, "a list of whole periods, from 1").or_missing();
const PLANNED: Rule = Rule::new(
    f64::MIN_POSITIVE,
    f64::MAX,
    "a list of prices above 0, or blanks",
)
.or_missing();
const FROM_ONE: Rule = Rule::new(1.0, f64::MAX, "a whole number, 1 or more");

fields! {
    /// A problem's numbers, apart from its curves and its prior.
    pub struct Numbers {
        /// x, the units to sell.
        stock: Column, Number, [Rule::NOT_NEGATIVE, RESOLVABLE];
        /// w, which multiplies demand in each period; 1 throughout if absent.
        traffic: Option<Column>, PerPeriod, [Rule::NOT_NEGATIVE];
        /// s, paid for each unit left at the end.
        salvage: Column = 0.0, Number, [Rule::NOT_NEGATIVE];
        /// The lowest price allowed.
        min_price: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The highest price allowed.
        max_price: Option<Column>, Number, [CEILING];
        /// F, what markdowns are counted from. It is also a ceiling.
        full_price: Option<Column>, Number, [Rule::POSITIVE];
        /// What a unit cost to buy. It is sunk.
        cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The least (price − cost) / price allowed.
        min_margin: Option<Column>, Number, [MARGIN];
        /// c, paid on each unit sold.
        selling_cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// r, the share of sales that are refunded and salvaged.
        return_rate: Option<Column>, Number, [RETURNS];
        /// The least share of the stock that must be expected to sell.
        sell_through: Option<Column>, Number, [SHARE];
        /// Products with the same number post the same price. NaN is alone.
        group: Option<Column>, Number, [Rule::FINITE.or_missing()];
    }
}

fields! {
    /// What a shop may post.
    pub struct Rules {
        /// The allowed prices, in any order.
        ladder: Column, List, [Rule::POSITIVE];
        /// 1 where no price may be above the one before it, and 0 elsewhere.
        markdown_only: Column = 0.0, Whole, [Rule::FLAG];
        /// The most periods that may differ in price from the one before.
        max_changes: Option<Column>, Whole, [FROM_ZERO];
        /// The periods for which a newly posted price stays.
        min_hold: Column = 1.0, Whole, [FROM_ONE];
        /// The price before period 1.
        current_price: Option<Column>, Number, [Rule::POSITIVE];
        /// For how long that has been posted; long enough if absent.
        held_for: Option<Column>, Whole, [FROM_ZERO];
        /// The periods, from 1, in which the price may not change. NaN pads a shorter list.
        frozen: Option<Column>, List, [PERIODS];
        /// The price to post in each period from the first, or NaN to leave it to the rules.
        planned_prices: Option<Column>, List, [PLANNED];
        /// The least that a change may be, as a share of the price before it.
        min_step: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The most.
        max_step: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// Paid at each change.
        change_cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
    }
}
