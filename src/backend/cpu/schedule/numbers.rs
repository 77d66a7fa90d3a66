//! Memory for numbers whose precision is known only during a run.

use crate::Result;
use crate::backend::cpu::memory::Memory;
use crate::kernel::Precision;

pub struct Numbers {
    pub bytes: Memory<u8>,
    pub precision: Precision,
}

impl Numbers {
    pub fn new(length: usize, precision: Precision) -> Result<Self> {
        Ok(Self { bytes: Memory::new(length * precision.bytes())?, precision })
    }

    /// Makes room for so many. That may lose what it held.
    pub fn reserve(&mut self, length: usize) -> Result<()> {
        if self.bytes.len() < length * self.precision.bytes() {
            *self = Self::new(length, self.precision)?;
        }
        Ok(())
    }

    #[inline]
    pub fn set(&mut self, start: usize, values: impl IntoIterator<Item = f64>) {
        write(&mut self.bytes[start * self.precision.bytes()..], self.precision, values);
    }

    #[inline]
    pub fn address(&self, index: usize) -> usize {
        self.bytes.address() + index * self.precision.bytes()
    }

    pub fn get(&self, index: usize) -> f64 {
        match self.precision {
            Precision::F64 => bytemuck::cast_slice(&self.bytes)[index],
            Precision::F32 => bytemuck::cast_slice::<u8, f32>(&self.bytes)[index].into(),
        }
    }
}

#[inline]
pub fn write(bytes: &mut [u8], precision: Precision, values: impl IntoIterator<Item = f64>) {
    match precision {
        Precision::F64 => {
            bytemuck::cast_slice_mut(bytes).iter_mut().zip(values).for_each(|(own, value)| *own = value)
        }
        Precision::F32 => bytemuck::cast_slice_mut(bytes)
            .iter_mut()
            .zip(values)
            .for_each(|(own, value)| *own = value as f32),
    }
}
