//! Gaussian elimination that passes over zeros, of which a Jacobian mostly consists.

/// A pivot on the diagonal is kept unless another is this many times larger, as that keeps zeros.
const PIVOTING: f64 = 100.0;

/// `L` and `U` of a matrix with its rows in another order. A singular one solves to NaN or infinity.
#[derive(Debug, Default)]
pub(super) struct Factors {
    /// The columns and values off the diagonal that are not 0, row by row.
    entries: Vec<(u32, f64)>,
    rows: Vec<Row>,
    order: Vec<usize>,
}

/// Where the entries of a row of `L` start, where those of `U` do, and where they end.
#[derive(Clone, Copy, Debug)]
struct Row {
    limits: [usize; 3],
    inverse_pivot: f64,
}

impl Factors {
    /// `matrix` has `n` rows, one after the other, and is overwritten.
    pub fn factorise(&mut self, matrix: &mut [f64], n: usize) {
        let Self { entries, rows, order } = self;
        entries.clear();
        rows.clear();
        order.clear();
        order.extend(0..n);
        for k in 0..n {
            let (mut best, mut largest) = (k, PIVOTING * matrix[order[k] * n + k].abs());
            for (place, &row) in order.iter().enumerate().skip(k + 1) {
                if matrix[row * n + k].abs() > largest {
                    (best, largest) = (place, matrix[row * n + k].abs());
                }
            }
            order.swap(k, best);
            let pivots = &matrix[order[k] * n..][..n];
            let mut limits = [entries.len(); 3];
            for (part, columns) in [0..k, k + 1..n].into_iter().enumerate() {
                entries.extend(columns.map(|j| (j as u32, pivots[j])).filter(|e| e.1 != 0.0));
                limits[part + 1] = entries.len();
            }
            let inverse_pivot = pivots[k].recip();
            rows.push(Row { limits, inverse_pivot });
            for &row in &order[k + 1..] {
                let row = &mut matrix[row * n..][..n];
                if row[k] != 0.0 {
                    let factor = row[k] * inverse_pivot;
                    row[k] = factor;
                    entries[limits[1]..].iter().for_each(|&(j, u)| row[j as usize] -= factor * u);
                }
            }
        }
    }

    pub fn solve(&self, right: &[f64], solution: &mut [f64]) {
        let less = |first: f64, from: usize, to: usize, solution: &[f64]| {
            let entries = self.entries[from..to].iter();
            entries.fold(first, |rest, &(j, entry)| rest - entry * solution[j as usize])
        };
        for (k, (Row { limits, .. }, &row)) in self.rows.iter().zip(&self.order).enumerate() {
            solution[k] = less(right[row], limits[0], limits[1], solution);
        }
        for (k, Row { limits, inverse_pivot }) in self.rows.iter().enumerate().rev() {
            solution[k] = less(solution[k], limits[1], limits[2], solution) * inverse_pivot;
        }
    }
}
