//! The maximum of a concave function of one number, which may have kinks.

/// A function's value and slope `at` a point, with whatever else came of evaluating it.
#[derive(Clone, Copy, Default)]
pub(super) struct Point<T> {
    pub at: f64,
    pub value: f64,
    pub slope: f64,
    pub detail: T,
}

/// Two points around the maximum on `[0, high]`, the better first, with weights under which their
/// slopes cancel. The better is within `tolerance` of the maximum.
///
/// The secant method on the slope, with a bisection whenever that fails to halve it.
pub(super) fn peak<T: Copy>(
    high: f64,
    guess: f64,
    tolerance: f64,
    function: impl Fn(f64) -> Point<T>,
) -> [(Point<T>, f64); 2] {
    let mut latest = function(guess.min(high).max(0.0));
    let end = function(if latest.slope > 0.0 { high } else { 0.0 });
    let (mut left, mut right) = match (latest.slope > 0.0, end.slope) {
        (true, ..0.0) => (latest, end),
        (false, slope) if slope > 0.0 => (end, latest),
        _ => return [(end, 1.0), (end, 0.0)],
    };
    let mut next = latest.at + 0.01 * (end.at - latest.at);
    for step in 0..200 {
        let width = right.at - left.at;
        if left.slope.min(-right.slope) * width <= tolerance
            || width <= 4.0 * f64::EPSILON * right.at
        {
            break;
        }
        let point = function(if left.at < next && next < right.at {
            next
        } else {
            left.at + 0.5 * width
        });
        *(if point.slope > 0.0 {
            &mut left
        } else {
            &mut right
        }) = point;
        next = match step == 0 || point.slope.abs() < 0.5 * latest.slope.abs() {
            true => point.at - point.slope * (point.at - latest.at) / (point.slope - latest.slope),
            false => f64::NAN,
        };
        latest = point;
    }
    let total = left.slope - right.slope;
    let pair = [(left, -right.slope / total), (right, left.slope / total)];
    if left.slope < -right.slope {
        pair
    } else {
        [pair[1], pair[0]]
    }
}
