// Merges one value from each thread of a group. The kernel defines `Partial` and `merged`.

var<workgroup> partial: array<Partial, GROUP>;

// Leaves the result in `partial[0]`, for thread 0 to read.
fn merge_group(thread: u32, own: Partial) {
    partial[thread] = own;
    for (var half = GROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread < half {
            partial[thread] = merged(partial[thread], partial[thread + half]);
        }
    }
}
