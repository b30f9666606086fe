//! Beliefs about when demand changes (τ) and to which scenario (θ).

use crate::base::column::Checker;
use crate::base::error::{Rule, refuse};
use crate::{Column, Result};

/// The distribution of the period in which demand changes.
#[derive(Debug, Clone)]
pub enum Timing {
    /// Each period, and "never", is equally likely.
    Uniform,
    /// The same chance in every period, given no change so far.
    Hazard(Column),
    /// With probability `chance` the change comes, equally likely in each period of the window.
    Window {
        /// The window's first period, counting from 1.
        first: Column,
        /// Its last period.
        last: Column,
        /// The probability of any change.
        chance: Column,
    },
    /// The period in which it is certain to come.
    At(Column),
    /// A probability for each period, then one for "never".
    Pmf(Column),
}

/// The joint distribution of time and scenario.
#[derive(Debug, Clone)]
pub enum Prior {
    /// Time and scenario are independent. Minimax regret needs only the part that is known.
    Independent {
        /// When demand changes.
        timing: Option<Timing>,
        /// The probability of each scenario.
        probabilities: Option<Column>,
    },
    /// A probability for each period and scenario, period by period. The rest is "never".
    Joint(Column),
}

/// How far from 1 the sum of `count` probabilities may be: three decimals each, up to a point.
fn rounding_allowance(count: usize) -> f64 {
    (0.0005 * count as f64).min(0.01) + 1e-12
}

fn check_distribution(
    checker: &mut Checker,
    name: &str,
    column: &Column,
    whole: bool,
) -> Result<()> {
    let each = Rule::new(0.0, 1.0 + 1e-9, Rule::PROBABILITY.allowed);
    checker.values(name, column, each)?;
    let allowance = rounding_allowance(column.width());
    let rule = match whole {
        true => Rule::new(1.0 - allowance, 1.0 + allowance, "1, to within rounding"),
        false => Rule::new(0.0, 1.0 + allowance, "at most 1"),
    };
    let rows = column.values().chunks_exact(column.width().max(1));
    if rule.allows_all(rows.map(|row| row.iter().sum())) {
        return Ok(());
    }
    checker.each(&[column], |product| {
        let sum = column.row(product).iter().sum();
        (!rule.allows(sum)).then(|| (format!("sum of {name}"), sum, rule.allowed.into()))
    })
}

/// Checks that `column` holds whole periods from `earliest(product)` to `latest`.
fn check_periods(
    checker: &mut Checker,
    name: &str,
    [column, earliest]: [&Column; 2],
    latest: usize,
) -> Result<()> {
    checker.each(&[column, earliest], |product| {
        let (value, earliest) = (column.get(product), earliest.get(product));
        let valid = value.fract() == 0.0 && earliest <= value && value <= latest as f64;
        let allowed = || format!("a whole number from {earliest} to {latest}").into();
        (!valid).then(|| (name.to_owned(), value, allowed()))
    })
}

impl Timing {
    fn columns(&self) -> Vec<(&'static str, &Column)> {
        match self {
            Self::Uniform => vec![],
            Self::Hazard(rate) => vec![("timing.rate", rate)],
            Self::At(period) => vec![("timing.period", period)],
            Self::Pmf(pmf) => vec![("timing.pmf", pmf)],
            Self::Window {
                first,
                last,
                chance,
            } => vec![
                ("timing.first", first),
                ("timing.last", last),
                ("timing.chance", chance),
            ],
        }
    }

    fn check(&self, checker: &mut Checker, periods: usize) -> Result<()> {
        match self {
            Self::Uniform => Ok(()),
            Self::Hazard(rate) => checker.values("timing.rate", rate, Rule::PROBABILITY),
            Self::Window {
                first,
                last,
                chance,
            } => {
                check_periods(checker, "timing.first", [first, &1.0.into()], periods)?;
                check_periods(checker, "timing.last", [last, first], periods)?;
                checker.values("timing.chance", chance, Rule::PROBABILITY)
            }
            Self::At(period) => {
                check_periods(checker, "timing.period", [period, &1.0.into()], periods)
            }
            Self::Pmf(pmf) => {
                pmf.expect_width("timing.pmf", periods + 1, "one a period and one for never")?;
                check_distribution(checker, "timing.pmf", pmf, true)
            }
        }
    }
}

impl Prior {
    pub(crate) fn is_joint(&self) -> bool {
        matches!(self, Self::Joint(_))
    }

    /// The timing, if it is given apart from the scenario.
    #[inline(always)]
    pub(crate) fn timing(&self) -> Option<&Timing> {
        match self {
            Self::Independent { timing, .. } => timing.as_ref(),
            Self::Joint(_) => None,
        }
    }

    /// What weighs the scenarios: their probabilities, or the joint distribution.
    #[inline(always)]
    pub(crate) fn weights(&self) -> Option<&Column> {
        match self {
            Self::Independent { probabilities, .. } => probabilities.as_ref(),
            Self::Joint(joint) => Some(joint),
        }
    }

    /// Each column with its name.
    pub(crate) fn columns(&self) -> Vec<(&'static str, &Column)> {
        let name = if self.is_joint() {
            "joint"
        } else {
            "probabilities"
        };
        let mut columns = self.timing().map_or_else(Vec::new, Timing::columns);
        columns.extend(self.weights().map(|column| (name, column)));
        columns
    }

    pub(crate) fn check(
        &self,
        checker: &mut Checker,
        periods: usize,
        scenarios: usize,
    ) -> Result<()> {
        if let Self::Joint(joint) = self {
            joint.expect_width("joint", periods * scenarios, "periods by scenarios")?;
            return check_distribution(checker, "joint", joint, false);
        }
        if let Some(probabilities) = self.weights() {
            probabilities.expect_width("probabilities", scenarios, "one a scenario")?;
            check_distribution(checker, "probabilities", probabilities, true)?;
        }
        self.timing().map_or(Ok(()), |x| x.check(checker, periods))
    }

    /// Refuses a prior that says nothing of the time of change.
    pub(crate) fn require_timing(&self) -> Result<()> {
        if let Self::Independent { timing: None, .. } = self {
            refuse!("timing is missing; give a Timing, or treat it as unknown with minimax regret");
        }
        Ok(())
    }

    /// Refuses a prior that does not weigh its `scenarios`.
    pub(crate) fn require_probabilities(&self, scenarios: usize) -> Result<()> {
        if self.weights().is_none() && scenarios > 1 {
            refuse!(
                "probabilities is missing; give one for each of the {scenarios} scenarios, \
                 or treat the scenario as unknown with minimax regret"
            );
        }
        Ok(())
    }
}
