// An update with no rates and no factors, in one pass. One thread for each point of each species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let point = point_of(group, thread);
    if is_inside(point) {
        let change = select(sum_of_states(place_of(species, point)), real(0.0), is_dirichlet(species, point));
        report(species, select(real(0.0), change, is_owned(point)));
        add_to_base(place_of(species, point), change);
    }
}
