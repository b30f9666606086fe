//! Products that share a price.

use std::collections::BTreeMap;

use crate::base::column::{Checker, given};
use crate::{Column, Result, Terms};

/// The groups of two or more.
#[derive(Debug, Default)]
pub(crate) struct Groups {
    members: Vec<Vec<usize>>,
    /// Each product's position among them, if it is in one.
    places: Vec<Option<u32>>,
}

impl Groups {
    pub fn new(labels: &Column, products: usize) -> Option<Self> {
        let mut by_label = BTreeMap::<u64, Vec<usize>>::new();
        for product in (0..products).filter(|&product| labels.get(product).is_finite()) {
            let label = (labels.get(product) + 0.0).to_bits();
            by_label.entry(label).or_default().push(product);
        }
        let members: Vec<_> = by_label.into_values().filter(|x| x.len() > 1).collect();
        let mut places = vec![None; products];
        for (place, group) in members.iter().enumerate() {
            group
                .iter()
                .for_each(|&product| places[product] = Some(place as u32));
        }
        (!members.is_empty()).then_some(Self { members, places })
    }

    /// The members of a product's group, valid or not.
    pub fn of(&self, product: usize) -> Option<&[usize]> {
        self.places[product].map(|place| &self.members[place as usize][..])
    }
}

impl Terms {
    /// The valid members of each group that has two or more of them.
    pub(crate) fn groups(&self) -> Vec<Vec<usize>> {
        let valid = |members: &Vec<usize>| -> Vec<usize> {
            members
                .iter()
                .copied()
                .filter(|&x| !self.faults().has(x))
                .collect()
        };
        let groups = self.groups.iter().flat_map(|groups| &groups.members);
        groups
            .map(valid)
            .filter(|members| members.len() > 1)
            .collect()
    }

    /// These terms with the members of `groups` skipped.
    pub(crate) fn apart_from(&self, groups: &[Vec<usize>]) -> std::borrow::Cow<'_, Self> {
        if groups.is_empty() {
            return std::borrow::Cow::Borrowed(self);
        }
        let mut skipped = vec![false; self.count()];
        groups
            .iter()
            .flatten()
            .for_each(|&product| skipped[product] = true);
        std::borrow::Cow::Owned(self.only(|product| !skipped[product]))
    }

    /// The product whose random draw decides when demand changes for this one.
    pub(crate) fn leader(&self, product: usize) -> usize {
        let members = self.groups.as_ref().and_then(|groups| groups.of(product));
        members.map_or(product, |members| members[0])
    }

    /// Marks every member of a group whose valid members differ in any of `columns`.
    pub(crate) fn check_alike(
        &self,
        columns: &[(&str, &Column)],
        checker: &mut Checker,
    ) -> Result<()> {
        let Some(groups) = &self.groups else {
            return Ok(());
        };
        for (name, column) in columns.iter().filter(|column| !column.1.is_shared()) {
            let same = |a: f64, b: f64| a == b || (a.is_nan() && b.is_nan());
            let difference = |members: &Vec<usize>| {
                let mut rows = members
                    .iter()
                    .filter(|&&x| !checker.faults.has(x))
                    .map(|&x| column.row(x));
                let first = rows.next()?;
                rows.find_map(|row| row.iter().zip(first).position(|(&a, &b)| !same(a, b)))
            };
            let differences: Vec<_> = groups.members.iter().map(difference).collect();
            checker.each(&[column], |product| {
                let index = differences[groups.places[product]? as usize]?;
                let (field, value) = (column.field_name(name, index), column.row(product)[index]);
                Some((field, value, "the same for all of its group".into()))
            })?;
        }
        Ok(())
    }

    /// `bound`, with the `tightest` of each group's valid members for all of them.
    pub(super) fn shared(
        &self,
        bound: Option<Column>,
        tightest: fn(f64, f64) -> f64,
    ) -> Option<Column> {
        if self.groups.is_none() || bound.as_ref()?.is_shared() {
            return bound;
        }
        let mut values: Vec<f64> = (0..self.count()).filter_map(|x| given(&bound, x)).collect();
        for members in self.groups() {
            let common = members.iter().map(|&x| values[x]).reduce(tightest)?;
            members.iter().for_each(|&product| values[product] = common);
        }
        Some(Column::new(values, self.products(), 1))
    }
}
