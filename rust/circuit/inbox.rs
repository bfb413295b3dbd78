//! Inputs on their way to neurons, filed by the slice in which they arrive.

use bytemuck::{Pod, Zeroable, cast_slice_mut};
use fearless_simd::prelude::*;

use super::account::Account;
use crate::support::error::{Error, Result};
use crate::support::memory::{prefetch_beyond, reserve_afresh};

/// The arrivals that are stored together. Chunks are used again, so memory follows the
/// inputs in transit and not the fullest that each slice has ever been.
pub(super) const CHUNK: usize = 256;

/// The low bits of a tag, which hold the target's place in its block. The cause is above them.
pub(super) const TARGET_BITS: u32 = 16;

/// An input to one neuron.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arrival {
    pub time: f64,
    pub weight: f64,
    tag: u64,
}

impl Arrival {
    /// `cause` is one more than the id of the spike, or 0 for noise.
    #[inline(always)]
    pub fn new(time: f64, weight: f64, cause: u64, target: usize) -> Self {
        Self { time, weight, tag: cause << TARGET_BITS | target as u64 }
    }

    #[inline(always)]
    pub fn target(&self) -> usize {
        usize::from(self.tag as u16)
    }

    #[inline(always)]
    pub fn cause(&self) -> u64 {
        self.tag >> TARGET_BITS
    }

    /// Its pair and its tag, as a chunk holds them.
    #[inline(always)]
    pub fn to_columns(self) -> ([f64; 2], u64) {
        ([self.time, self.weight], self.tag)
    }

    pub fn to_words(self) -> [u64; 3] {
        [self.time.to_bits(), self.weight.to_bits(), self.tag]
    }

    pub fn from_words([time, weight, tag]: [u64; 3]) -> Self {
        Self { time: f64::from_bits(time), weight: f64::from_bits(weight), tag }
    }
}

/// Which of the coming slices have a list of their own in each ring.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    places: u32,
    /// The place of the present slice.
    first: u32,
    /// So many slices have one. The end moves on by half a ring at a time.
    open: u32,
}

impl Window {
    /// That of rings with `places`, a power of two from 2 on, during `slice`.
    pub fn new(places: u64, slice: u64) -> Self {
        let (first, open) = (slice & (places - 1), places - (slice & (places / 2 - 1)));
        Self { places: places as u32, first: first as u32, open: open as u32 }
    }

    /// Whether its end has just moved on.
    pub fn has_moved(self) -> bool {
        self.open == self.places
    }

    /// That of the slice so many `ahead` of the present one.
    pub fn place(self, ahead: u32) -> u32 {
        if ahead < self.open { (self.first + ahead) & (self.places - 1) } else { self.places }
    }

    /// The same for each of a vector.
    #[inline(always)]
    pub fn each_place<S: Simd>(self, simd: S, ahead: S::u32s) -> S::u32s {
        let later = S::u32s::splat(simd, self.places);
        ahead.simd_lt(self.open).select((ahead + self.first) & (self.places - 1), later)
    }
}

/// The times and weights of a chunk, and its tags. Neither lies across two pages of memory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(4096))]
struct Pairs([[f64; 2]; CHUNK]);

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(2048))]
struct Tags([u64; CHUNK]);

/// One thread's arrivals, in numbered lists. Each channel of each block has a ring of lists for the
/// coming slices, and one list for all later ones.
///
/// A list keeps the order in which it was filled, so sums over it are repeatable.
#[derive(Debug)]
pub(super) struct Inbox {
    /// Those of every chunk. As long arrays they can have huge pages.
    pairs: Vec<Pairs>,
    tags: Vec<Tags>,
    /// For each list, the place after its last arrival, or 0.
    ends: Vec<u32>,
    /// For each chunk, the one before it in its list, or 0.
    links: Vec<u32>,
    /// Empty chunks. The last one in is the first out, as it is still in the cache.
    spare: Vec<u32>,
    /// Why arrivals have been lost, if any have.
    failure: Option<Error>,
    account: Account,
}

/// A list that keeps nothing, which spares a loop the branch for arrivals that are not its own.
/// It has the first chunk to itself, and a mask of zeros turns any list into it.
pub(super) const DISCARD: u32 = 0;

impl Inbox {
    pub fn new(lists: usize, account: Account) -> Self {
        Self {
            pairs: vec![Pairs::zeroed()],
            tags: vec![Tags::zeroed()],
            ends: vec![0; lists],
            links: vec![0],
            spare: Vec::new(),
            failure: None,
            account,
        }
    }

    /// Fails if memory has run out.
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Adds arrivals of one `cause`, each to the end of its own list. `pairs` has times and weights.
    #[inline(never)]
    pub fn file(&mut self, lists: &[u32], pairs: &[[f64; 2]], targets: &[u32], cause: u64) {
        let (pairs, targets) = (&pairs[..lists.len()], &targets[..lists.len()]);
        let (mut k, cause) = (0, cause << TARGET_BITS);
        loop {
            let (all_pairs, tags) = columns(&mut self.pairs, &mut self.tags);
            let arrivals = (&lists[k..], &pairs[k..], &targets[k..]);
            k += fill_chunks(arrivals, cause, &mut self.ends, all_pairs, tags);
            let Some(&list) = lists.get(k) else { return };
            self.start_chunk(list, pairs[k], cause | u64::from(targets[k]));
            k += 1;
        }
    }

    /// Adds `arrival` of each index below `count` to the end of one list.
    #[inline(never)]
    pub fn append(&mut self, list: u32, count: usize, arrival: impl Fn(usize) -> Arrival) {
        let mut done = 0;
        while done < count {
            let (pairs, tags) = columns(&mut self.pairs, &mut self.tags);
            let end = self.ends[list as usize] as usize;
            let room = end..end.next_multiple_of(CHUNK).min(end + count - done);
            let places = pairs[room.clone()].iter_mut().zip(&mut tags[room.clone()]);
            for (k, (pair, tag)) in places.enumerate() {
                (*pair, *tag) = arrival(done + k).to_columns();
            }
            (self.ends[list as usize], done) = (room.end as u32, done + room.len());
            if done < count {
                let (pair, tag) = arrival(done).to_columns();
                self.start_chunk(list, pair, tag);
                done += 1;
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn start_chunk(&mut self, list: u32, pair: [f64; 2], tag: u64) {
        if list == DISCARD {
            self.ends[list as usize] = 1;
        } else if let Some(chunk) = self.spare.pop().or_else(|| self.grow()) {
            let (end, place) = (&mut self.ends[list as usize], chunk as usize * CHUNK);
            self.links[chunk as usize] = end.saturating_sub(1) / CHUNK as u32;
            let (pairs, tags) = columns(&mut self.pairs, &mut self.tags);
            (*end, pairs[place], tags[place]) = (place as u32 + 1, pair, tag);
            prefetch_beyond(&pairs[place], 64);
        }
    }

    fn grow(&mut self) -> Option<u32> {
        const WHAT: &str = "the inputs in transit";
        let (length, size) = ((self.links.len() + 1) * CHUNK, size_of::<Arrival>() as f64);
        let outcome = match u32::try_from(length) {
            _ if self.failure.is_some() => return None,
            Ok(_) => (self.account.charge(CHUNK as f64 * size, WHAT))
                .and_then(|()| reserve_afresh(&mut self.pairs, 1, WHAT))
                .and_then(|()| reserve_afresh(&mut self.tags, 1, WHAT)),
            Err(_) => Err(Error::TooLarge { what: WHAT.into(), bytes: length as f64 * size }),
        };
        outcome.map_err(|error| self.failure = Some(error)).ok()?;
        self.pairs.push(Pairs::zeroed());
        self.tags.push(Tags::zeroed());
        self.links.push(0);
        Some(self.links.len() as u32 - 1)
    }

    /// Empties a list into `chunks`, which stay as they are until they are recycled.
    pub fn take(&mut self, list: u32, chunks: &mut Vec<Chunk>) {
        let (first, mut end) =
            (chunks.len(), std::mem::take(&mut self.ends[list as usize]) as usize);
        while end > CHUNK {
            let number = (end - 1) / CHUNK;
            chunks.push(Chunk { number: number as u32, count: (end - number * CHUNK) as u32 });
            end = (self.links[number] as usize + 1) * CHUNK;
        }
        chunks[first..].reverse();
    }

    #[inline(always)]
    pub fn get(&self, Chunk { number, count }: Chunk) -> Contents<'_> {
        Contents {
            pairs: &self.pairs[number as usize].0,
            tags: &self.tags[number as usize].0,
            count: count as usize,
        }
    }

    pub fn recycle(&mut self, chunks: &mut Vec<Chunk>) {
        self.spare.extend(chunks.drain(..).map(|chunk| chunk.number));
    }

    /// Empties a list, a chunk at a time, into `keep`.
    pub fn drain(&mut self, list: u32, mut keep: impl FnMut(&mut Self, &[Arrival])) {
        let (mut chunks, mut arrivals) = (Vec::new(), Vec::new());
        self.take(list, &mut chunks);
        for chunk in chunks {
            arrivals.clear();
            arrivals.extend(self.get(chunk).iter());
            self.spare.push(chunk.number);
            keep(self, &arrivals);
        }
    }
}

/// Files arrivals up to the first whose list needs a new chunk, and returns their number.
#[inline(never)]
fn fill_chunks(
    (lists, pairs, targets): (&[u32], &[[f64; 2]], &[u32]),
    cause: u64,
    ends: &mut [u32],
    all_pairs: &mut [[f64; 2]],
    tags: &mut [u64],
) -> usize {
    let tags = &mut tags[..all_pairs.len()];
    for (k, ((&list, pair), &target)) in lists.iter().zip(pairs).zip(targets).enumerate() {
        let end = &mut ends[list as usize];
        let place = *end as usize;
        if place.is_multiple_of(CHUNK) {
            return k;
        }
        *end += 1;
        // Hundreds of chunks fill side by side, more than the processor follows unaided.
        prefetch_beyond(&all_pairs[place], 128);
        prefetch_beyond(&tags[place], 64);
        (all_pairs[place], tags[place]) = (*pair, cause | u64::from(target));
    }
    lists.len()
}

/// The pairs and the tags, by the place of an arrival.
#[inline(always)]
fn columns<'a>(
    pairs: &'a mut [Pairs],
    tags: &'a mut [Tags],
) -> (&'a mut [[f64; 2]], &'a mut [u64]) {
    (cast_slice_mut(pairs), cast_slice_mut(tags))
}

/// Some consecutive arrivals of a list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chunk {
    number: u32,
    pub count: u32,
}

/// What a chunk holds. What lies beyond its count is stale.
#[derive(Clone, Copy)]
pub(super) struct Contents<'a> {
    /// Times and weights.
    pub pairs: &'a [[f64; 2]; CHUNK],
    pub tags: &'a [u64; CHUNK],
    pub count: usize,
}

impl Contents<'_> {
    #[inline(always)]
    pub fn get(self, index: usize) -> Arrival {
        let [time, weight] = self.pairs[index];
        Arrival { time, weight, tag: self.tags[index] }
    }

    pub fn iter(self) -> impl Iterator<Item = Arrival> {
        (0..self.count).map(move |index| self.get(index))
    }
}
