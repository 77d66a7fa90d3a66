//! Which stages of an explicit step share a pass over memory, and where that leaves their results.

use std::ops::Range;

use super::engine::{Engine, Task};
use crate::backend::cpu::compiler::Target;
use crate::backend::update::Slot;

/// More would gain little, as memory is then idle.
const MOST_TASKS: usize = 8;
/// The share of the work that the rows at the borders of tiles may add.
const BORDER_SHARE: f64 = 0.15;

/// Tasks that take one pass.
pub struct Group {
    pub tasks: Range<usize>,
    /// For each, the slot that gets its result, unless no later pass needs that. If it is not the target, the pass still
    /// reads the target. The two then change places afterwards.
    pub stores: Vec<Option<Slot>>,
}

/// Only the `result` need outlast the `tasks`.
pub fn groups(engine: &Engine, tasks: &[Task], result: Slot) -> Vec<Group> {
    let (most, mut groups) = (most_tasks(engine, &tasks[0]), Vec::<Group>::new());
    while let Some(start) =
        Some(groups.last().map_or(0, |own| own.tasks.end)).filter(|&own| own < tasks.len())
    {
        // The last stages read each other most, so the short group comes first.
        let end = start + (tasks.len() - start - 1) % most + 1;
        let group = (start + 1..=end).rev().find_map(|end| group(tasks, start..end, result));
        groups.push(group.expect("one stage does not read its target"));
    }
    groups
}

fn most_tasks(engine: &Engine, task: &Task) -> usize {
    let (layout, kernel) = (&engine.setting.layout, engine.library.kernel(task.job.kernel));
    let reach = kernel.reach(layout.last_axis(), &engine.setting.stencils);
    let rows = layout.planes().len().div_ceil(rayon::current_num_threads());
    let most = 1.0 + BORDER_SHARE * rows as f64 / reach as f64;
    // The interpreter would gain nothing, and must not read beside rows that another thread stores.
    if engine.target == Target::Interpreter { 1 } else { (most as usize).min(MOST_TASKS) }
}

/// `None` if there are too few slots to spare.
fn group(tasks: &[Task], own: Range<usize>, result: Slot) -> Option<Group> {
    // Whether these tasks read `slot` before they replace it, if they do either.
    let first_use = |tasks: &[Task], slot: Slot| {
        tasks.iter().find_map(|own| {
            if own.job.slots.contains(&slot) {
                Some(true)
            } else {
                (own.target == Some(slot)).then_some(false)
            }
        })
    };
    let is_read = |slot: Slot| first_use(&tasks[own.clone()], slot) == Some(true);
    let is_needed = |slot: Slot| first_use(&tasks[own.end..], slot).unwrap_or(slot == result);
    let mut spares: Vec<Slot> =
        tasks.iter().filter_map(|own| own.target).filter(|&own| !is_read(own) && !is_needed(own)).collect();
    let store = |index: usize| {
        let is_last = |slot: Slot| tasks[index + 1..own.end].iter().all(|later| later.target != Some(slot));
        match tasks[index].target.filter(|&slot| is_last(slot) && is_needed(slot)) {
            Some(slot) if is_read(slot) => {
                let spare = spares.pop()?;
                spares.retain(|&own| own != spare);
                Some(Some(spare))
            }
            store => Some(store),
        }
    };
    Some(Group { stores: own.clone().map(store).collect::<Option<_>>()?, tasks: own })
}
