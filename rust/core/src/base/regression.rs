//! Weighted least squares on a few columns and any number of dummy variables.

use std::ops::Range;

/// A column that the others explain to all but this share of its square is left out.
const COLLINEAR: f64 = 1e-10;

/// One part of a design: in each row a value, in the column `first` plus the row's level.
#[derive(Default)]
pub(crate) struct Term {
    pub first: usize,
    pub values: Vec<f64>,
    /// Empty for a term with a single column.
    pub levels: Vec<usize>,
}

impl Term {
    #[inline(always)]
    pub fn column(&self, row: usize) -> usize {
        self.first + self.levels.get(row).unwrap_or(&0)
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Σ aᵢbᵢcᵢ, in four running sums so that it compiles to vector instructions.
#[inline]
pub(crate) fn weighted_dot(a: &[f64], b: &[f64], c: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), (c, c_rest)) =
        (a.as_chunks::<4>(), b.as_chunks::<4>(), c.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        for i in 0..4 {
            sums[i] += a[i] * b[i] * c[i];
        }
    }
    let rest: f64 = a_rest
        .iter()
        .zip(b_rest)
        .zip(c_rest)
        .map(|((a, b), c)| a * b * c)
        .sum();
    sums.iter().sum::<f64>() + rest
}

/// XᵀWX = L·D·Lᵀ, without the columns that earlier ones explain.
#[derive(Default)]
pub(crate) struct Normal {
    size: usize,
    /// L below the diagonal and D on it. A column that is left out has zeros.
    factors: Vec<f64>,
    /// D again, side by side.
    pivots: Vec<f64>,
}

impl Normal {
    /// Factors the design, leaving out the `frozen` columns too.
    pub fn factor(&mut self, terms: &[Term], weights: &[f64], size: usize, frozen: &Range<usize>) {
        self.size = size;
        self.factors.clear();
        self.factors.resize(size * size, 0.0);
        let matrix = &mut self.factors;
        for (index, a) in terms.iter().enumerate() {
            for b in &terms[..=index] {
                if a.levels.is_empty() && b.levels.is_empty() {
                    matrix[a.first * size + b.first] = weighted_dot(&a.values, &b.values, weights);
                } else {
                    for (row, weight) in weights.iter().enumerate() {
                        matrix[a.column(row) * size + b.column(row)] +=
                            weight * a.values[row] * b.values[row];
                    }
                }
            }
        }
        self.decompose(frozen);
    }

    fn decompose(&mut self, frozen: &Range<usize>) {
        let (size, matrix) = (self.size, &mut self.factors);
        self.pivots.clear();
        for j in 0..size {
            let whole = matrix[j * size + j];
            for i in j..size {
                let known = weighted_dot(
                    &matrix[i * size..][..j],
                    &matrix[j * size..][..j],
                    &self.pivots,
                );
                let (left, pivot) = (matrix[i * size + j] - known, matrix[j * size + j]);
                matrix[i * size + j] = match i == j {
                    true if left > COLLINEAR * whole && !frozen.contains(&j) => left,
                    false if pivot > 0.0 => left / pivot,
                    _ => 0.0,
                };
            }
            self.pivots.push(matrix[j * size + j]);
        }
    }

    pub fn keeps(&self, column: usize) -> bool {
        self.factors[column * (self.size + 1)] > 0.0
    }

    pub fn rank(&self) -> usize {
        (0..self.size).filter(|&column| self.keeps(column)).count()
    }

    /// Replaces `vector` by D⁻¹L⁻¹·vector, and returns vectorᵀ(XᵀWX)⁻¹vector.
    pub fn variance(&self, vector: &mut [f64]) -> f64 {
        let (size, matrix) = (self.size, &self.factors);
        for i in 0..size {
            vector[i] -= (0..i)
                .map(|k| matrix[i * size + k] * vector[k])
                .sum::<f64>();
        }
        let mut total = 0.0;
        for i in 0..size {
            let scaled = if self.keeps(i) {
                vector[i] / matrix[i * size + i]
            } else {
                0.0
            };
            total += scaled * vector[i];
            vector[i] = scaled;
        }
        total
    }

    /// Replaces `vector` by (XᵀWX)⁻¹·vector, and returns its product with the old one.
    pub fn solve(&self, vector: &mut [f64]) -> f64 {
        let total = self.variance(vector);
        for i in (0..self.size).rev() {
            vector[i] -= (i + 1..self.size)
                .map(|k| self.factors[k * self.size + i] * vector[k])
                .sum::<f64>();
        }
        total
    }
}

/// The inverse of a symmetric `matrix`, with zeros for the columns that earlier ones explain.
pub(crate) fn inverse(matrix: &[f64]) -> Vec<f64> {
    let size = matrix.len().isqrt();
    let mut normal = Normal {
        size,
        factors: matrix.to_vec(),
        pivots: Vec::new(),
    };
    normal.decompose(&(0..0));
    // It is the sum over the rows r of L⁻¹ of r·rᵀ over the pivot.
    let (mut rows, mut inverse) = (vec![0.0; size * size], vec![0.0; size * size]);
    for i in (0..size).filter(|&i| normal.keeps(i)) {
        let (earlier, row) = rows.split_at_mut(i * size);
        row[i] = 1.0;
        for (k, earlier) in earlier.chunks(size).enumerate() {
            add(row, -normal.factors[i * size + k], &earlier[..=k]);
        }
        for j in 0..=i {
            add(
                &mut inverse[j * size..],
                row[j] / normal.pivots[i],
                &row[..=j],
            );
        }
    }
    for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
        inverse[j * size + i] = inverse[i * size + j];
    }
    inverse
}

/// Newton's step up a `gradient`, where `covariance` is the curvature's inverse, with each unknown's
/// move within its `limits`. Those enclose zero.
///
/// The unknown that is furthest out is given the curvature that would stop it at its limit, and the
/// others allow for that. To shorten the whole step would let one loose unknown hold back all the
/// rest.
pub(crate) fn limited_step(covariance: &[f64], gradient: &[f64], limits: &[[f64; 2]]) -> Vec<f64> {
    /// An unknown that is out by fewer of its deviations than this is merely clamped.
    const NEAR: f64 = 1e-3;
    let (size, mut free) = (gradient.len(), covariance.to_vec());
    let mut step = matmul(covariance, gradient, size);
    let allowed = |step: &[f64], i: usize| step[i].clamp(limits[i][0], limits[i][1]);
    for _ in 0..2 * size {
        let deviation = |i: usize| covariance[i * (size + 1)].sqrt();
        let excess = |i: usize| (step[i] - allowed(&step, i)).abs() / deviation(i);
        let outside = (0..size).filter(|&i| excess(i) > NEAR);
        let Some(held) = outside.max_by(|&a, &b| excess(a).total_cmp(&excess(b))) else {
            break;
        };
        let links = free[held * size..][..size].to_vec();
        let wanted = step[held];
        let share = (1.0 - allowed(&step, held) / wanted) / links[held];
        add(&mut step, -share * wanted, &links);
        for (row, link) in free.chunks_mut(size).zip(&links) {
            add(row, -share * link, &links);
        }
    }
    (0..size).map(|i| allowed(&step, i)).collect()
}

/// Adds `factor` times `values` to `sums`.
#[inline(always)]
pub(crate) fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += factor * value);
}

/// The product of two matrices, of which the first has so many columns and the second so many rows.
pub(crate) fn matmul(left: &[f64], right: &[f64], inner: usize) -> Vec<f64> {
    let width = right.len() / inner;
    let mut product = vec![0.0; left.len() / inner * width];
    for (sums, row) in product.chunks_mut(width).zip(left.chunks(inner)) {
        row.iter()
            .zip(right.chunks(width))
            .for_each(|(&factor, values)| add(sums, factor, values));
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_times_its_inverse_is_the_identity() {
        let cell = |i: usize| 0.7f64.powi((i / 9).abs_diff(i % 9) as i32);
        let matrix: Vec<f64> = (0..81).map(cell).collect();
        let found = matmul(&matrix, &inverse(&matrix), 9);
        assert!((0..81).all(|i| (found[i] - f64::from(i % 10 == 0)).abs() < 1e-12));
    }

    #[test]
    fn the_others_allow_for_an_unknown_that_is_held_at_its_limit() {
        // With x held, 5x + y - x² - xy - y² is highest where y = (1 - x) / 2.
        let covariance = inverse(&[2.0, 1.0, 1.0, 2.0]);
        for (most, expected) in [(9.0, [3.0, -1.0]), (2.0, [2.0, -0.5]), (0.0, [0.0, 0.5])] {
            let step = limited_step(&covariance, &[5.0, 1.0], &[[-9.0, most], [-9.0, 9.0]]);
            assert!(
                (0..2).all(|i| (step[i] - expected[i]).abs() < 1e-12),
                "{step:?}"
            );
        }
    }
}
