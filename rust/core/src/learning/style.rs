//! Sizes or stores that post one price, read as one product.
//!
//! A size sells too little to show how its style is doing. So the members' recent sales are summed,
//! period by period, and go through one filter. Each member then has a share of that level, drawn
//! toward an equal one. A member counts only in the periods in which it was on sale.

use super::filter::{State, Step};
use super::outlook::Outlook;
use super::terms::Profile;

/// The sales that an equal share is worth. At 3, shares differ by about 58% of their mean.
const EQUAL_SALES: f64 = 3.0;
/// The weight of a week's sales in the shares, over that of the week after.
const SHARE_KEPT: f64 = 0.95;
/// The shares and the style's level are found in turn so many times.
const ROUNDS: usize = 6;
/// A member with no sale yet is taken to have been on sale, unless it should have sold so many.
const MOST_MISSED: f64 = 6.0;

/// One member in one period, in units of sales.
#[derive(Clone, Copy)]
struct Part {
    member: usize,
    /// Its mean at a state of zero and a share of 1.
    exposure: f64,
    sales: f64,
    step: Step,
}

/// The outlook of each of a style's members.
pub(crate) fn outlooks(mut members: Vec<Profile>) -> Vec<Outlook> {
    let known = || members.iter().filter(|x| x.product.is_some());
    let (Some(eldest), 2..) = (known().min_by_key(|x| x.facts.first), members.len()) else {
        return members.into_iter().map(Outlook::new).collect();
    };
    let (shop, eldest) = (eldest.shop, eldest.clone());
    let full_price = known().map(|x| x.facts.full_price).fold(0.0, f64::max);
    let unit = known().map(|x| x.facts.unit).fold(0.0, f64::max);
    let knows_sell_outs = known().all(|x| x.product.is_some_and(|x| x.series.knows_sell_outs));
    let last = known()
        .filter_map(|x| x.product?.series.records.last())
        .map(|x| x.period)
        .max();
    let span = shop.settings.clock.recent() as u32;
    let since = (last.unwrap_or(0) + 1).saturating_sub(span);

    let (mut periods, mut firsts) = (vec![Vec::<Part>::new(); span as usize], Vec::new());
    for (member, profile) in members.iter_mut().enumerate() {
        // A slow size first sells late, and perhaps only once it is marked down.
        firsts.push(
            if profile.product.is_some() || profile.facts.first > shop.next() {
                profile.facts.first
            } else {
                shop.next()
            },
        );
        (profile.facts.first, profile.facts.launched) = (eldest.facts.first, eldest.facts.launched);
        (profile.facts.full_price, profile.facts.unit) = (full_price, unit);
        if profile.response.is_learnt {
            (profile.response.price, profile.response.opening) =
                (full_price, eldest.facts.opening_price);
            profile.wear.clone_from(&eldest.wear);
        }
        let Some(product) = profile.product else {
            continue;
        };
        let steps = profile.steps(since..);
        let start = State::new(&shop.dynamics, steps.first().map_or(0, |x| x.period));
        for step in shop.reader(product).on_sale(&start, steps) {
            let sales = product.series.records[step.record].sales / unit;
            periods[(step.period - since) as usize].push(Part {
                member,
                exposure: step.offset.exp(),
                sales,
                step,
            });
        }
    }
    // A size that sold out shows less than those that did not.
    for parts in periods
        .iter_mut()
        .filter(|parts| parts.iter().any(|x| !x.step.sold_out))
    {
        parts.retain(|part| !part.step.sold_out);
    }
    periods.retain(|parts| !parts.is_empty());
    for (member, &first) in firsts
        .iter()
        .enumerate()
        .filter(|x| !knows_sell_outs && *x.1 <= shop.next())
    {
        let earlier = periods.partition_point(|parts| parts[0].step.period < first);
        let usual =
            |parts: &Vec<Part>| parts.iter().map(|x| x.sales).sum::<f64>() / members.len() as f64;
        if periods[..earlier].iter().map(usual).sum::<f64>() < MOST_MISSED {
            periods[..earlier].iter_mut().for_each(|parts| {
                parts.push(Part {
                    member,
                    sales: 0.0,
                    ..parts[0]
                })
            });
        }
    }

    let mut shares = vec![[1.0, 0.0]; members.len()];
    let sums = |parts: &[Part], shares: &[[f64; 2]], value: fn(&Part) -> f64| {
        let expected = |x: &Part| shares[x.member][0] * x.exposure;
        [
            parts.iter().map(expected).sum::<f64>(),
            parts.iter().map(|x| expected(x) * value(x)).sum(),
        ]
    };
    for _ in 0..ROUNDS {
        let mut counts = vec![[EQUAL_SALES; 2]; members.len()];
        for parts in &periods {
            let age = f64::from(since + span - parts[0].step.period) * shop.settings.clock.weeks;
            let level = parts.iter().map(|x| x.sales).sum::<f64>()
                / sums(parts, &shares, |_| 0.0)[0].max(1e-300);
            for part in parts {
                counts[part.member][0] += SHARE_KEPT.powf(age) * part.sales;
                counts[part.member][1] += SHARE_KEPT.powf(age) * part.exposure * level;
            }
        }
        let mean = counts
            .iter()
            .map(|[sold, expected]| sold / expected)
            .sum::<f64>()
            / members.len() as f64;
        shares = counts
            .iter()
            .map(|[sold, expected]| [sold / expected / mean, sold.recip()])
            .collect();
    }

    let step = |parts: &Vec<Part>| {
        let [exposure, weighted] = sums(parts, &shares, |part| part.step.x).map(|x| x + 1e-300);
        Step {
            offset: exposure.ln(),
            x: weighted / exposure,
            count: parts.iter().map(|x| x.step.count).sum(),
            ..parts[0].step
        }
    };
    let steps: Vec<Step> = periods.iter().map(step).collect();
    let start = State::new(
        &shop.dynamics,
        steps.first().map_or(shop.next(), |x| x.period),
    );
    let mut seen = Vec::new();
    if let Some(product) = eldest.product {
        shop.reader(product)
            .take(&start, &mut seen, &steps, |_| true);
    }
    let outlook = |(profile, share)| {
        let mut outlook = Outlook::after(profile, start, seen.clone());
        outlook.share = share;
        outlook
    };
    members.into_iter().zip(shares).map(outlook).collect()
}
