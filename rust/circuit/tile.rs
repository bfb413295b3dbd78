//! A number for each of a few neurons, with arithmetic that becomes vector instructions.

use std::ops::{Add, Index, Mul, Sub};

use crate::support::vectors::{lanes, larger};

/// The neurons that one pass of a vector loop takes.
pub(super) const TILE: usize = 16;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Tile(pub [f64; TILE]);

impl Tile {
    pub const ZERO: Self = Self::all(0.0);

    #[inline(always)]
    pub const fn all(value: f64) -> Self {
        Self([value; TILE])
    }

    #[inline(always)]
    pub fn new(value: impl Fn(usize) -> f64) -> Self {
        Self(lanes(value))
    }

    #[inline(always)]
    pub fn larger(self, other: Self) -> Self {
        Self::new(|k| larger(self[k], other[k]))
    }

    /// Whether all are below 0.
    #[inline(always)]
    pub fn is_negative(&self) -> bool {
        let mut all = true;
        for value in self.0 {
            all &= value < 0.0;
        }
        all
    }

    #[inline(always)]
    pub fn cells(tiles: &[Self]) -> &[f64] {
        // SAFETY: a tile is exactly its floats, with no padding.
        unsafe { std::slice::from_raw_parts(tiles.as_ptr().cast(), tiles.len() * TILE) }
    }

    #[inline(always)]
    pub fn cells_mut(tiles: &mut [Self]) -> &mut [f64] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(tiles.as_mut_ptr().cast(), tiles.len() * TILE) }
    }
}

impl Index<usize> for Tile {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

macro_rules! by_lane {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Tile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(|k| self[k].$method(other[k]))
            }
        }
    )*};
}
by_lane!(Add add, Sub sub, Mul mul);
