//! A small zero-sum game, by the simplex method.

use crate::base::regression::add;

/// Optimal mixed strategies when one player picks a column of `losses` and the other a row: the
/// weights of the columns, then those of the rows. `unit` is about the value of the game.
///
/// With losses shifted to be positive, the columns' weights are proportional to the x that
/// maximises Σx subject to losses·x ≤ 1, and the rows' to its shadow prices.
pub(super) fn solve(losses: &[Vec<f64>], unit: f64) -> (Vec<f64>, Vec<f64>) {
    let (columns, rows) = (losses.len(), losses[0].len());
    let last = columns + rows;
    let mut tableau = vec![vec![0.0; last + 1]; rows];
    for (k, row) in tableau.iter_mut().enumerate() {
        for j in 0..columns {
            row[j] = 1.0 + losses[j][k].max(0.0) / unit;
        }
        (row[columns + k], row[last]) = (1.0, 1.0);
    }
    let mut costs: Vec<f64> = (0..=last)
        .map(|j| if j < columns { -1.0 } else { 0.0 })
        .collect();
    let mut basis: Vec<usize> = (columns..last).collect();

    for _ in 0..20 * last {
        // Of equally good columns the newest comes first, being nearest to the answer.
        let entering = (0..last)
            .rev()
            .min_by(|&a, &b| costs[a].total_cmp(&costs[b]))
            .unwrap_or(0);
        let ratio = |k: usize| tableau[k][last].max(0.0) / tableau[k][entering];
        let usable = (0..rows).filter(|&k| tableau[k][entering] > 1e-11);
        let leaving = usable.min_by(|&a, &b| ratio(a).total_cmp(&ratio(b)));
        let Some(leaving) = leaving.filter(|_| costs[entering] < -1e-14) else {
            break;
        };
        let pivot: Vec<f64> = tableau[leaving]
            .iter()
            .map(|x| x / tableau[leaving][entering])
            .collect();
        for row in tableau.iter_mut().chain([&mut costs]) {
            let factor = row[entering];
            add(row, -factor, &pivot);
        }
        (tableau[leaving], basis[leaving]) = (pivot, entering);
    }

    let mut weights = vec![0.0; last];
    for (row, &j) in tableau.iter().zip(&basis) {
        weights[j] = row[last];
    }
    (
        distribution(&weights[..columns]),
        distribution(&costs[columns..last]),
    )
}

fn distribution(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().map(|weight| weight.max(0.0)).sum();
    weights
        .iter()
        .map(|weight| weight.max(0.0) / total)
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn matches_the_closed_form_of_a_two_by_two_game() {
        let (columns, rows) = super::solve(&[vec![3.0, 0.0], vec![1.0, 2.0], vec![4.0, 4.0]], 1.0);
        for (found, expected) in columns.iter().chain(&rows).zip([0.25, 0.75, 0.0, 0.5, 0.5]) {
            assert!((found - expected).abs() < 1e-14);
        }
    }
}
