//! A model of demand, learnt from a catalogue's own history.
//!
//! What products share is small, and is learnt once from a sample: [`Shop`]. Each product's
//! [`Outlook`] then depends on that and on its own series alone, so a catalogue can be split in
//! any way.
//!
//! | Module | What it learns |
//! | --- | --- |
//! | `response`, `pooling` | The elasticity and the controls' effects |
//! | `scatter` | Each product's noise |
//! | `seasons` | The seasonality that products share |
//! | `level`, `tuning` | Today's level, and how it drifts and jumps: the paper's prior |
//! | `horizons` | The level further ahead, and the width of the intervals |
//!
//! `advice` turns that into prices, `backtest` judges it, and `trace` shows it period by period.
//! `fit` is the plain alternative: one product at a time, with a level that does not move.

mod advice;
mod backtest;
pub(crate) mod fit;
mod hedge;
mod horizons;
mod level;
mod outlook;
mod pooling;
mod response;
mod scatter;
mod seasons;
mod trace;
mod tuning;

pub use advice::{Advice, Adviser, Doubts, Paths};
pub use backtest::{Score, Trial, backtest};
pub use level::Jump;
pub use outlook::{Forecast, Model, Outlook, RECENT, Statement};
pub use pooling::ASSUMED_ELASTICITY;
pub use response::Slope;
pub use trace::Trace;

use serde::{Deserialize, Serialize};

use self::horizons::Horizons;
use self::level::{Dynamics, Roughness, Step};
use self::pooling::{Effect, Slopes};
use self::response::{Design, Response, dot, effect};
use self::scatter::{Scatter, ScatterLine};
use self::seasons::Seasons;
use self::tuning::Course;
use crate::history::History;
use crate::{Execution, Family, Result};

/// The records from which the dynamics are learnt, and those for the horizons.
const RECORDS: [usize; 2] = [20_000, 100_000];
/// The most recent records of one product that count toward those.
const RECORDS_EACH: usize = 400;
/// The range of a learnt elasticity's size.
const ELASTICITIES: (f64, f64) = (0.1, 12.0);

/// Products, with what is known of each besides its history.
pub struct Products<'a> {
    /// Their series.
    pub history: &'a History,
    /// For each product, its value in each pool column, as a position among the sample's values.
    pub groups: Vec<Vec<Option<usize>>>,
    /// One a product.
    pub slopes: Vec<Slope>,
    /// Likewise.
    pub families: Vec<Family>,
}

/// What a product's records are explained by, its level apart.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Effects {
    /// The standard deviation of each control within a product.
    scales: Vec<f64>,
    slopes: Slopes,
    scatter: ScatterLine,
    seasons: Seasons,
}

/// All that a catalogue's products share.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shop {
    effects: Effects,
    dynamics: Dynamics,
    horizons: Horizons,
}

/// One product, with its response learnt.
struct Explained {
    design: Design,
    response: Response,
    theta: Effect,
    own_share: f64,
    course: Course,
}

impl Explained {
    /// The mean of the factor that the controls put on its sales.
    fn usual_effect(&self) -> f64 {
        let rows = self.design.rows();
        let effects = rows.map(|x| effect(dot(&x[1..], &self.theta.mean[1..])));
        effects.sum::<f64>() / self.design.records.len() as f64
    }
}

fn control_scales(history: &History) -> Vec<f64> {
    let scale = |column: usize| {
        let (mut squares, mut count) = (0.0, 0.0);
        for series in &history.series {
            let values = series
                .controls
                .iter()
                .skip(column)
                .step_by(history.controls);
            let known = values.filter(|value| !value.is_nan());
            let size = known.clone().count() as f64;
            let mean = known.clone().sum::<f64>() / size;
            let floor = (1e-9 * mean).powi(2);
            squares += known
                .map(|value| ((value - mean).powi(2) - floor).max(0.0))
                .sum::<f64>();
            count += size;
        }
        if squares > 0.0 {
            (squares / count).sqrt()
        } else {
            f64::INFINITY
        }
    };
    (0..history.controls).map(scale).collect()
}

impl Products<'_> {
    /// A rough time for one pass over a product's records.
    fn cost(&self) -> usize {
        let records = self
            .history
            .series
            .iter()
            .map(|series| series.records.len());
        200 + 100 * records.sum::<usize>() / self.slopes.len().max(1)
    }
}

impl Effects {
    fn design(&self, products: &Products, product: usize) -> Option<Design> {
        let (history, groups) = (products.history, &products.groups[product]);
        let slope = products.slopes[product];
        let mut design = Design::new(
            &history.series[product],
            products.families[product],
            slope,
            &self.scales,
        )?;
        for (traffic, record) in design.traffic.iter_mut().zip(&design.records) {
            let season = self.seasons.factor(groups, record.period.into());
            *traffic = history.cover[record.period as usize].max(1e-3) * season;
        }
        Some(design)
    }

    fn learn(
        sample: &Products,
        values: &[usize],
        cycles: &[f64],
        execution: &Execution,
    ) -> Result<Self> {
        let (count, cost) = (sample.slopes.len(), sample.cost());
        let mut effects = Self {
            scales: control_scales(sample.history),
            slopes: Slopes::new(1 + sample.history.controls, values),
            scatter: ScatterLine::default(),
            seasons: Seasons::default(),
        };
        let mut thetas = vec![effects.slopes.shop.mean.clone(); count];
        for round in 0..6 {
            let fits = execution.map(count, cost, |product| {
                let design = effects.design(sample, product)?;
                let evidence = design.evidence(&thetas[product], &effects.scatter);
                Some((product, design, evidence))
            })?;
            let fits: Vec<_> = fits.into_iter().flatten().collect();
            let members = fits
                .iter()
                .map(|(product, design, evidence)| pooling::Member {
                    design,
                    evidence,
                    groups: &sample.groups[*product],
                });
            effects.slopes.refine(&members.collect::<Vec<_>>());
            let scatters: Vec<Scatter> = fits.iter().map(|fit| fit.2.scatter).collect();
            effects.scatter = ScatterLine::through(&scatters);
            for (product, _, evidence) in &fits {
                let prior = effects.slopes.prior(&sample.groups[*product]);
                thetas[*product] = sane(effects.slopes.own(&prior, evidence).0.mean);
            }

            // Seasons and prices may go together, so each is learnt again given the other.
            if round == 1 || round == 3 {
                let member = |(product, design, evidence): &(usize, Design, response::Evidence)| {
                    let groups = &sample.groups[*product];
                    let mut exposures = design.exposures(&thetas[*product]);
                    let demand = design.fitted(&exposures, &effects.scatter).demand;
                    let periods: Vec<u32> = design.records.iter().map(|x| x.period).collect();
                    for (exposure, &t) in exposures.iter_mut().zip(&periods) {
                        *exposure /= effects.seasons.factor(groups, t.into());
                    }
                    seasons::Member {
                        noise: effects.scatter.shrunk(&evidence.scatter),
                        periods,
                        demand,
                        exposures,
                        groups,
                    }
                };
                let mut members: Vec<_> = fits.iter().map(member).collect();
                let periods = sample.history.cover.len();
                effects.seasons = Seasons::learn(&mut members, periods, cycles, values);
            }
        }
        Ok(effects)
    }

    fn explain(&self, products: &Products, product: usize) -> Option<Explained> {
        let design = self.design(products, product)?;
        let prior = self.slopes.prior(&products.groups[product]);
        let (mut theta, mut own_share) = (prior.clone(), 0.0);
        for _ in 0..if design.given && design.means.is_empty() {
            0
        } else {
            3
        } {
            let from = sane(theta.mean);
            (theta, own_share) = self
                .slopes
                .own(&prior, &design.evidence(&from, &self.scatter));
            if from
                .iter()
                .zip(&theta.mean)
                .all(|(a, b)| (a - b).abs() < 0.05)
            {
                break;
            }
        }
        theta.mean = sane(theta.mean);
        let mut response = design.response;
        match design.given {
            true => (theta.variance[0], own_share) = (0.0, f64::NAN),
            false => response.elasticity = theta.mean[0],
        }

        let rows = design
            .records
            .iter()
            .zip(design.rows())
            .zip(&design.traffic);
        let steps: Vec<Step> = rows
            .map(|((record, x), traffic)| Step {
                period: record.period,
                sold_out: record.sold_out,
                exposure: traffic
                    * effect(response.ln_factor(record.price) + dot(&x[1..], &theta.mean[1..])),
                sales: record.sales,
            })
            .collect();
        let exposures: Vec<f64> = steps.iter().map(|step| step.exposure).collect();
        let scatter = Scatter::of(&design.fitted(&exposures, &self.scatter));
        let roughness = Roughness {
            noise: self.scatter.shrunk(&scatter),
            sales: scatter.sales,
        };
        Some(Explained {
            course: Course { steps, roughness },
            design,
            response,
            theta,
            own_share,
        })
    }
}

fn sane(mut theta: Vec<f64>) -> Vec<f64> {
    theta[0] = theta[0].clamp(ELASTICITIES.0, ELASTICITIES.1);
    theta
}

impl Shop {
    /// Learns from a `sample`, in random order, whose pool columns have so many `values`.
    /// `cycles` are the lengths, in periods, of the seasons to look for.
    pub fn learn(
        sample: &Products,
        values: &[usize],
        cycles: &[f64],
        execution: &Execution,
    ) -> Result<Self> {
        let effects = Effects::learn(sample, values, cycles, execution)?;
        let products_for = |records: usize, lengths: &mut dyn Iterator<Item = usize>| {
            let totals = lengths.scan(0, |total, length| {
                Some(std::mem::replace(total, *total + length))
            });
            totals.take_while(|&total| total < records).count()
        };
        let series = sample.history.series.iter();
        let count = products_for(
            RECORDS[1],
            &mut series.map(|x| x.records.len().min(RECORDS_EACH)),
        );
        let courses = execution.map(count, 4 * sample.cost(), |product| {
            let mut course = effects.explain(sample, product)?.course;
            course
                .steps
                .drain(..course.steps.len().saturating_sub(RECORDS_EACH));
            Some(course)
        })?;
        let courses: Vec<Course> = courses.into_iter().flatten().collect();
        let few = products_for(RECORDS[0], &mut courses.iter().map(|x| x.steps.len()));
        let dynamics = tuning::tune(&courses[..few], execution)?;
        Ok(Self {
            horizons: Horizons::learn(&courses, &dynamics, execution)?,
            effects,
            dynamics,
        })
    }

    /// The fall and the rise that demand is prone to.
    pub fn jumps(&self) -> [Jump; 2] {
        self.dynamics.jumps
    }

    /// The size of the shop's typical elasticity, and the share of it that is not merely assumed.
    pub fn elasticity(&self) -> (f64, f64) {
        let slopes = &self.effects.slopes;
        (sane(slopes.shop.mean.clone())[0], slopes.known())
    }

    /// The length of the longest season found, in periods; 0 if there is none.
    pub fn cycle(&self) -> usize {
        self.effects.seasons.length()
    }
}
