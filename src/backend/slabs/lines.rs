//! Line solves across slabs.
//!
//! Each rank solves its part of a line with nothing in the [feeders](crate::discrete::System::cut_lines). With how the
//! part responds to them, that gives its port. Each rank chains the ports of a share of the lines. Then the feeders get
//! what makes each ghost equal its neighbour's point, and the parts are solved again.

use std::ops::Range;

use super::Slabs;
use super::responses::{Response, Responses, times};
use crate::backend::{Factorisation, Holder, Phase, Slot, Update, magnitude};
use crate::discrete::general::Store;
use crate::linalg::chain::{self, Port};
use crate::team::Team;

impl Slabs {
    pub(super) fn solve_by_lines(&mut self, update: &Update) {
        let entry = self.responses_for(update);
        self.refresh(update.slots(), Some(update));
        self.inner.update(update, Phase::Start);
        self.clear_feeders();
        let (length, lines, alone) = (self.plane_length(), self.grid.plane(), self.peek(update));
        let ghosts = |line: usize| [alone[0][line], alone[3][line]];
        let port = |(line, own): (usize, &Response)| {
            let owed = times(&own.shares, ghosts(line));
            let of = |end: usize| [alone[1 + end][line] - owed[end], own.shares[end][0], own.shares[end][1]];
            [of(0), of(1)]
        };
        let mut ports = Vec::with_capacity(length);
        ports.extend(self.responses[entry].each(lines).enumerate().map(port));

        let mut feeds = chained(&self.team, &ports);
        for (line, (own, values)) in self.responses[entry].each(lines).zip(&mut feeds).enumerate() {
            *values = times(&own.feeds, [0, 1].map(|end| values[end] - ghosts(line)[end]));
        }
        for (end, plane) in self.feeders() {
            self.feed(plane..plane + 1, &Vec::from_iter(feeds.iter().map(|own| own[end])));
        }
        let owned = self.grid.last().1.owned();
        self.inner.update(update, Phase::Finish(&[owned]));
    }

    /// Replaces some `planes` of the right sides of the solves along the last axis.
    fn feed(&mut self, planes: Range<usize>, values: &[f64]) {
        self.set_planes(Holder::Change, 0..self.species, &[planes], values);
    }

    /// Each end that has a feeder, and its plane.
    fn feeders(&self) -> Vec<(usize, usize)> {
        let along = self.grid.last().1;
        let plane =
            |end: usize| (end, if end == 0 { along.owned().start - 2 } else { along.owned().end + 1 });
        (0..2).filter(|&end| along.has_neighbour(end)).map(plane).collect()
    }

    /// Zeroes the right sides from each feeder outwards. What the halo left there may not even be finite.
    fn clear_feeders(&mut self) {
        let (points, length) = (self.grid.last().1.points(), self.plane_length());
        for (end, plane) in self.feeders() {
            let planes = if end == 0 { 0..plane + 1 } else { plane..points };
            self.feed(planes.clone(), &vec![0.0; planes.len() * length]);
        }
    }

    /// The low ghost, the first and the last point, and the high ghost of each line.
    fn peek(&mut self, update: &Update) -> [Vec<f64>; 4] {
        let (along, spare) = (self.grid.last().1, self.spare);
        let (first, end) = (along.owned().start, along.owned().end);
        let planes =
            [first.saturating_sub(1), first, end - 1, end.min(along.points() - 1)].map(|own| own..own + 1);
        let change = Update { target: Some(spare), leaves_base_out: true, is_watched: false, ..*update };
        self.inner.update(&change, Phase::Finish(&planes));
        planes.map(|own| self.plane(spare, own.start))
    }

    /// The entry that holds the responses of the solves of `update`. Finding new ones takes no message.
    fn responses_for(&mut self, update: &Update) -> usize {
        let (axis, factorisation) =
            (self.grid.last().0, update.factorisation.map(|own| Factorisation { walls_from: None, ..own }));
        let time = factorisation.map(|own| own.time).filter(|_| self.walls_move);
        let (entry, is_new) = self
            .recent
            .entry((0..self.species).map(|own| update.line_gamma(own, axis)).chain(time).collect());
        if is_new {
            let empty = Update {
                only: Some(axis),
                factorisation,
                line_gammas: update.line_gammas,
                ..Update::default()
            };
            let (length, lines) = (self.plane_length(), self.grid.plane());
            let mut probed = [(); 2].map(|()| [(); 4].map(|()| vec![0.0; length]));
            self.inner.update(&empty, Phase::Start);
            for (end, plane) in self.feeders() {
                self.clear_feeders();
                self.feed(plane..plane + 1, &vec![1.0; length]);
                probed[end] = self.peek(&empty);
            }
            let at = |line: usize| probed.each_ref().map(|own| std::array::from_fn(|plane| own[plane][line]));
            let of_species = |species: usize| {
                let own = species * lines..(species + 1) * lines;
                let are_alike = own.clone().all(|line| at(line) == at(own.start));
                own.take(if are_alike { 1 } else { lines }).map(|line| Response::new(at(line))).collect()
            };
            self.responses[entry] = Responses((0..self.species).map(of_species).collect());
        }
        entry
    }

    /// Local lines take their links from the medium, so the feeders need a strong one there.
    pub(super) fn give_feeders_media(&mut self, media: [Slot; Store::MEDIA]) {
        let ((axis, along), lines) = (self.grid.last(), self.grid.plane());
        self.recent.forget(|_| true);
        for (end, feeder) in self.feeders() {
            let (ghost, last_face) =
                if end == 0 { (feeder + 1, feeder + 1) } else { (feeder - 1, feeder - 2) };
            for part in self.media.clone().into_iter().filter(|&part| part == axis || part == Store::WEIGHTS)
            {
                let last_true = if part == axis { last_face } else { ghost };
                let beyond = if end == 0 { 0..last_true } else { last_true + 1..along.points() };
                let strongest =
                    |own: &[f64]| Some(magnitude(own.iter().copied())).filter(|most| most.is_normal());
                let fill = |own: &[f64]| vec![strongest(own).unwrap_or(1.0); beyond.len() * lines];
                let values = Vec::from_iter(self.plane(media[part], last_true).chunks(lines).flat_map(fill));
                self.set_planes(Holder::State(media[part]), 0..self.species, &[beyond], &values);
            }
        }
    }
}

/// For each line, the values just before and after this rank's part.
fn chained(team: &Team, ports: &[Port]) -> Vec<[f64; 2]> {
    let (ranks, count) = (0..team.size(), team.share(ports.len(), team.rank()).len());
    let mut gathered = vec![vec![Port::default(); count]; team.size()];
    team.exchange(
        &Vec::from_iter(ranks.clone().map(|rank| (rank, &ports[team.share(ports.len(), rank)]))),
        &mut Vec::from_iter(gathered.iter_mut().map(Vec::as_mut_slice).enumerate()),
        &mut || {},
    );

    let mut solved = vec![vec![[0.0; 2]; count]; team.size()];
    let (mut parts, mut joints, mut beside) = (Vec::new(), Vec::new(), vec![[0.0; 2]; team.size()]);
    for line in 0..count {
        parts.clear();
        parts.extend(gathered.iter().map(|own| own[line]));
        chain::solve(&parts, &mut joints, &mut beside);
        solved.iter_mut().zip(&beside).for_each(|(own, &values)| own[line] = values);
    }

    let mut all = vec![[0.0; 2]; ports.len()];
    let mut rest = &mut all[..];
    let room = |rank| (rank, rest.split_off_mut(..team.share(ports.len(), rank).len()).unwrap_or_default());
    team.exchange(
        &Vec::from_iter(solved.iter().map(Vec::as_slice).enumerate()),
        &mut Vec::from_iter(ranks.map(room)),
        &mut || {},
    );
    all
}
