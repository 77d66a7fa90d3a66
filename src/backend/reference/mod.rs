//! The judge of the other backends: slow, plain, in `f64`, and sharing no kernel with them.

mod hierarchy;
mod passes;
mod transfer;

use ndarray::{Array2, ArrayView1, ArrayViewMut1, s};

use self::hierarchy::Hierarchy;
use self::transfer::resample;
use super::device::take_in_turn;
use super::{
    Device, Factorisation, Holder, Implicit, Launch, LevelNeeds, Levels, Needs, Newton, Phase, Rate, Region,
    Request, Slot, StepNorms, Total, Transfer, Update, magnitude, size,
};
use crate::Result;
use crate::discrete::general::Store;
use crate::discrete::{Coarsening, Input, REACTION, System, Table, Term, Transport};
use crate::formula::{AXES, Point, Program};
use crate::grid::Weights;
use crate::linalg::sparse::{self, Row, solve_shifted};
use crate::model::Lines;

/// Indexed by species and by the number of the point.
type State = Array2<f64>;

pub struct Reference {
    system: System,
    reactions: Program,
    jacobian: Program,
    /// By species, axis and end: the wall's value, slope and bend.
    walls: Vec<[[Option<Program>; 2]; AXES.len()]>,
    slots: Vec<State>,
    /// δ between the phases of an update.
    change: State,
    coarse: Option<Box<Coarse>>,
    hierarchy: Option<Hierarchy>,
    totals: Vec<Total>,
    media: [Slot; Store::MEDIA],
    watched: StepNorms,
}

impl Reference {
    pub fn new(mut system: System, needs: Needs) -> Self {
        let wall = |species, axis, end| {
            system.wall(species, axis, end).map(|wall| system.graph.program(&wall.formulas()))
        };
        Self {
            reactions: system.graph.program(&system.continued.rates),
            jacobian: system.graph.program(&system.continued.jacobian),
            walls: (0..system.species())
                .map(|species| std::array::from_fn(|axis| [0, 1].map(|end| wall(species, axis, end))))
                .collect(),
            slots: vec![State::zeros((system.species(), system.grid.size())); needs.slots],
            change: State::zeros((system.species(), system.grid.size())),
            coarse: system.coarsening.take().map(|own| Box::new(Coarse::new(*own, needs))),
            watched: StepNorms::none(system.species()),
            totals: vec![Total::EMPTY; system.passes.totals],
            hierarchy: Levels::new(&system).map(Hierarchy::new),
            media: [Slot(0); Store::MEDIA],
            system,
        }
    }

    fn point<'a>(&self, at: usize, time: f64, species: &'a [f64]) -> Point<'a> {
        Point { species, ..self.system.grid.point(at, time) }
    }

    fn points(&self) -> std::ops::Range<usize> {
        0..self.system.grid.size()
    }

    /// The points of a `line` along `axis`.
    fn line(&self, axis: usize, line: usize) -> Vec<usize> {
        let grid = &self.system.grid;
        (0..grid.axes[axis].points()).map(|index| grid.number_on(axis, line, index)).collect()
    }

    /// If `at` is on a wall of `axis`: whether it is Dirichlet, and the wall's value, slope and bend.
    fn wall(&self, species: usize, axis: usize, at: usize, time: f64) -> Option<(bool, Vec<f64>)> {
        let end = (0..2)
            .find(|&end| self.system.grid.axes[axis].wall(end) == self.system.grid.indices(at)[axis])?;
        let data = self.walls[species][axis][end].as_ref()?.evaluate(self.point(at, time, &[]));
        Some((self.system.wall(species, axis, end)?.is_dirichlet, data))
    }

    /// The value of a Dirichlet point. A corner takes the mean of its walls.
    fn dirichlet(&self, species: usize, at: usize, time: f64) -> Option<f64> {
        let walls = (0..AXES.len()).filter_map(|axis| self.wall(species, axis, at, time));
        let values: Vec<f64> =
            walls.filter(|(is_dirichlet, _)| *is_dirichlet).map(|(_, data)| data[0]).collect();
        ArrayView1::from(&values).mean()
    }

    /// Solves `(M - γK) x = M r` on one line.
    fn solve_line(
        &self,
        [species, axis, line]: [usize; 3],
        gamma: f64,
        time: f64,
        right_side: Vec<f64>,
    ) -> Vec<f64> {
        let Some(transport) = &self.system.transports[species][axis] else { return right_side };
        let (along, weights) = (self.system.grid.axes[axis], self.system.quadratures[axis].weights());
        let medium = |part: usize, is_used: bool, index: usize| {
            let at = self.system.grid.number_on(axis, line, index % along.points());
            if is_used { self.slots[self.media[part].0][[species, at]] } else { 1.0 }
        };
        let capacity = |index| medium(Store::WEIGHTS, transport.has_weights, index);
        let mut rows: Vec<_> = weights
            .iter()
            .enumerate()
            .map(|(index, &weight)| Row::from([(index, weight * capacity(index))]))
            .collect();
        let add_flux = |rows: &mut [Row], factor: &dyn Fn(usize) -> f64, [below, above]: &[Table; 2]| {
            for (low, high) in (0..along.cells).map(|face| (face, (face + 1) % along.points())) {
                for (column, weight) in [(low, -below.at(line, low)), (high, above.at(line, low))] {
                    *rows[low].entry(column).or_default() += factor(low) * weight;
                    *rows[high].entry(column).or_default() -= factor(low) * weight;
                }
            }
        };
        add_flux(&mut rows, &|face| capacity(face).min(capacity(face + 1)), &transport.preconditioner.mass);
        let times = |row: &Row| row.iter().map(|(&column, entry)| entry * right_side[column]).sum();
        let mut known: Vec<f64> = rows.iter().map(times).collect();
        add_flux(
            &mut rows,
            &|face| -gamma * medium(axis, transport.lines == Lines::Local, face),
            &transport.preconditioner.rate,
        );
        for index in [along.wall(0), along.wall(1)] {
            match self.wall(species, axis, self.system.grid.number_on(axis, line, index), time) {
                Some((true, _)) => {
                    (rows[index], known[index]) = (Row::from([(index, 1.0)]), right_side[index])
                }
                Some((false, data)) => {
                    *rows[index].entry(index).or_default() -= gamma * weights[index] * data[1]
                }
                None => {}
            }
        }
        sparse::solve(rows, &known)
    }

    /// The transport's rate on one line, without what its walls add.
    fn line_rate(transport: &Transport, line: usize, field: &[f64]) -> Vec<f64> {
        let mut stages: Vec<Vec<f64>> = Vec::new();
        for stage in &transport.stages {
            let term_at = |term: &Term, index: usize| {
                let input = if let Input::Stage(earlier) = term.input { &stages[earlier] } else { field };
                let (row, own) = (term.stencil.row(index), input[index]);
                let other = |offset: isize| {
                    input[(index as isize + offset).rem_euclid(field.len() as isize) as usize]
                };
                let spread: f64 =
                    row.neighbours().map(|(offset, weight)| weight * (other(offset) - own)).sum();
                term.coefficient.at(line, index) * (row.total() * own + spread)
            };
            stages.push(
                (0..field.len()).map(|index| stage.iter().map(|term| term_at(term, index)).sum()).collect(),
            );
        }
        stages.pop().unwrap_or_default()
    }

    /// Solves `(I - γJ) x = r` on every line, where `J` is what the rate makes of single points.
    fn solve_banded(
        &self,
        change: &mut State,
        axis: usize,
        Factorisation { gamma, time, .. }: Factorisation,
    ) {
        let along = self.system.grid.axes[axis];
        // Points this far apart are tried together, as no rate reaches half as far.
        let (points, spacing) = (along.points(), along.points().min(41));
        let whole = points - points % spacing;
        let combs = (0..spacing).map(|first| (first..whole).step_by(spacing));
        let combs = combs.chain((whole..points).map(|own| (own..own + 1).step_by(1)));
        for (species, line) in ndarray::indices((self.system.species(), self.system.grid.lines(axis))) {
            let Some(transport) = &self.system.transports[species][axis] else { continue };
            let (numbers, mut entries) = (self.line(axis, line), Vec::new());
            for comb in combs.clone() {
                let mut field = vec![0.0; points];
                comb.clone().for_each(|column| field[column] = 1.0);
                let rates = Self::line_rate(transport, line, &field);
                for column in comb {
                    let rows = (0..spacing).map(|own| (points + column + own - spacing / 2) % points);
                    entries.extend(rows.filter_map(|row| Some((row, column, *rates.get(row)?))));
                }
            }
            for index in [along.wall(0), along.wall(1)] {
                match self.wall(species, axis, numbers[index], time) {
                    Some((true, _)) => entries.retain(|own| own.0 != index),
                    Some((false, data)) => entries.push((index, index, data[1])),
                    None => {}
                }
            }
            let right_side = Vec::from_iter(numbers.iter().map(|&at| change[[species, at]]));
            let solution = solve_shifted(gamma, entries, &right_side);
            numbers.iter().zip(solution).for_each(|(&at, value)| change[[species, at]] = value);
        }
    }

    fn transport_rate(&self, state: &State, axis: usize, time: f64, wall_time: f64) -> State {
        let mut rates = State::zeros(state.dim());
        for (species, line) in ndarray::indices((self.system.species(), self.system.grid.lines(axis))) {
            let Some(transport) = &self.system.transports[species][axis] else { continue };
            let numbers = self.line(axis, line);
            let field: Vec<f64> = numbers.iter().map(|&at| state[[species, at]]).collect();
            for (index, rate) in Self::line_rate(transport, line, &field).into_iter().enumerate() {
                let at = numbers[index];
                let wall = |time, which: usize| {
                    self.wall(species, axis, at, time).map_or(0.0, |(_, data)| data[which])
                };
                rates[[species, at]] = rate + wall(time, 1) * field[index] + wall(wall_time, 0);
            }
        }
        rates
    }

    fn rate(&self, update: &Update, rate: &Rate) -> State {
        let state = &self.slots[rate.slot.0];
        let mut total = State::zeros(state.dim());
        for axis in (0..AXES.len()).filter(|&axis| update.includes(axis)) {
            total += &self.transport_rate(state, axis, rate.time, update.wall_time(rate));
        }
        for at in self.points().filter(|_| update.includes(REACTION)) {
            let values = state.column(at).to_vec();
            let mut sums = total.column_mut(at);
            sums += &ArrayView1::from(&self.reactions.evaluate(self.point(at, rate.time, &values)));
        }
        total
    }

    /// Solves `(I - γ J) x = right_side` for the reaction at one point. Dirichlet species keep theirs.
    /// `iteration` is that of Newton's method, if it is for that.
    fn solve_point(
        &self,
        at: usize,
        time: f64,
        gamma: f64,
        values: &[f64],
        iteration: Option<usize>,
        right_side: &[f64],
    ) -> Vec<f64> {
        let mut jacobian = self
            .jacobian
            .evaluate(Point { gamma: iteration.map_or(gamma, |_| 0.0), ..self.point(at, time, values) });
        Newton::steer(&mut jacobian, gamma, iteration.unwrap_or(0));
        let entries = jacobian
            .into_iter()
            .enumerate()
            .map(|(entry, value)| (entry / values.len(), entry % values.len(), value));
        solve_shifted(
            gamma,
            entries.filter(|&(species, ..)| self.dirichlet(species, at, time).is_none()),
            right_side,
        )
    }

    fn solve_lines(&self, change: &mut State, axis: usize, update: &Update) {
        let Some(Factorisation { time, walls_from, .. }) =
            update.by_lines().filter(|_| update.includes(axis))
        else {
            return;
        };
        let along = self.system.grid.axes[axis];
        for (species, line) in ndarray::indices((self.system.species(), self.system.grid.lines(axis))) {
            let (numbers, gamma) = (self.line(axis, line), update.line_gamma(species, axis));
            let mut values: Vec<f64> = numbers.iter().map(|&at| change[[species, at]]).collect();
            for index in [along.wall(0), along.wall(1)] {
                let wall = |time| self.wall(species, axis, numbers[index], time);
                if let (Some((is_dirichlet, new)), Some((_, old))) = (wall(time), walls_from.and_then(wall)) {
                    let motion = (new[0] - old[0]) - gamma * (new[2] - old[2]);
                    values[index] = if is_dirichlet { motion } else { values[index] + gamma * motion };
                }
            }
            let solution = self.solve_line([species, axis, line], gamma, time, values);
            numbers.iter().zip(solution).for_each(|(&at, value)| change[[species, at]] = value);
        }
    }

    fn right_side(&self, update: &Update, base: &State) -> State {
        let mut sum = State::zeros(base.dim());
        update.values.iter().for_each(|&(weight, slot)| sum.scaled_add(weight, &self.slots[slot.0]));
        update
            .differences
            .iter()
            .for_each(|&(weight, slot)| sum.scaled_add(weight, &(&self.slots[slot.0] - base)));
        update.rates.iter().for_each(|rate| sum.scaled_add(rate.weight, &self.rate(update, rate)));
        let times = update
            .factorisation
            .and_then(|factors| Some([factors.walls_from?, factors.time]))
            .unwrap_or([0.0; 2]);
        for ((species, at), value) in sum.indexed_iter_mut() {
            if let [Some(old), Some(new)] = times.map(|time| self.dirichlet(species, at, time)) {
                *value = new - old;
            }
        }
        sum
    }

    fn hold_walls(&mut self, time: f64, slot: Slot) {
        for (species, at) in ndarray::indices(self.slots[0].dim()) {
            if let Some(value) = self.dirichlet(species, at, time) {
                self.slots[slot.0][[species, at]] = value;
            }
        }
    }

    fn watch_gauge(&mut self, time: f64, slot: Slot) {
        let gauge = self.system.graph.program(&[self.system.gauge]);
        let at = |at| gauge.evaluate(self.point(at, time, &self.slots[slot.0].column(at).to_vec()));
        self.watched.gauge = magnitude(self.points().flat_map(at).chain([self.watched.gauge]));
    }

    fn solve(&mut self, equation: &Implicit) {
        for at in self.points() {
            let solution = self.solve_reaction(at, equation);
            self.slots[equation.target.0].column_mut(at).assign(&ArrayView1::from(&solution));
        }
    }

    /// Newton's method at one point; NaN for the species that fails to settle.
    fn solve_reaction(&mut self, at: usize, equation: &Implicit) -> Vec<f64> {
        let &Implicit { time, gamma, .. } = equation;
        let [right_side, guess] =
            [equation.right_side, equation.guess].map(|slot| self.slots[slot.0].column(at).to_vec());
        let (mut values, mut unsettled) = (guess.clone(), 0);
        for iteration in 0..Newton::MOST_ITERATIONS {
            let rates = self.reactions.evaluate(self.point(at, time, &values));
            let residual = |species: usize| match self.dirichlet(species, at, time) {
                Some(_) => 0.0,
                None => right_side[species] - values[species] + gamma * rates[species],
            };
            let step = self.solve_point(
                at,
                time,
                gamma,
                &values,
                Some(iteration),
                &(0..values.len()).map(residual).collect::<Vec<_>>(),
            );
            let Some(species) = Newton::advance(&mut values, &step, &guess, iteration) else { return values };
            unsettled = species;
        }
        self.watched.newton_failed = true;
        values[unsettled] = f64::NAN;
        values
    }

    fn base(&self, update: &Update) -> State {
        update.base.map_or(State::zeros(self.change.dim()), |slot| self.slots[slot.0].clone())
    }

    fn start(&mut self, update: &Update) {
        let base = self.base(update);
        let mut change = self.right_side(update, &base);
        if let Some(factors) = update.factorisation {
            for at in self.points().filter(|_| update.includes(REACTION)) {
                let [values, right_side] = [&base, &change].map(|state| state.column(at).to_vec());
                let solution = self.solve_point(at, factors.time, factors.gamma, &values, None, &right_side);
                change.column_mut(at).assign(&ArrayView1::from(&solution));
            }
        }
        if let Some((multigrid, gamma)) = self.system.multigrid.as_ref().zip(update.multigrid_gamma()) {
            for (gamma, others) in update.multigrid_solves(gamma) {
                let mut solved = change.clone();
                multigrid.solve(gamma, solved.as_slice_mut().expect("in order"));
                let own = (0..self.system.species()).filter(|species| others >> species & 1 == 0);
                own.for_each(|species| change.row_mut(species).assign(&solved.row(species)));
            }
        }
        update.banded().into_iter().for_each(|(axis, own)| self.solve_banded(&mut change, axis, own));
        (0..self.system.grid.last().0).for_each(|axis| self.solve_lines(&mut change, axis, update));
        self.change = change;
    }

    fn finish(&mut self, update: &Update) {
        let mut change = self.change.clone();
        self.solve_lines(&mut change, self.system.grid.last().0, update);
        for (most, field) in
            self.watched.changes.iter_mut().zip(change.outer_iter()).filter(|_| update.is_watched)
        {
            *most = most.max(magnitude(field.iter().copied()));
        }
        if let Some(target) = update.target {
            self.slots[target.0] = if update.leaves_base_out { change } else { self.base(update) + change };
        }
    }

    fn field(&mut self, holder: Holder, field: usize) -> ArrayViewMut1<'_, f64> {
        match holder {
            Holder::State(slot) => self.slots[slot.0].row_mut(field),
            Holder::Change => self.change.row_mut(field),
            Holder::Level(level) => self.hierarchy.as_mut().expect("there are levels").field(level, field),
        }
    }
}

impl Device for Reference {
    fn launch(&mut self, kernels: Launch) {
        match kernels {
            Launch::Request(Request::Solve(equation)) => self.solve(&equation),
            Launch::Request(Request::Walls(time, slot)) => self.hold_walls(time, slot),
            Launch::Request(Request::Gauge(time, slot)) => self.watch_gauge(time, slot),
            Launch::Request(Request::Pass(number, setting)) => self.pass(number, setting),
            Launch::Stages(stages, _) => take_in_turn(self, stages),
            Launch::Levels(tasks) => {
                if let Some(own) = &mut self.hierarchy {
                    tasks.iter().for_each(|&task| own.work(task, &self.system.grid, &mut self.slots));
                }
            }
            Launch::Scalars(scalars) => {
                self.hierarchy.iter_mut().for_each(|own| own.scalars = scalars.into())
            }
            Launch::Tally => self.watched.set_aside(),
            Launch::Media(media) => self.media = media,
            Launch::Yardstick(_) => {}
        }
    }

    fn update(&mut self, update: &Update, phase: Phase) {
        if matches!(phase, Phase::Whole | Phase::Start) {
            self.start(update);
        }
        if matches!(phase, Phase::Whole | Phase::Finish(_)) {
            self.finish(update);
        }
    }

    fn transfer(&mut self, transfer: Transfer) {
        let Some(Coarse { backend, restriction, prolongation }) = self.coarse.as_deref_mut() else { return };
        match transfer {
            Transfer::Restrict { from, to } => {
                backend.slots[to.0] = resample(&self.slots[from.0], restriction)
            }
            Transfer::Prolong { from, base, target } => {
                self.slots[target.0] = resample(&backend.slots[from.0], prolongation) + &self.slots[base.0];
            }
        }
    }

    fn read(&mut self, region: Region) -> Result<Vec<f64>> {
        Ok(match region {
            Region::Points { holder, field, points } => self.field(holder, field).slice(s![points]).to_vec(),
            Region::Totals(numbers) => self.totals[numbers].iter().flat_map(|own| own.values()).collect(),
        })
    }

    fn write(&mut self, region: Region, values: &[f64]) {
        match region {
            Region::Points { holder, field, points } => {
                self.field(holder, field).slice_mut(s![points]).assign(&ArrayView1::from(values));
            }
            Region::Totals(numbers) => self.totals[numbers].copy_from_slice(&Total::each(values)),
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64, _: Option<&[f64]>) -> Result<StepNorms> {
        let none = StepNorms::none(self.system.species());
        let mut norms = std::mem::replace(&mut self.watched, none.clone());
        if let Some(coarse) =
            self.coarse.as_mut().map(|own| std::mem::replace(&mut own.backend.watched, none))
        {
            norms.changes.iter_mut().zip(coarse.changes).for_each(|(own, other)| *own = own.max(other));
            norms.gauge = norms.gauge.max(coarse.gauge);
        }
        let active = self.points().filter(|&at| self.system.is_active(at));
        let sizes =
            self.slots[slot.0].outer_iter().map(|field| size(active.clone().map(|at| field[at]), floor));
        Ok(StepNorms { sizes: sizes.collect(), ..norms })
    }

    fn provide_levels(&mut self, _: LevelNeeds) -> bool {
        self.hierarchy.is_some()
    }

    fn coarse(&mut self) -> Option<&mut (dyn Device + 'static)> {
        Some(&mut self.coarse.as_mut()?.backend)
    }
}

struct Coarse {
    backend: Reference,
    restriction: Vec<Vec<Weights>>,
    prolongation: Vec<Vec<Weights>>,
}

impl Coarse {
    fn new(Coarsening { system, restriction, prolongation, .. }: Coarsening, needs: Needs) -> Self {
        Self { backend: Reference::new(system, needs.on_coarse_grid()), restriction, prolongation }
    }
}
