//! Which products are in the lanes of a vector.

use super::parallel::Rows;
use super::simd::{MAX_LANES, Real};
use crate::Faults;

/// The products in the lanes of one vector. Spare lanes repeat the last product.
pub(crate) struct Lanes {
    products: [usize; MAX_LANES],
    len: usize,
    consecutive: bool,
}

impl Lanes {
    /// One product in every lane.
    pub fn only(product: usize) -> Self {
        Self {
            products: [product; MAX_LANES],
            len: 1,
            consecutive: false,
        }
    }

    /// Takes up to `width` products without a fault from the front of `queue`.
    pub fn take(
        queue: &mut impl Iterator<Item = usize>,
        width: usize,
        faults: &Faults,
    ) -> Option<Self> {
        let (mut products, mut len) = ([0; MAX_LANES], 0);
        let clean = faults.are_none();
        while len < width
            && let Some(product) = queue.next()
        {
            products[len] = product;
            len += usize::from(clean || !faults.has(product));
        }
        let last = *products[..len].last()?;
        products[len..].fill(last);
        let consecutive = len == width && (0..len).all(|lane| products[lane] == products[0] + lane);
        Some(Self {
            products,
            len,
            consecutive,
        })
    }

    #[inline(always)]
    pub fn products(&self) -> &[usize] {
        &self.products[..self.len]
    }

    #[inline(always)]
    pub fn padded(&self) -> &[usize] {
        &self.products
    }

    /// The first product, if the lanes hold consecutive ones.
    #[inline(always)]
    pub fn run(&self) -> Option<usize> {
        self.consecutive.then_some(self.products[0])
    }

    /// Writes each product's lane of `table` as its row of `output`.
    #[inline(never)]
    pub fn scatter<V: Real>(&self, table: &[V], output: &mut Rows) {
        if output.wanted() {
            for (lane, &product) in self.products().iter().enumerate().take(V::LANES) {
                for (cell, vector) in output.row(product).iter_mut().zip(table) {
                    *cell = vector.lanes()[lane];
                }
            }
        }
    }
}
