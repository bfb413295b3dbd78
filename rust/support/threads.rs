//! Work that is shared out when a run has started its threads, and done in place when it has not.
//!
//! A run starts threads only once it has proved long enough to need them, and never keeps them
//! between calls, so short runs stay cheap and the process can fork at any time.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::Yield;
use rayon::prelude::*;

/// How long a thread stays awake for the next step. Waking one can take most of a millisecond.
const PATIENCE: Duration = Duration::from_millis(2);

/// An offer of the core that lasts this long has been taken up.
const TAKEN_UP: Duration = Duration::from_micros(20);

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

/// As [`for_each`], for one of many short steps in a row, with an item for each thread.
pub(crate) fn in_step<T: Send>(
    mut items: impl ExactSizeIterator<Item = T>,
    work: impl Fn(T) + Sync + Send,
) {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    if items.len() < 2 || !in_pool() || count() > *CORES {
        return for_each(items, work);
    }
    let (own, left, work) = (items.next(), &AtomicUsize::new(items.len()), &work);
    rayon::in_place_scope(|scope| {
        for item in items {
            scope.spawn(move |_| {
                work(item);
                let thread = rayon::current_thread_index();
                rayon::spawn(move || {
                    let stolen = rayon::current_thread_index() != thread;
                    stay_awake(|| stolen || rayon::yield_now() == Some(Yield::Executed));
                });
                left.fetch_sub(1, Relaxed);
            });
        }
        own.into_iter().for_each(work);
        stay_awake(|| left.load(Relaxed) == 0 || rayon::yield_local() == Some(Yield::Executed));
    });
}

/// Waits a little for `done`, unless another thread turns out to need the core.
fn stay_awake(done: impl Fn() -> bool) {
    let started = Instant::now();
    while !done() {
        let offered = Instant::now();
        std::thread::yield_now();
        if offered.elapsed() > TAKEN_UP || started.elapsed() > PATIENCE {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_step_works_on_every_item_once_before_it_returns() {
        for (threads, items) in [(1, 3), (2, 0), (2, 1), (2, 2), (2, 7), (9, 4)] {
            let mut counts = vec![0; items];
            super::with_pool(threads, || {
                for step in 1..=200 {
                    super::in_step(counts.iter_mut(), |count| *count += 1);
                    assert_eq!(counts, vec![step; items]);
                }
            });
        }
    }
}
