//! Work that is shared out when a run has started its threads, and done in place when it has not.
//!
//! A run starts threads only once it has proved long enough to need them, and never keeps them
//! between calls, so short runs stay cheap and the process can fork at any time.

use rayon::prelude::*;

/// Whether this is one of a run's threads.
pub(crate) fn in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

/// The threads that work would be shared among.
pub(crate) fn count() -> usize {
    if in_pool() { rayon::current_num_threads() } else { 1 }
}

/// Runs `work` among `threads` threads, or on this one if they cannot be started.
pub(crate) fn with_pool<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

pub(crate) fn for_each<T: Send>(
    items: impl ExactSizeIterator<Item = T>,
    work: impl Fn(T) + Sync + Send,
) {
    if items.len() > 1 && in_pool() {
        Vec::from_iter(items).into_par_iter().with_max_len(1).for_each(work);
    } else {
        items.for_each(work);
    }
}

pub(crate) fn join(shared: bool, first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    if shared && in_pool() {
        rayon::join(first, second);
    } else {
        first();
        second();
    }
}

/// Appends `value` of each of `items` to `column`.
pub(crate) fn extend<T: Sync, V: Send>(
    column: &mut Vec<V>,
    items: &[T],
    shared: bool,
    value: impl Fn(&T) -> V + Sync + Send,
) {
    if shared && in_pool() {
        column.par_extend(items.par_iter().with_min_len(1024).map(value));
    } else {
        column.extend(items.iter().map(value));
    }
}
