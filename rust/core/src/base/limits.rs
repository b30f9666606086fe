//! Sizes past which a call is refused at once, before memory can run out.

use crate::Result;
use crate::base::error::refuse;

/// The most periods in a season.
pub const MAX_PERIODS: usize = 100_000;
/// The most scenarios in a problem.
pub const MAX_SCENARIOS: usize = 1_000;
/// The most (period, scenario) pairs. One pass over them is then quick enough not to poll for
/// Ctrl-C.
pub const MAX_OUTCOMES: usize = 1_000_000;
/// The most points in a tabulated curve, and rungs in a ladder.
pub const MAX_POINTS: usize = 10_000;
/// The most steps in a period of a simulation.
pub const MAX_SCALE: u64 = 10_000_000;
/// The most numbers in one input or output array: four gigabytes.
pub const MAX_CELLS: usize = 500_000_000;

/// The size of a `rows` by `width` array, if it is within [`MAX_CELLS`].
pub fn cells(what: &str, rows: usize, width: usize) -> Result<usize> {
    match rows.checked_mul(width) {
        Some(cells) if cells <= MAX_CELLS => Ok(cells),
        _ => refuse!(
            "{what} would hold {rows} x {width} numbers; the limit is {MAX_CELLS} in one call, \
             so split the work"
        ),
    }
}

/// Refuses a problem with more than [`MAX_OUTCOMES`] outcomes.
pub(crate) fn outcomes(periods: usize, scenarios: usize) -> Result<()> {
    if periods * scenarios > MAX_OUTCOMES {
        refuse!(
            "there are {periods} periods x {scenarios} scenarios; the limit is {MAX_OUTCOMES} pairs"
        );
    }
    Ok(())
}
