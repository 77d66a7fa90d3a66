//! Carries states between the grid and the coarse one, an axis at a time.
//!
//! Each grid has its own memory. The kernels run in the fine grid's, and coarse states are copied to
//! and from a mailbox there.

use super::Gpu;
use super::records::{Job, TILE};
use super::source::Kernel;
use crate::backend::Slot;
use crate::discrete::Coarsening;

pub struct Coarse {
    pub backend: Gpu,
    /// In the order that they run. Their slots are not yet filled in.
    restriction: [Job; 2],
    prolongation: [Job; 2],
}

impl Gpu {
    /// Takes `backend` as its coarse grid.
    pub(super) fn attach(&mut self, backend: Self, coarsening: &Coarsening) {
        let Some(regions) = self.plan.weights else { return };
        let [fine, coarse] = [&*self, &backend].map(|own| own.plan.model.axes.map(|axis| axis.points));
        let (mailbox, between) = (self.plan.mailbox, self.plan.model.axes[0].right_sides);
        let mut job = |way: usize, axis: usize, outputs: [u32; 2]| {
            let all = [&coarsening.restriction, &coarsening.prolongation][way];
            let (sources, weights) = (all[0][axis].sources as u32, all[0][axis].weights.ncols() as u32);
            let mut job = Job { axis: axis as u32, sources, weights, outputs, ..Job::default() };
            for (species, both) in all.iter().enumerate() {
                let starts = both[axis].starts.iter().map(|&start| start as f64);
                let table: Vec<f64> = starts.chain(both[axis].weights.t().iter().copied()).collect();
                job.factors[species] = regions[way][axis].address(species);
                self.stream.write(job.factors[species], &table);
            }
            job
        };
        let halfway = [fine[0], coarse[1]];
        let restriction = [
            Job { destination: between, ..job(0, 1, halfway) },
            Job { source: between, destination: mailbox, ..job(0, 0, coarse) },
        ];
        let prolongation = [
            Job { source: mailbox, destination: between, ..job(1, 0, halfway) },
            Job { source: between, ..job(1, 1, fine) },
        ];
        self.coarse = Some(Box::new(Coarse { backend, restriction, prolongation }));
    }

    pub(super) fn restrict_state(&mut self, from: Slot, to: Slot) {
        let Some([first, second]) = self.coarse.as_ref().map(|own| own.restriction) else { return };
        self.resample([Job { source: self.address(Some(from)), ..first }, second]);
        let Some(Coarse { backend, .. }) = self.coarse.as_deref_mut() else { return };
        let (places, count) = ([self.plan.mailbox, backend.address(Some(to))], backend.state_length());
        backend.stream.copy_from(&mut self.stream, places, count);
    }

    pub(super) fn prolong_state(&mut self, from: Slot, base: Slot, target: Slot) {
        let Some(Coarse { backend, prolongation, .. }) = self.coarse.as_deref_mut() else { return };
        let (places, count) = ([backend.address(Some(from)), self.plan.mailbox], backend.state_length());
        self.stream.copy_from(&mut backend.stream, places, count);
        let [first, second] = *prolongation;
        let [base, destination] = [base, target].map(|slot| self.address(Some(slot)));
        self.resample([first, Job { base, destination, ..second }]);
    }

    fn state_length(&self) -> usize {
        self.species as usize * self.grid.size()
    }

    fn resample(&mut self, jobs: [Job; 2]) {
        for job in &jobs {
            let [across, up] = job.outputs.map(|points| points.div_ceil(TILE));
            self.stream.dispatch(Kernel::Resample, job, [across, up, self.species]);
        }
    }
}
