// Counts the values that a kernel loads and stores. Only `idcos bench` builds kernels with this.

struct Traffic {
    // Each value counts once for the dispatch, or once for each group that touches it.
    values: atomic<u32>,
    with_halos: atomic<u32>,
    // For each value: 16 bits for the groups that loaded it, and 16 for those that stored it.
    marks: array<atomic<u32>>,
}

@group(1) @binding(0) var<storage, read_write> traffic: Traffic;

fn count_access(address: u32, is_store: bool) {
    // Groups four tiles apart have the same bit. All that they have in common is small tables.
    let colour = own_group % job.groups.x % 4u + 4u * (own_group / job.groups.x % 4u);
    let shift = 16u * u32(is_store);
    let before = (atomicOr(&traffic.marks[address], 1u << (shift + colour)) >> shift) & 0xffffu;
    if before == 0u {
        atomicAdd(&traffic.values, 1u);
    }
    if ((before >> colour) & 1u) == 0u {
        atomicAdd(&traffic.with_halos, 1u);
    }
}
