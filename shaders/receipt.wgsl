// Does nothing but be counted, in a batch that would otherwise hold only copies.

fn run(group: u32, thread: u32) {}
