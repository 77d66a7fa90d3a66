//! How a rank's part of a line responds to its feeders.

type Matrix = [[f64; 2]; 2];

#[derive(Clone, Copy, PartialEq)]
pub struct Response {
    /// What the two feeders need, to move each ghost by one.
    pub feeds: Matrix,
    /// How far the first and the last point then move.
    pub shares: Matrix,
}

/// By species, one for each line, or one for all if they are alike.
#[derive(Clone, Default)]
pub struct Responses(pub Vec<Vec<Response>>);

impl Response {
    /// From the low ghost, the first and last points and the high ghost, with a one in each feeder in turn.
    pub fn new(probed: [[f64; 4]; 2]) -> Self {
        // A wall has no feeder, and with no γ a feeder does nothing.
        let acts = [probed[0][0], probed[1][3]].map(f64::is_normal);
        let cross = if acts == [true; 2] {
            [probed[1][0] / probed[1][3], probed[0][3] / probed[0][0]]
        } else {
            [0.0; 2]
        };
        let gains = [0, 1].map(|end| {
            if acts[end] { (probed[end][3 * end] * (1.0 - cross[0] * cross[1])).recip() } else { 0.0 }
        });
        let feeds = [[gains[0], -gains[0] * cross[0]], [-gains[1] * cross[1], gains[1]]];
        let share = |point: usize, ghost: usize| {
            probed[0][point] * feeds[0][ghost] + probed[1][point] * feeds[1][ghost]
        };
        Self { feeds, shares: [1, 2].map(|point| [0, 1].map(|ghost| share(point, ghost))) }
    }
}

impl Responses {
    pub fn each(&self, lines: usize) -> impl Iterator<Item = &Response> {
        self.0.iter().flat_map(move |own| own.iter().cycle().take(lines))
    }
}

pub fn times(matrix: &Matrix, [low, high]: [f64; 2]) -> [f64; 2] {
    matrix.map(|row| row[0] * low + row[1] * high)
}
