//! Numbers in whole cache lines, so that no vector of them lies across two.

/// The numbers in a line, which is as long as the widest vector.
pub(super) const TILE: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Tile<T = f64>(pub [T; TILE]);

impl Tile {
    pub const ZERO: Self = Self([0.0; TILE]);
}

impl<T> Tile<T> {
    const HAS_NO_PADDING: () = assert!(size_of::<Self>() == TILE * size_of::<T>());

    #[inline(always)]
    pub fn cells(tiles: &[Self]) -> &[T] {
        let () = Self::HAS_NO_PADDING;
        // SAFETY: a tile is exactly its numbers.
        unsafe { std::slice::from_raw_parts(tiles.as_ptr().cast(), tiles.len() * TILE) }
    }

    #[inline(always)]
    pub fn cells_mut(tiles: &mut [Self]) -> &mut [T] {
        let () = Self::HAS_NO_PADDING;
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(tiles.as_mut_ptr().cast(), tiles.len() * TILE) }
    }
}
