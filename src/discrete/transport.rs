//! One species' diffusion and drift along one axis.

use super::calculus::{Calculus, Midway, Motion};
use super::mask::Mask;
use super::stages::add_stages;
use super::{Preconditioner, Stage, Table, Wall, masking};
use crate::formula::{Expr, Graph, Uses};
use crate::model::Lines;
use crate::text::significant;
use crate::{Error, Model, Result};

/// Bounds on the symbols of the central second and first differences, at orders 2, 4 and 6.
const SYMBOLS: [[f64; 2]; 3] = [[4.0, 1.0], [16.0 / 3.0, 1.5], [272.0 / 45.0, 11.0 / 6.0]];
/// The fastest mode at a centre is faster than on a straight line by this share for each power of the radius.
const CENTRE_STIFFNESS: f64 = 0.3;

/// Line factors cope with jumps in a diffusion that varies by less than this factor.
const LEAST_CONTRAST: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Transport {
    /// The last is the rate. Walls add their part at their own points. It has no terms if its diffusion is a general term.
    pub stages: Vec<Stage>,
    pub preconditioner: Preconditioner,
    /// Whether all lines have one preconditioner, walls included.
    pub is_shared: bool,
    pub walls: Option<[Wall; 2]>,
    /// About the size of the largest eigenvalue.
    pub stiffness: f64,
    /// Local lines multiply the preconditioner's rate by a shape at each face. If they have weights, they multiply each
    /// point's own, and each face's mass by the lesser of those beside it.
    pub lines: Lines,
    pub has_weights: bool,
    /// The least `D/dx²`.
    pub least_diffusion: f64,
    /// The least `D/v²`: the time after which the drift has gone further than diffusion.
    pub drift_time: f64,
    /// Whether the diffusion jumps, or changes too fast for the grid, and is not nearly uniform.
    pub is_rough: bool,
    /// Whether the drift passes a cell Péclet number of 2 on any face that is not upwind.
    pub has_excess_drift: bool,
    /// Whether the rows by a wall have eigenvalues far off the real axis.
    pub has_complex_modes: bool,
    pub(super) mask: Mask,
}

impl Transport {
    pub(super) fn new(
        graph: &mut Graph,
        model: &Model,
        species: usize,
        axis: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let (Model { grid, .. }, own, team) = (model, &model.species[species], model.team());
        let Some(movement) = &own.movement[axis] else { return Ok(None) };
        // The data that it makes go when it does.
        let mut scratch = graph.clone();
        let (along, calculus) = (grid.axes[axis], &mut Calculus::new(&mut scratch, model));
        let coefficients = [
            (movement.diffusion, 0.0, "diffusion", "negative or not finite", &movement.diffusion_place),
            (movement.velocity, f64::MIN, "velocity", "not finite", &movement.velocity_place),
        ];
        for (formula, least, what, fault, place) in coefficients {
            if let Some(found) = first_fault(calculus, formula, least, axis) {
                return Err(Error::input(format!("the {what} of `{}` is {fault}", own.name)).at(place, found));
            }
        }
        let (walls, motion) =
            (Wall::both(graph, model, species, axis), Motion::of_lines(calculus.graph, model, species, axis));
        let (mask, is_rough) = masking::mask(calculus, motion, warnings);
        calculus.heed(axis, &mask);
        let (mut stages, lines) = (Vec::new(), own.treatment.lines);
        let rate = if own.treatment.has_general_diffusion { Expr::ZERO } else { calculus.rate(motion) };
        add_stages(&mut stages, calculus, rate, axis);

        let parts = [
            calculus.interpolated(movement.velocity, axis, Midway::Narrow),
            calculus.mismatch(axis, movement.velocity),
        ];
        let velocity = calculus.graph.add(parts[0], parts[1]);
        let formulas = [
            (calculus.diffusion_as_passed(movement.diffusion, axis), 2),
            (velocity, 1),
            (calculus.fitted_speed(axis, motion.drift), 1),
            (calculus.excess(axis, motion.drift.speed, movement.diffusion), 1),
        ];
        let tables @ [diffusion, velocity, _, excess] =
            &formulas.map(|(own, power)| calculus.in_cells(own, axis, power));
        let metric = calculus.metric(motion.line(calculus.graph), motion.ends_on_rim);
        let quadrature = model.quadratures()[axis];
        let preconditioner = Preconditioner::new(
            tables,
            &metric,
            &mask.monotone,
            quadrature,
            grid.order,
            motion.flux.is_closed,
        );
        let slopes_vary = walls.iter().flatten().any(|wall| graph.uses(wall.slope).any(Uses::SPACE));
        let lines_differ = slopes_vary || preconditioner.tables().iter().any(|table| table.varies_across());
        let least_diffusion =
            team.least(diffusion.values().fold(f64::INFINITY, |least, &own| least.min(own)));
        let most_speed = velocity.values().fold(0.0, |most: f64, own| most.max(own.abs()));
        let pace =
            Table::combine([diffusion, velocity], |[d, v]| if v == 0.0 { 0.0 } else { v / d * v }).largest();
        let [most_diffusion, most_speed, pace] =
            [diffusion.largest(), most_speed, pace].map(|own| team.most(own));
        let (at_centre, [second, first]) =
            (1.0 + CENTRE_STIFFNESS * f64::from(quadrature.geometry.power()), SYMBOLS[grid.order / 2 - 1]);
        Ok(Some(Self {
            stages,
            is_shared: lines != Lines::Local && (grid.lines(axis) == 1 || !lines_differ),
            stiffness: at_centre * second * most_diffusion + first * most_speed,
            least_diffusion,
            drift_time: pace.recip(),
            lines,
            has_weights: lines == Lines::Local && own.treatment.weight != Expr::ONE,
            is_rough: is_rough && most_diffusion >= LEAST_CONTRAST * least_diffusion,
            has_excess_drift: team.any(!excess.is_zero()),
            has_complex_modes: !along.periodic
                && quadrature.depth() > 1
                && motion.flux.is_closed != [true; 2],
            mask,
            preconditioner,
            walls,
        }))
    }

    /// Frees the mask, and the preconditioner if multigrid always `stands_in` for it.
    pub(super) fn drop_set_up(&mut self, stands_in: bool) {
        if stands_in {
            let [mass, rate] = [(); 2].map(|()| [0.0; 2].map(Table::uniform));
            (self.preconditioner, self.is_shared) = (Preconditioner { mass, rate, is_exact: false }, true);
        }
        self.mask = Mask::uniform(true);
    }
}

/// Says where a coefficient is below `least` or not finite, at the points or midway between them.
fn first_fault(calculus: &mut Calculus, formula: Expr, least: f64, axis: usize) -> Option<String> {
    let (grid, shifts) = (&calculus.model.grid, 1 + usize::from(calculus.holds_between_points(formula)));
    [0.0, 0.5].into_iter().take(shifts).find_map(|shift| {
        let shifted = calculus.shifted(formula, axis, shift);
        let table = calculus.table(shifted, axis);
        let is_bad = |&((_, index), value): &((usize, usize), &f64)| {
            !(least..f64::INFINITY).contains(value) && index as f64 + shift <= grid.axes[axis].cells as f64
        };
        let ((line, index), &value) = table.values().indexed_iter().find(is_bad)?;
        Some(format!(
            "it is {} near {}",
            significant(value, 4),
            grid.describe(grid.position_on(axis, line, index as f64 + shift))
        ))
    })
}
