//! The numbers that a user gives for each product. Each is declared here, once.
//!
//! Its entry has its help, its name, its default or whether it may be absent, its shape, and the
//! rules for its values. The struct's field, the checks, the keyword in Python, the catalogue's
//! column, the command's option and the manual's row all follow from that, some through
//! `scripts/generate.py`. What involves two fields is checked by the terms or the rules.

use crate::base::column::Checker;
use crate::base::error::{Rule, refuse};
use crate::{Column, Result};

/// What a product has of a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Any number.
    Number,
    /// One that may be written as a percentage.
    Share,
    /// A whole number.
    Whole,
    /// 0 or 1.
    Flag,
    /// A number that stands for a name.
    Name,
    /// A number for each period.
    PerPeriod,
    /// A list of any length.
    List,
    /// A number or a blank for each of the first periods.
    Gapped,
}

/// What is declared of a field.
#[derive(Debug, Clone, Copy)]
pub struct Field {
    /// As Python and the tables call it.
    pub name: &'static str,
    /// What it is unless it is given.
    pub default: Option<f64>,
    /// For the user.
    pub help: &'static str,
    /// What a product has of it.
    pub shape: Shape,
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
        if matches!(self.shape, Shape::Whole | Shape::Flag) {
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
        $($(#[doc = $doc:literal])* $field:ident: $slot:ty $(= $default:literal)?, $shape:ident, $rules:expr;)*
    }) => {
        $(#[$meta])*
        #[derive(Debug, Clone)]
        pub struct $name {
            $($(#[doc = $doc])* pub $field: $slot,)*
        }

        impl $name {
            /// In the order of the struct.
            pub const FIELDS: &[Field] = &[$(Field {
                name: stringify!($field),
                default: [$(Some($default),)? None][0],
                help: concat!($($doc),*),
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
        /// The units to sell. There is no reordering.
        stock: Column, Number, [Rule::NOT_NEGATIVE, RESOLVABLE];
        /// A factor on demand for each period.
        traffic: Option<Column>, PerPeriod, [Rule::NOT_NEGATIVE];
        /// What a unit left at the end is worth.
        salvage: Column = 0.0, Number, [Rule::NOT_NEGATIVE];
        /// The lowest price allowed.
        min_price: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The highest price allowed.
        max_price: Option<Column>, Number, [CEILING];
        /// What markdowns are counted from. It is also a ceiling.
        full_price: Option<Column>, Number, [Rule::POSITIVE];
        /// What a unit cost to buy, for the margin. It is sunk, so it moves no price.
        cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The least (price - cost) / price allowed.
        min_margin: Option<Column>, Share, [MARGIN];
        /// Paid on each unit sold.
        selling_cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
        /// The share of sales that are refunded and salvaged.
        return_rate: Option<Column>, Share, [RETURNS];
        /// The least share of each product's stock that must be expected to sell.
        sell_through: Option<Column>, Share, [SHARE];
        /// Products with the same value post the same price, and their demand changes together.
        group: Option<Column>, Name, [Rule::FINITE.or_missing()];
    }
}

fields! {
    /// What a shop may post.
    pub struct Rules {
        /// The prices allowed, in any order.
        ladder: Column, List, [Rule::POSITIVE];
        /// Never raise a price. Only advise takes it without a ladder.
        markdown_only: Column = 0.0, Flag, [Rule::FLAG];
        /// On a ladder: the most changes of price. In advise, the cuts made since the full price
        /// count.
        max_changes: Option<Column>, Whole, [FROM_ZERO];
        /// On a ladder: the periods that a new price stays.
        min_hold: Column = 1.0, Whole, [FROM_ONE];
        /// On a ladder: the price before period 1. It need not be a rung, and may always be kept.
        current_price: Option<Column>, Number, [Rule::POSITIVE];
        /// On a ladder: for how many periods that has been posted.
        held_for: Option<Column>, Whole, [FROM_ZERO];
        /// On a ladder: the periods, from 1, in which the price may not change.
        frozen: Option<Column>, List, [PERIODS];
        /// On a ladder: a price or a blank for each period. The other rules pass over a planned
        /// period.
        planned_prices: Option<Column>, Gapped, [PLANNED];
        /// The least change, as a share of the last price. Only advise takes it without a ladder.
        min_step: Option<Column>, Share, [Rule::NOT_NEGATIVE];
        /// On a ladder: the largest change, as a share of the last price.
        max_step: Option<Column>, Share, [Rule::NOT_NEGATIVE];
        /// Paid at each change of price. Only advise takes it without a ladder.
        change_cost: Option<Column>, Number, [Rule::NOT_NEGATIVE];
    }
}
