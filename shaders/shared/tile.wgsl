// A group's square of points, in workgroup memory. Its rows run along x, and follow each other along
// `job.across`. On a grid of one axis they are successive stretches of the line.

// The rows that a group covers at once, with a thread for each cell.
const BAND = GROUP / TILE;
const BANDS = TILE / BAND;

var<workgroup> tile: array<real, TILE * TILE>;

// Shuffling each row keeps a column out of a single memory bank, with no padding.
fn slot_of(cell: vec2<u32>) -> u32 {
    return cell.y * TILE + (cell.x ^ cell.y);
}

// Cells are numbered row by row.
fn cell_of(number: u32) -> vec2<u32> {
    return vec2(number % TILE, number / TILE);
}

fn point_at(origin: vec3<u32>, cell: vec2<u32>) -> vec3<u32> {
    if AXES == 1u {
        return vec3(origin.x + cell.y * TILE + cell.x, 0u, 0u);
    }
    return origin + moved(vec3(cell.x, 0u, 0u), job.across, cell.y);
}

fn origin_of(group: u32) -> vec3<u32> {
    let extent = point_at(vec3(0u), vec2(TILE - 1u)) + 1u;
    return extent * point_in(job.groups, group % volume(job.groups));
}
