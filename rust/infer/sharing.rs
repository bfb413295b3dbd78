//! Sharing nodes out among threads, while the caller can still interrupt.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::support::error::{Error, Result};

/// Called on the caller's thread about ten times a second. An error from it ends the work.
pub type Poll<'a> = &'a dyn Fn() -> Result<()>;

const PATIENCE: Duration = Duration::from_millis(100);

/// The cost of a batch of nodes. It does not depend on the threads, so neither does any sum.
const BATCH: u64 = 1 << 14;

/// Lets a long loop be interrupted.
pub(super) struct Watch<'a> {
    poll: Poll<'a>,
    polled: Instant,
    ticks: u32,
}

impl<'a> Watch<'a> {
    pub fn alone(poll: Poll<'a>) -> Self {
        Self { poll, polled: Instant::now(), ticks: 0 }
    }

    #[inline(always)]
    pub fn tick(&mut self) -> Result<()> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(256) { self.look() } else { Ok(()) }
    }

    /// For steps that take long enough to read the clock after each.
    #[cold]
    pub fn look(&mut self) -> Result<()> {
        if self.polled.elapsed() < PATIENCE {
            return Ok(());
        }
        self.polled = Instant::now();
        (self.poll)()
    }
}

/// The results of `work` on consecutive ranges of the items that have these `costs`, in order.
pub(super) fn share_out<R: Send>(
    costs: impl ExactSizeIterator<Item = u64>,
    threads: usize,
    poll: Poll,
    work: impl Fn(Range<usize>, &mut Watch) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let (count, mut batches, mut first, mut cost) = (costs.len(), Vec::new(), 0, 0);
    for (item, own) in costs.enumerate() {
        cost += own + 4;
        if cost >= BATCH || item + 1 == count {
            batches.push(first..item + 1);
            (first, cost) = (item + 1, 0);
        }
    }
    let (next, stop) = (AtomicUsize::new(0), AtomicBool::new(false));
    let take_batches = |poll: Poll, results: &mut Vec<(usize, R)>| {
        let mut watch = Watch::alone(poll);
        while let Some(batch) = batches.get(next.fetch_add(1, Relaxed)) {
            results.push((batch.start, work(batch.clone(), &mut watch)?));
            watch.look()?;
        }
        Ok(())
    };
    let mut results = Vec::new();
    std::thread::scope(|scope| {
        let (sender, receiver) = channel();
        for _ in 1..threads.min(batches.len()) {
            let (sender, stop, take_batches) = (sender.clone(), &stop, &take_batches);
            // If a thread cannot be started, the others take its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                let stopped = || match stop.load(Relaxed) {
                    true => Err(Error::Callback("stopped".into())),
                    false => Ok(()),
                };
                let mut own = Vec::new();
                let _ = sender.send(take_batches(&stopped, &mut own).map(|()| own));
            });
        }
        drop(sender);
        let mut gather = || {
            take_batches(poll, &mut results)?;
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(theirs) => results.extend(theirs?),
                    Err(RecvTimeoutError::Timeout) => poll()?,
                    Err(RecvTimeoutError::Disconnected) => return Ok::<_, Error>(()),
                }
            }
        };
        gather().inspect_err(|_| stop.store(true, Relaxed))
    })?;
    results.sort_by_key(|result| result.0);
    Ok(results.into_iter().map(|result| result.1).collect())
}
