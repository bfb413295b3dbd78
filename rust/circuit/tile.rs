//! Numbers in whole cache lines, so that no vector of them lies across two.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

/// The numbers in a line, which is as long as the widest vector.
pub(super) const TILE: usize = 8;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Tile(pub [f64; TILE]);

impl Tile {
    pub const ZERO: Self = Self([0.0; TILE]);

    #[inline(always)]
    pub fn cells(tiles: &[Self]) -> &[f64] {
        cast_slice(tiles)
    }

    #[inline(always)]
    pub fn cells_mut(tiles: &mut [Self]) -> &mut [f64] {
        cast_slice_mut(tiles)
    }
}

/// The same for whole numbers.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct WordTile(pub [u64; TILE]);
