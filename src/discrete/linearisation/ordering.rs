//! The order in which to eliminate the unknowns of a point, so that few zeros fill up.

use std::collections::BTreeSet;

/// Each update of an entry is code to compile, several times over. Fourteen species that all react together take this many.
const MOST_UPDATES: usize = 1000;

/// The rows and columns of the entries that are not zero.
pub type Pattern = BTreeSet<(usize, usize)>;

/// Sorts each of the `groups` in turn by Markowitz's rule. Returns whether eliminating them all takes little enough work.
pub fn sort(mut pattern: Pattern, groups: &mut [&mut [usize]]) -> bool {
    let mut updates = 0;
    for group in groups {
        for first in 0..group.len() {
            let crossing = |pivot: usize| {
                let others = pattern.iter().filter(|own| own.0 != own.1);
                let rows = Vec::from_iter(others.clone().filter(|own| own.1 == pivot).map(|own| own.0));
                (rows, Vec::from_iter(others.filter(|own| own.0 == pivot).map(|own| own.1)))
            };
            group[first..].sort_by_cached_key(|&own| {
                let (rows, columns) = crossing(own);
                (rows.len() * columns.len(), own)
            });
            let (pivot, (rows, columns)) = (group[first], crossing(group[first]));
            updates += rows.len() * columns.len();
            if updates > MOST_UPDATES {
                return false;
            }
            pattern.retain(|own| own.0 != pivot && own.1 != pivot);
            pattern.extend(rows.iter().flat_map(|&row| columns.iter().map(move |&column| (row, column))));
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_goes_last_and_a_large_dense_block_is_refused() {
        let mut order = Vec::from_iter(0..200);
        assert!(sort((1..200).flat_map(|own| [(0, own), (own, 0)]).collect(), &mut [&mut order]));
        assert!(order[198..].contains(&0), "{order:?}");
        for (count, fits) in [(14, true), (15, false)] {
            let pattern = ndarray::indices((count, count)).into_iter().collect();
            assert_eq!(sort(pattern, &mut [&mut Vec::from_iter(0..count)]), fits);
        }
    }
}
