//! A short test of a device's arithmetic. Fast maths lets a compiler merge the steps that
//! reduce the argument of `exp` or `sin`, and assume that no value is infinite or NaN.

use super::Gpu;
use super::arena::{Arena, address};
use super::kernel::Kernel;
use super::records::Job;
use crate::backend::Precision;
use crate::{Error, Result};

/// In units of the precision's ε. A merged reduction is out by 30 or more.
const MOST_ERROR: f64 = 12.0;

impl Gpu {
    pub(super) fn test_arithmetic(&self, name: &str) -> Result<()> {
        let huge = if self.precision == Precision::F64 { 1e200 } else { 1e30 };
        // What `shaders/self_test.wgsl` tries, its argument, and the right result.
        let cases = [
            ("exp", 86.25, 86.25_f64.exp()),
            ("sin", 355.0, 355_f64.sin()),
            ("log", 1.0078125, 1.0078125_f64.ln()),
            ("division", 3.0, 3_f64.recip()),
            ("test for infinity", huge, 1.0),
            ("test for NaN", 0.0, 1.0),
        ];
        self.stream().write(
            Arena::State,
            address(self.plan.partials),
            &cases.map(|(_, argument, _)| argument),
        );
        self.dispatch(Kernel::SelfTest, Job { destination: self.plan.partials, ..Job::default() }, 1);
        let results = self.stream().read(Arena::State, address(self.plan.partials), cases.len())?;
        for ((what, _, expected), found) in cases.into_iter().zip(results) {
            if !(0.0..=MOST_ERROR * self.precision.epsilon()).contains(&(found / expected - 1.0).abs()) {
                return Err(Error::run(format!(
                    "{name} fails a test of its arithmetic in {}: its {what} gives {found:e}, not {expected:e}. \
                     Update its driver, or use --backend cpu",
                    self.precision
                )));
            }
        }
        Ok(())
    }
}
