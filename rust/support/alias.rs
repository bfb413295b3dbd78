//! Walker's alias method: a weighted choice in constant time.
//!
//! Tables are plain slices, so that those of all the nodes of a graph share one allocation.

use crate::support::random::Stream;

/// One equally likely column of a table, split between its own index and one other.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Column {
    keep: f64,
    other: u32,
}

/// Appends the table that picks index `i` in proportion to `|weights[i]|`.
pub(crate) fn extend(tables: &mut Vec<Column>, weights: &[f64]) {
    let total: f64 = weights.iter().map(|weight| weight.abs()).sum();
    let heaviest =
        (0..weights.len()).max_by(|&a, &b| weights[a].abs().total_cmp(&weights[b].abs()));
    let start = tables.len();
    // What rounding leaves unpaired goes to the heaviest, so a weight of 0 is never picked.
    tables.extend(weights.iter().map(|weight| Column {
        keep: weight.abs() / total * weights.len() as f64,
        other: heaviest.unwrap_or(0) as u32,
    }));
    let table = &mut tables[start..];
    let (mut light, mut heavy): (Vec<_>, Vec<_>) =
        (0..table.len()).partition(|&index| table[index].keep < 1.0);
    while let (Some(index), Some(&donor)) = (light.pop(), heavy.last()) {
        table[index].other = donor as u32;
        table[donor].keep -= 1.0 - table[index].keep;
        if table[donor].keep < 1.0 {
            light.extend(heavy.pop());
        }
    }
}

/// Draws an index from a table whose weights are not all 0.
#[inline]
pub(crate) fn pick(table: &[Column], stream: &mut Stream) -> usize {
    let index = stream.below(table.len() as u64) as usize;
    let Column { keep, other } = table[index];
    std::hint::select_unpredictable(stream.uniform() < keep, index, other as usize)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn columns_add_up_to_the_weights(
            mut weights in prop::collection::vec(prop_oneof![Just(0.0), -9.0..9.0], 0..40),
        ) {
            weights.push(0.5);
            let mut table = Vec::new();
            extend(&mut table, &weights);
            let mut shares = vec![0.0; weights.len()];
            for (index, column) in table.iter().enumerate() {
                shares[index] += column.keep.min(1.0);
                shares[column.other as usize] += 1.0 - column.keep.min(1.0);
            }
            let total: f64 = weights.iter().map(|weight| weight.abs()).sum();
            for (share, weight) in shares.iter().zip(&weights) {
                let expected = weight.abs() / total * weights.len() as f64;
                prop_assert!((share - expected).abs() <= 1e-11 * expected);
            }
        }
    }
}
