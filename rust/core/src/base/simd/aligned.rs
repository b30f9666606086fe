//! Working memory for vectors.

use std::cell::RefCell;

/// The most numbers in a buffer that is kept for the next use.
const MOST_KEPT: usize = 1 << 15;

thread_local! {
    /// Freed at once, these would go back to the kernel after each product, and fault in again.
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// Numbers that start on a cache line, since a vector that straddles two is slow to load.
#[derive(Default)]
pub(crate) struct Aligned {
    cells: Vec<f64>,
    range: std::ops::Range<usize>,
}

impl Aligned {
    pub fn zeros(count: usize) -> Self {
        const LINE: usize = 8;
        let mut cells = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        cells.clear();
        cells.resize(count + LINE, 0.0);
        let start = cells.as_ptr().align_offset(8 * LINE).min(LINE);
        Self {
            cells,
            range: start..start + count,
        }
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.cells[self.range.clone()]
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.cells[self.range.clone()]
    }
}

impl Drop for Aligned {
    fn drop(&mut self) {
        if (1..=MOST_KEPT).contains(&self.cells.capacity()) {
            SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.cells)));
        }
    }
}
