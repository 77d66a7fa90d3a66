//! Sparse matrices, stored row after row.

use rayon::prelude::*;

/// A thread makes this many rows at a time.
const BATCH: usize = 4096;

/// A column and its value.
pub type Entry<T = f64> = (u32, T);

#[derive(Clone, Debug)]
pub struct Csr<T = f64> {
    /// Where each row's entries start, and then where the last ends.
    pub starts: Vec<usize>,
    /// Columns rise within a row.
    pub entries: Vec<Entry<T>>,
}

impl<T: Copy> Csr<T> {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Entry<T>] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    pub fn columns_of(&self, row: usize) -> impl Iterator<Item = usize> + Clone {
        self.row(row).iter().map(|&(column, _)| column as usize)
    }
}

impl<T: Copy + Into<f64>> Csr<T> {
    /// The product of one row with a vector.
    #[inline]
    pub fn dot(&self, row: usize, vector: impl Fn(usize) -> f64) -> f64 {
        self.row(row).iter().fold(0.0, |sum, &(column, value)| sum + value.into() * vector(column as usize))
    }
}

impl Csr {
    /// `fill` pushes the entries of a row in any order. Those of one column add up, and zeros are left out.
    pub fn by_rows(rows: usize, fill: impl Fn(usize, &mut Vec<Entry>) + Sync) -> Self {
        Self::by_batches(rows, &|| {
            let fill = &fill;
            Box::new(move |index, row| {
                fill(index, row);
                row.sort_unstable_by_key(|&(column, _)| column);
                row.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
            })
        })
    }

    /// Each thread gets a function from `filler` that pushes a row's entries in order.
    fn by_batches<'a>(rows: usize, filler: &(dyn Fn() -> Filler<'a> + Sync)) -> Self {
        let batch = |fill: &mut Filler, first: usize| {
            let (mut lengths, mut entries, mut row) = (Vec::new(), Vec::new(), Vec::new());
            for index in first..rows.min(first + BATCH) {
                fill(index, &mut row);
                row.retain(|&(_, value)| value != 0.0);
                lengths.push(row.len());
                entries.append(&mut row);
            }
            (lengths, entries)
        };
        let (lengths, entries): (Vec<_>, Vec<_>) =
            (0..rows).into_par_iter().step_by(BATCH).map_init(filler, batch).unzip();
        Self { starts: running_sums(lengths.into_iter().flatten()), entries: entries.concat() }
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        let row = self.row(row);
        row.binary_search_by_key(&column, |entry| entry.0 as usize).map_or(0.0, |found| row[found].1)
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let mut counts = vec![0; columns];
        self.entries.iter().for_each(|&(column, _)| counts[column as usize] += 1);
        let (starts, mut entries) = (running_sums(counts), vec![(0, 0.0); self.entries.len()]);
        let mut next = starts.clone();
        for row in 0..self.rows() {
            for &(column, value) in self.row(row) {
                entries[next[column as usize]] = (row as u32, value);
                next[column as usize] += 1;
            }
        }
        Self { starts, entries }
    }

    /// `self · right`, where that has so many `columns`.
    pub fn times(&self, right: &Self, columns: usize) -> Self {
        Self::by_batches(self.rows(), &|| {
            let mut places = vec![0_u32; columns];
            Box::new(move |index, row| {
                for &(middle, factor) in self.row(index) {
                    for &(column, value) in right.row(middle as usize) {
                        let place = &mut places[column as usize];
                        match row.get_mut(*place as usize).filter(|entry| entry.0 == column) {
                            Some(entry) => entry.1 += factor * value,
                            None => {
                                *place = row.len() as u32;
                                row.push((column, factor * value));
                            }
                        }
                    }
                }
                row.sort_unstable_by_key(|&(column, _)| column);
            })
        })
    }

    /// The rows in the order of `rows`, with each column renamed by `columns` and each value times `factor`.
    pub fn rearranged(&self, rows: &[u32], columns: &[u32], factor: f64) -> Csr<f32> {
        let (mut entries, lengths) =
            (Vec::with_capacity(self.entries.len()), rows.iter().map(|&row| self.row(row as usize).len()));
        for &row in rows {
            let start = entries.len();
            entries.extend(
                self.row(row as usize)
                    .iter()
                    .map(|&(column, value)| (columns[column as usize], (factor * value) as f32)),
            );
            entries[start..].sort_unstable_by_key(|&(column, _)| column);
        }
        Csr { starts: running_sums(lengths), entries }
    }
}

type Filler<'a> = Box<dyn FnMut(usize, &mut Vec<Entry>) + 'a>;

/// Zero, and then the sum up to each of `lengths`.
pub fn running_sums(lengths: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut sum = 0;
    let sums = lengths.into_iter().map(|length| {
        sum += length;
        sum
    });
    [0].into_iter().chain(sums).collect()
}
