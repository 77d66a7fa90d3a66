//! How a pass is shared among threads. Tiles cost work at their borders, where each makes the rows that its stages need.

use std::ops::Range;

use crate::backend::cpu::memory::Layout;

/// A thread is worth waking for so many additions.
const LEAST_WORK: usize = 200_000;
/// With a few tiles each, a thread that is held up does not hold up the pass.
const TILES_PER_THREAD: usize = 4;
/// A sum depends on how it is cut, so it is cut in so many parts whatever the threads.
const PARTS_OF_A_SUM: usize = 64;
/// The share of the work that borders may add for the sake of even loads.
const BORDER_SHARE: f64 = 0.02;
/// In 3D a band of rows moves along z. The planes of it that are under way should fit in so many bytes.
const CACHE: usize = 1 << 20;

/// Some rows along y, in some planes along z.
pub type Extent = [Range<usize>; 2];

/// What the choice depends on.
pub struct Load {
    /// At a point, in additions.
    pub cost: usize,
    /// How far along y and z a tile's stages go beyond it.
    pub overlap: [usize; 2],
    /// The bytes that are under way for each row of a band.
    pub bytes_in_use: usize,
    pub has_sums: bool,
}

fn whole(layout: &Layout, planes: Range<usize>) -> Extent {
    if layout.last_axis() == 2 { [0..layout.extent[0], planes] } else { [planes, 0..1] }
}

fn cut([rows, planes]: Extent, [height, depth]: [usize; 2]) -> Vec<Extent> {
    let parts = |all: Range<usize>, size: usize| {
        all.clone().step_by(size).map(move |start| start..all.end.min(start + size))
    };
    parts(planes, depth)
        .flat_map(|planes| parts(rows.clone(), height).map(move |rows| [rows, planes.clone()]))
        .collect()
}

/// The tiles that line solves go by, for some `planes` along the last axis.
pub fn for_lines(layout: &Layout, planes: Range<usize>) -> Vec<Extent> {
    let [rows, planes] = whole(layout, planes);
    cut([rows.start - rows.start % layout.pack..rows.end, planes], layout.tile())
}

pub fn for_load(layout: &Layout, planes: Range<usize>, load: &Load) -> Vec<Extent> {
    let all = whole(layout, planes);
    let ([height, depth], last) = (all.each_ref().map(|own| own.len().max(1)), layout.last_axis() - 1);
    let worth = (load.cost * layout.columns * height * depth / LEAST_WORK).max(1);
    let threads = rayon::current_num_threads().min(worth);
    let cheap = (BORDER_SHARE * all[last].len() as f64 / load.overlap[last] as f64) as usize;
    let parts = match threads {
        _ if load.has_sums => PARTS_OF_A_SUM.min(worth),
        1 => 1,
        _ => threads * (worth.min(cheap) / threads).clamp(1, TILES_PER_THREAD),
    };
    if last == 0 {
        return cut(all, [height.div_ceil(parts), 1]);
    }
    let bands = height.div_ceil(band_height(load));
    let bands = if bands > 1 && !load.has_sums { bands.next_multiple_of(threads) } else { bands };
    cut(all, [height.div_ceil(bands), depth.div_ceil(parts.div_ceil(bands))])
}

fn band_height(load: &Load) -> usize {
    (CACHE / load.bytes_in_use.max(1)).max(8 * load.overlap[0]).max(8)
}
