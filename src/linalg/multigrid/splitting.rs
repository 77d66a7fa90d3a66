//! Chooses the nodes of the next coarser level (Ruge and Stüben, 1987).

use std::collections::VecDeque;

use crate::linalg::csr::Csr;

/// Which nodes are coarse. Row i of `strong` lists those on which node i depends.
pub fn split(strong: &Csr) -> Vec<bool> {
    let mut is_coarse = most_needed_first(strong);
    join_fine_neighbours(strong, &mut is_coarse);
    is_coarse
}

/// Takes the node that most others depend on, and makes those fine, until none is left.
fn most_needed_first(strong: &Csr) -> Vec<bool> {
    let (count, dependants) = (strong.rows(), strong.transposed(strong.rows()));
    let mut needs: Vec<usize> = (0..count).map(|node| dependants.row(node).len()).collect();
    // A node is queued again whenever its need changes. Going in order of arrival keeps a regular grid regular.
    let mut queues = vec![VecDeque::new(); 2 * needs.iter().max().unwrap_or(&0) + 1];
    let mut is_coarse: Vec<Option<bool>> =
        (0..count).map(|node| strong.row(node).is_empty().then_some(false)).collect();
    (0..count).for_each(|node| queues[needs[node]].push_back(node));
    while let Some((need, node)) =
        queues.iter_mut().enumerate().rev().find_map(|(need, own)| Some((need, own.pop_front()?)))
    {
        if is_coarse[node].is_some() || needs[node] != need {
            continue;
        }
        is_coarse[node] = Some(true);
        let mut change = |other: usize, by: isize, is_coarse: &[Option<bool>]| {
            if is_coarse[other].is_none() {
                needs[other] = needs[other].saturating_add_signed(by);
                queues[needs[other]].push_back(other);
            }
        };
        for fine in dependants.columns_of(node) {
            if is_coarse[fine].is_none() {
                is_coarse[fine] = Some(false);
                strong.columns_of(fine).for_each(|other| change(other, 1, &is_coarse));
            }
        }
        strong.columns_of(node).for_each(|other| change(other, -1, &is_coarse));
    }
    is_coarse.into_iter().map(|own| own == Some(true)).collect()
}

/// Adds coarse nodes until each fine node shares one with every fine node that it depends on.
fn join_fine_neighbours(strong: &Csr, is_coarse: &mut [bool]) {
    let mut serves = vec![usize::MAX; strong.rows()];
    for node in 0..strong.rows() {
        if is_coarse[node] {
            continue;
        }
        strong.columns_of(node).filter(|&other| is_coarse[other]).for_each(|other| serves[other] = node);
        let mut added = None;
        for other in strong.columns_of(node) {
            if !is_coarse[other] && !strong.columns_of(other).any(|shared| serves[shared] == node) {
                serves[other] = node;
                // If two are missing, the node itself is the cheaper choice.
                added = Some(if added.is_some() { node } else { other });
            }
        }
        added.into_iter().for_each(|own| is_coarse[own] = true);
    }
}
