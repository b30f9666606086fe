//! A lot: one product, or the members of a group, with all that its one price depends on.

use super::prices::Prices;
use crate::learning::outlook::Outlook;
use crate::learning::response::Response;
use crate::model::curves::Curve;
use crate::model::season::Product;

pub(super) struct Member<'a> {
    /// Its position in the request.
    pub product: usize,
    /// Its season on the user's own curve, if there is one.
    pub curve: Option<Product>,
    /// Its season under the user's own prior, if there is one.
    pub prior: Option<Product>,
    /// A factor on its demand in each period.
    pub traffic: Vec<f64>,
    /// What was learnt, unless the user gave its whole curve.
    pub learnt: Option<(Outlook<'a>, Response)>,
    /// What can be sold now, and what comes as each later period opens.
    pub stock: f64,
    pub deliveries: Vec<(usize, f64)>,
    /// What its variance has for each unit of its mean, and whether the user gave that.
    pub dispersion: f64,
    pub is_dispersion_stated: bool,
    /// Whether the shop's calendar applies too, as it does unless the traffic is the user's.
    pub follows_calendar: bool,
}

pub(super) struct Lot<'a> {
    pub members: Vec<Member<'a>>,
    pub prices: Prices,
    /// The price on the shelf; NaN if there is none.
    pub last: f64,
    /// That, or else a likely one. The members' shares and the risks are taken at it.
    pub reference: f64,
    /// The period that is priced, counted from the history's start.
    pub first: u32,
    /// The same period, counted from the season's start.
    pub start: usize,
    /// Whether the rules cannot go on from the last price.
    pub restarts: bool,
    /// The price that the buyer has decided on for the first period.
    pub override_price: Option<f64>,
}

impl Member<'_> {
    /// All that it has had to sell by period `t`.
    pub fn supply_by(&self, t: usize) -> f64 {
        self.stock
            + self
                .deliveries
                .iter()
                .filter(|x| x.0 <= t)
                .map(|x| x.1)
                .sum::<f64>()
    }

    pub fn states_noise(&self) -> bool {
        self.is_dispersion_stated || self.learnt.is_none()
    }

    pub fn share_variance(&self) -> f64 {
        self.learnt.as_ref().map_or(0.0, |x| x.0.share[1])
    }

    /// The share of its demand that finds its size, with so many units `left`.
    pub fn availability(&self, left: f64) -> f64 {
        let Some((outlook, _)) = &self.learnt else {
            return 1.0;
        };
        outlook
            .profile
            .availability(left / outlook.profile.facts.buy.max(self.supply_by(usize::MAX)))
    }

    /// Its demand in each period of the `lot`'s season, at a price factor of 1.
    pub fn levels(&self, lot: &Lot) -> Vec<f64> {
        let traffic = self.traffic[lot.start..].iter().copied();
        match &self.learnt {
            Some((outlook, _)) => traffic
                .zip(outlook.levels(lot.first, self.follows_calendar))
                .map(|(a, b)| a * b)
                .collect(),
            None => traffic.collect(),
        }
    }

    /// The factor that a `price` puts on that, in a `regime`. A scenario moves a learnt curve as it
    /// moves the catalogue's.
    pub fn factor(&self, regime: usize, price: f64) -> f64 {
        let stated = |regime: usize| {
            let market = &self.prior.as_ref().or(self.curve.as_ref())?.market;
            let curves = regime
                .checked_sub(1)
                .map_or(&market.today, |k| &market.scenarios[k]);
            Some(curves.curve.sales(price))
        };
        let factor = match &self.learnt {
            None => stated(regime).unwrap_or(0.0),
            Some((_, response)) if regime == 0 => response.ln_factor(price).exp(),
            Some((_, response)) => {
                let shift = match stated(regime).zip(stated(0)) {
                    Some((shifted, today)) if today > 1e-200 => shifted / today,
                    _ => 1.0,
                };
                response.ln_factor(price).exp() * shift
            }
        };
        factor.min(1e100)
    }
}

impl<'a> Lot<'a> {
    pub fn periods(&self) -> usize {
        self.members[0].traffic.len() - self.start
    }

    pub fn supply(&self) -> f64 {
        self.members
            .iter()
            .map(|member| member.supply_by(usize::MAX))
            .sum()
    }

    /// The members that are learnt have one state, so any of them tells its risks.
    pub fn outlook(&self) -> Option<&Outlook<'a>> {
        self.members
            .iter()
            .find_map(|member| Some(&member.learnt.as_ref()?.0))
    }

    /// See [`super::demand::Demand::hazards`]. Today's price is for demand that has not changed.
    pub fn hazards(&self) -> Vec<Vec<f64>> {
        let lead = &self.members[0];
        let of_curve = lead.curve.as_ref().filter(|_| self.outlook().is_none());
        let Some(season) = lead.prior.as_ref().or(of_curve) else {
            return Vec::new();
        };
        let periods = self.start..season.periods;
        if periods.clone().all(|t| season.odds.hazard.at(t) == 0.0) {
            return Vec::new();
        }
        periods
            .map(|t| {
                season
                    .mix
                    .at(t)
                    .iter()
                    .map(|x| x * season.odds.hazard.at(t))
                    .collect()
            })
            .collect()
    }
}
