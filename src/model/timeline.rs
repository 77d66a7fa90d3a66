//! What the formulas do in time: where they switch, and where a step would miss a pulse.

use super::Grid;
use super::series::Series;
use crate::formula::{Binary, Expr, Graph, Interval, Node, Program, Unary, Uses};
use crate::{Result, limits};

/// Times this close, in relative terms, are one time that rounding has split.
const SLACK: f64 = 1e-12;

pub fn same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= SLACK * a.abs().max(b.abs())
}

#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Increasing, and after the start.
    switches: Vec<f64>,
    /// What formulas see as the earliest time, to be clear of a switch at the start.
    earliest: Option<f64>,
    pulses: Option<Pulses>,
    series: Vec<Series>,
    /// The largest parts of the formulas that depend on time alone.
    forcing: Option<Program>,
}

/// A stretch of time between switches.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// Whether the time asked about is the switch that opens it.
    pub has_just_opened: bool,
    pub closes: f64,
    /// Formulas see times clamped to these, so `t > 1` and `t >= 1` act alike.
    pub inside: [f64; 2],
}

impl Timeline {
    pub fn listed(mut switches: Vec<f64>) -> Self {
        switches.retain(|&time| time > 0.0);
        switches.sort_by(f64::total_cmp);
        switches.dedup_by(|later, earlier| same_time(*later, *earlier));
        Self { switches, ..Self::default() }
    }

    pub fn new(graph: &mut Graph, formulas: &[Expr], grid: &Grid, end: f64, listed: &[f64]) -> Result<Self> {
        let mut signals = graph.reachable(formulas);
        signals.retain(|&expr| graph.uses(expr).any(Uses::TIME) && !graph.uses(expr).any(Uses::SPECIES));
        let mut steps = Vec::new();
        for &expr in &signals {
            match graph[expr] {
                _ if !graph.uses(expr).is_time_alone() => {}
                Node::Unary(Unary::Round | Unary::Floor | Unary::Sign, _)
                | Node::Binary(Binary::Less | Binary::LessEqual, ..) => steps.push(expr),
                Node::Unary(Unary::Abs, a) => steps.push(graph.binary(Binary::Less, a, Expr::ZERO)),
                Node::Binary(Binary::Min | Binary::Max, a, b) => steps.push(graph.binary(Binary::Less, a, b)),
                _ => {}
            }
        }
        let mut found = switches(&graph.program(&steps), end * (1.0 + SLACK))?;
        let at_start = found.partition_point(|&time| time <= 1e-15 * end);
        let earliest = found.drain(..at_start).next_back().map(|time| (2.0 * time).max(1e-30 * end));
        found.extend(listed);

        signals.retain(|&expr| {
            !matches!(graph[expr], Node::Variable(_) | Node::Binary(Binary::Add | Binary::Sub, ..))
        });
        let pulses = Pulses {
            signals: graph.program(&signals),
            space: grid.axes.map(|axis| Interval::around(axis.ends)),
        };
        let forcing = Some(graph.program(&graph.largest(formulas, Uses::is_time_alone)));
        Ok(Self {
            earliest,
            forcing,
            series: Series::among(graph, &signals),
            pulses: Some(pulses).filter(|_| !signals.is_empty()),
            ..Self::listed(found)
        })
    }

    pub fn switches(&self) -> impl Iterator<Item = f64> {
        self.switches.iter().copied()
    }

    /// Whether, from `time` on, no formula can change by more than this `share` of the most that it has.
    pub fn is_still_from(&self, time: f64, share: f64) -> bool {
        let bounds = |from: f64| {
            let all = self.forcing.iter().map(move |own| {
                own.enclose([Interval::point(0.0); 3], Interval::around([from, f64::MAX]), &[])
            });
            all.flatten().map(|own| own.high - own.low)
        };
        self.switches.last().is_none_or(|&last| last < time)
            && bounds(time).zip(bounds(0.0)).all(|(later, ever)| later <= share * ever && later.is_finite())
    }

    /// The window that a step from `time` lies in.
    pub fn window(&self, time: f64) -> Window {
        let passed = self.switches.partition_point(|&switch| switch < time || same_time(switch, time));
        let opens = passed.checked_sub(1).map(|last| self.switches[last]);
        let closes = self.switches.get(passed).copied().unwrap_or(f64::INFINITY);
        let earliest =
            opens.map_or(self.earliest.unwrap_or(f64::NEG_INFINITY), |opens| opens * (1.0 + SLACK / 4.0));
        Window {
            has_just_opened: opens.is_some_and(|opens| same_time(opens, time)),
            closes,
            inside: [earliest, closes * (1.0 - SLACK / 4.0)],
        }
    }

    /// The first time within a `span` at which a step must end, as a table of time turns by more than this `share` of its range.
    pub fn turn(&self, [from, to]: [f64; 2], share: f64) -> Option<f64> {
        let turns = self.series.iter().filter_map(|own| own.turn([from, to], share));
        turns
            .filter(|&own| from < own && own < to && !same_time(own, from) && !same_time(own, to))
            .reduce(f64::min)
    }

    /// A time at which some formula is far outside the values that it has at the times `sampled`.
    pub fn unseen_pulse(&self, sampled: impl Iterator<Item = f64>) -> Option<f64> {
        self.pulses.as_ref()?.find(&sampled.collect::<Vec<_>>())
    }
}

/// The times up to `end` at which an output of `steps` changes: each is the last `f64` before it.
fn switches(steps: &Program, end: f64) -> Result<Vec<f64>> {
    // Bounds cannot show that something like `t - t < 0` is steady, so the search has a budget.
    // Once that is spent, it follows only changes that show at the ends of a stretch.
    const PATIENCE: usize = 20_000;
    let (mut found, mut fruitless) = (Vec::new(), 0);
    let mut pending = vec![[0.0, end]];
    while let Some([from, to]) = pending.pop() {
        fruitless += 1;
        let ends_differ = || {
            steps.at_time(from).iter().zip(steps.at_time(to)).any(|(a, b)| a.total_cmp(&b).is_ne() && *a != b)
        };
        let middle = f64::from_bits(from.to_bits().midpoint(to.to_bits()));
        if middle == from {
            if ends_differ() {
                found.push(from);
                limits::SWITCHES.check(found.len())?;
                fruitless = 0;
            }
            continue;
        }
        let bounds = || steps.enclose([Interval::point(0.0); 3], Interval::around([from, to]), &[]);
        if if fruitless < PATIENCE { !bounds().iter().all(|bound| bound.is_point()) } else { ends_differ() } {
            pending.extend([[middle, to], [from, middle]]);
        }
    }
    Ok(found)
}

/// The parts of the formulas that depend on time and not on the species.
#[derive(Clone, Debug)]
struct Pulses {
    signals: Program,
    space: [Interval; 3],
}

impl Pulses {
    fn bounds(&self, [from, to]: [f64; 2]) -> Vec<Interval> {
        self.signals.enclose(self.space, Interval::around([from, to]), &[])
    }

    fn find(&self, sampled: &[f64]) -> Option<f64> {
        let hull =
            |a: Vec<Interval>, b: Vec<Interval>| a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect();
        let seen: Vec<Interval> = sampled.iter().map(|&time| self.bounds([time, time])).reduce(hull)?;
        // How far a signal may stray from what was seen of it, beyond the spread of that.
        let excess = |signal: usize, bound: Interval| {
            let Interval { low, high } = seen[signal];
            (bound.high - high).max(low - bound.low) - (high - low) - 1e-9 * low.abs().max(high.abs())
        };
        for gap in sampled.array_windows().copied() {
            let suspects = self
                .bounds(gap)
                .into_iter()
                .enumerate()
                .filter(|&(signal, bound)| excess(signal, bound) > 0.0);
            for (signal, _) in suspects {
                if let Some(time) = witness(gap, |span| excess(signal, self.bounds(span)[signal])) {
                    return Some(time);
                }
            }
        }
        None
    }
}

/// Bounds overstate, so a suspicion needs a single time that bears it out. This follows the half
/// with the larger `excess` down, and returns the time with the most.
fn witness(mut span: [f64; 2], excess: impl Fn([f64; 2]) -> f64) -> Option<f64> {
    let mut best = (0.0, None);
    for _ in 0..50 {
        let middle = span[0].midpoint(span[1]);
        let here = excess([middle, middle]);
        if here > best.0 {
            best = (here, Some(middle));
        }
        let halves = [[span[0], middle], [middle, span[1]]];
        let [early, late] = halves.map(&excess);
        if early.max(late) <= 2.0 * best.0 {
            break;
        }
        span = halves[usize::from(late > early)];
    }
    best.1
}
