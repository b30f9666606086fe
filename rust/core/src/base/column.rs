//! Input arrays that are either shared by all products or have a row for each.

use std::borrow::Cow;
use std::sync::Arc;

use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;
use crate::{Fault, Faults, Result, limits};

#[derive(Debug, Clone)]
enum Storage {
    Number([f64; 1]),
    Array(Arc<Vec<f64>>),
}

/// An immutable array of rows. One row broadcasts to every product and is never expanded.
#[derive(Debug, Clone)]
pub struct Column {
    storage: Storage,
    rows: Option<usize>,
    width: usize,
}

impl From<f64> for Column {
    fn from(value: f64) -> Self {
        Self {
            storage: Storage::Number([value]),
            rows: None,
            width: 1,
        }
    }
}

impl Column {
    /// `rows` rows of `width` values, or one shared row when `rows` is `None`.
    ///
    /// # Panics
    /// If `values` is not of that size.
    pub fn new(values: Vec<f64>, rows: Option<usize>, width: usize) -> Self {
        assert_eq!(values.len(), rows.unwrap_or(1) * width);
        Self {
            storage: Storage::Array(Arc::new(values)),
            rows,
            width,
        }
    }

    /// One number for each of so many `rows`.
    pub(crate) fn from_fn(rows: Option<usize>, value: impl FnMut(usize) -> f64) -> Self {
        Self::new((0..rows.unwrap_or(1)).map(value).collect(), rows, 1)
    }

    /// The length of the product axis, if there is one.
    pub fn rows(&self) -> Option<usize> {
        self.rows
    }

    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Every value, row after row.
    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        match &self.storage {
            Storage::Number(value) => value,
            Storage::Array(values) => values,
        }
    }

    /// Whether every product has the same row.
    #[inline(always)]
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.rows, None | Some(1))
    }

    #[inline(always)]
    pub(crate) fn row(&self, product: usize) -> &[f64] {
        let start = if self.is_shared() { 0 } else { product };
        &self.values()[start * self.width..][..self.width]
    }

    #[inline(always)]
    pub(crate) fn get(&self, product: usize) -> f64 {
        self.row(product)[0]
    }

    /// The value at `index` in the row of each product of `lanes`.
    #[inline(always)]
    pub(crate) fn gather<V: Real>(&self, lanes: &Lanes, index: usize) -> V {
        let values = self.values();
        if self.is_shared() {
            return V::splat(values[index]);
        }
        if const { V::LANES == 1 } {
            return V::splat(values[lanes.padded()[0] * self.width + index]);
        }
        let mut vector = V::zero();
        match lanes.run() {
            Some(first) if self.width == 1 => {
                let run = &values[first..first + V::LANES];
                vector.lanes_mut().copy_from_slice(run);
            }
            _ => self.pick(lanes, index, vector.lanes_mut()),
        }
        vector
    }

    /// Not inlined: unrolled at every use, it would take much of the build's time.
    #[inline(never)]
    fn pick(&self, lanes: &Lanes, index: usize, cells: &mut [f64]) {
        let values = self.values();
        for (lane, product) in cells.iter_mut().zip(lanes.padded()) {
            *lane = values[product * self.width + index];
        }
    }

    /// `operation` on each value and its product's number in `other`.
    pub(crate) fn combine(&self, other: &Self, operation: fn(f64, f64) -> f64) -> Result<Self> {
        let rows = broadcast([("the curve", self.rows), ("its shift", other.rows)])?;
        let mut values =
            Vec::with_capacity(limits::cells("the curve", rows.unwrap_or(1), self.width)?);
        for product in 0..rows.unwrap_or(1) {
            values.extend(
                self.row(product)
                    .iter()
                    .map(|&value| operation(value, other.get(product))),
            );
        }
        Ok(Self::new(values, rows, self.width))
    }

    /// What a fault calls the value at `index` in a row of the field with this `name`.
    pub(crate) fn field_name(&self, name: &str, index: usize) -> String {
        match self.width {
            1 => name.to_owned(),
            _ => format!("{name}[{index}]"),
        }
    }

    /// Refuses rows that are not `width` long; `meaning` says what each value stands for.
    pub(crate) fn expect_width(&self, name: &str, width: usize, meaning: &str) -> Result<()> {
        if self.width != width {
            let found = self.width;
            refuse!("{name} has {found} values a product; it must have {width}, {meaning}");
        }
        Ok(())
    }
}

/// A product's number in a column that may be absent.
#[inline(always)]
pub(crate) fn given(column: &Option<Column>, product: usize) -> Option<f64> {
    column.as_ref().map(|column| column.get(product))
}

/// The length of the product axis that named parts broadcast to, as in NumPy.
pub(crate) fn broadcast<N: std::fmt::Display>(
    parts: impl IntoIterator<Item = (N, Option<usize>)>,
) -> Result<Option<usize>> {
    let mut longest: Option<(N, usize)> = None;
    for (name, rows) in parts {
        match (&longest, rows) {
            (None | Some((_, 1)), Some(rows)) => longest = Some((name, rows)),
            (Some((first, products)), Some(rows)) if rows != 1 && rows != *products => refuse!(
                "{name} has {rows} products but {first} has {products}; \
                 each must have the same number, or one value for all"
            ),
            _ => {}
        }
    }
    Ok(longest.map(|(_, rows)| rows))
}

/// A field, its value, and what it must be.
pub(crate) type Finding = (String, f64, Cow<'static, str>);

/// Collects the faults of columns that broadcast to one product axis.
#[derive(Debug, Clone)]
pub(crate) struct Checker {
    pub products: Option<usize>,
    pub faults: Faults,
}

impl Checker {
    pub fn new(products: Option<usize>) -> Self {
        let faults = Faults::default();
        Self { products, faults }
    }

    /// For further `arguments` of a call, beside what this has checked, which is called `name`.
    pub fn with_arguments(&self, name: &str, arguments: &[(&str, &Column, Rule)]) -> Result<Self> {
        let parts = arguments
            .iter()
            .map(|(name, column, _)| (*name, column.rows));
        let mut checker = Self::new(broadcast(parts.chain([(name, self.products)]))?);
        checker.inherit(self, "")?;
        for (name, column, rule) in arguments {
            checker.values(name, column, *rule)?;
        }
        Ok(checker)
    }

    /// Checks every value of `column` against `rule`.
    pub fn values(&mut self, name: &str, column: &Column, rule: Rule) -> Result<()> {
        if rule.allows_all(column.values().iter().copied()) {
            return Ok(());
        }
        self.each(&[column], |product| {
            let row = column.row(product);
            let index = row.iter().position(|&value| !rule.allows(value))?;
            let field = column.field_name(name, index);
            Some((field, row[index], rule.allowed.into()))
        })
    }

    /// Checks each product with `find`, which reads `columns` and returns the field, the value
    /// and what is allowed when it finds a fault.
    pub fn each(
        &mut self,
        columns: &[&Column],
        find: impl Fn(usize) -> Option<Finding>,
    ) -> Result<()> {
        let per_product = columns.iter().any(|column| column.rows.is_some());
        let products = self.products.filter(|_| per_product);
        let found = (0..products.unwrap_or(1)).filter_map(|product| {
            find(product).map(|(field, value, allowed)| Fault {
                product: products.map(|_| product),
                field,
                value,
                allowed,
            })
        });
        self.faults.extend(found)
    }

    /// Broadcasts to a further part called `name`, and takes over its faults.
    pub fn include(&mut self, part: &Self, name: &str) -> Result<()> {
        let products = broadcast([("the problem", self.products), (name, part.products)])?;
        let own = std::mem::replace(self, Self::new(products));
        self.inherit(&own, "")?;
        self.inherit(part, &format!("{name}."))
    }

    /// Takes over the faults of a `part`, naming them under `prefix`.
    pub fn inherit(&mut self, part: &Self, prefix: &str) -> Result<()> {
        let copies = self.products.filter(|_| part.products == Some(1));
        let broadcast = part.faults.as_slice().iter().flat_map(|fault| {
            (0..copies.unwrap_or(1)).map(move |offset| Fault {
                product: fault.product.map(|product| product + offset),
                field: format!("{prefix}{}", fault.field),
                ..fault.clone()
            })
        });
        self.faults.extend(broadcast)
    }
}
