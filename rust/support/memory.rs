//! Large allocations, which fail with an error instead of aborting, and hints to the caches.

use crate::support::error::{Error, Result};

/// Makes room for `additional` more items of `what`.
pub(crate) fn reserve<T>(vector: &mut Vec<T>, additional: usize, what: &str) -> Result<()> {
    let before = vector.capacity();
    vector.try_reserve(additional).map_err(|_| Error::TooLarge {
        what: what.into(),
        bytes: (vector.len() as f64 + additional as f64) * size_of::<T>() as f64,
    })?;
    if vector.capacity() != before {
        prefer_huge_pages(vector);
    }
    Ok(())
}

/// The same for a vector that is used at random. Growing in place would break up its huge pages, so
/// it is copied while that takes little memory.
pub(crate) fn reserve_afresh<T: Copy>(
    vector: &mut Vec<T>,
    additional: usize,
    what: &str,
) -> Result<()> {
    if vector.capacity() - vector.len() >= additional || size_of_val(&vector[..]) > 64 << 20 {
        return reserve(vector, additional, what);
    }
    let mut larger = Vec::new();
    reserve(&mut larger, 2 * vector.len() + additional, what)?;
    larger.extend_from_slice(vector);
    *vector = larger;
    Ok(())
}

/// `length` copies of `value`.
pub(crate) fn filled<T: Clone>(value: T, length: usize, what: &str) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, length, what)?;
    vector.resize(length, value);
    Ok(vector)
}

/// Faulting a result in by 4 kB pages is a large part of a fast run (see docs/architecture.md).
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const PAGE: usize = 4096;
    let bytes = vector.capacity() * size_of::<T>();
    if bytes >= 4 << 20 {
        // Rounding outwards keeps the allocator's mapping in one piece, so it can grow in place.
        let start = vector.as_mut_ptr().cast::<libc::c_void>();
        let page = start.map_addr(|address| address & !(PAGE - 1));
        // SAFETY: the advice changes neither the contents nor the protection of any page, and a
        // refusal only leaves the pages small.
        unsafe { libc::madvise(page, bytes + start.addr() % PAGE, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut Vec<T>) {}

/// Writes to each page of the next `length` places of `vector`, as far as it has room, so that the
/// system provides them now.
pub(crate) fn touch<T: Default>(vector: &mut Vec<T>, length: usize) {
    for place in vector.spare_capacity_mut().iter_mut().take(length).step_by(4096 / size_of::<T>())
    {
        place.write(T::default());
    }
}

/// Starts loading the cache line of `value`, so that the waits for several of them overlap.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    prefetch_beyond(value, 0);
}

/// The same for all the lines of a large `value`.
#[inline(always)]
pub(crate) fn prefetch_all<T>(value: &T) {
    (0..size_of::<T>() + 63).step_by(64).for_each(|bytes| prefetch_beyond(value, bytes));
}

/// The same for the line some `bytes` further on, which need not be anything's.
#[inline(always)]
pub(crate) fn prefetch_beyond<T>(value: &T, bytes: usize) {
    let address = std::ptr::from_ref(value).cast::<i8>().wrapping_add(bytes);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, which has no effect but on the caches.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the same holds of this one.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
