//! Inputs on their way to neurons, filed by the slice in which they arrive.

use super::account::Account;
use crate::support::error::{Error, Result};
use crate::support::memory::{prefetch_beyond, reserve_afresh};
use crate::support::vectors::mask;

/// The arrivals that are stored together. Chunks are used again, so memory follows the
/// inputs in transit and not the fullest that each slice has ever been.
pub(super) const CHUNK: usize = 128;

/// An input to one neuron.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arrival {
    pub time: f64,
    pub weight: f64,
    /// The cause above the low 16 bits, which hold the target's place in its block.
    tag: u64,
}

impl Arrival {
    /// `cause` is one more than the id of the spike, or 0 for noise.
    #[inline(always)]
    pub fn new(time: f64, weight: f64, cause: u64, target: usize) -> Self {
        Self { time, weight, tag: cause << 16 | target as u64 }
    }

    #[inline(always)]
    pub fn target(&self) -> usize {
        usize::from(self.tag as u16)
    }

    #[inline(always)]
    pub fn cause(&self) -> u64 {
        self.tag >> 16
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
    #[inline(always)]
    pub fn place(self, ahead: u32) -> u32 {
        // A branch here would become a gather of one field or the other.
        let open = mask(ahead < self.open) as u32;
        self.first.wrapping_add(ahead) & (self.places - 1) & open | self.places & !open
    }
}

/// One thread's arrivals, in numbered lists. Each channel of each block has a ring of lists for the
/// coming slices, and one list for all later ones.
///
/// A list keeps the order in which it was filled, so sums over it are repeatable.
#[derive(Debug)]
pub(super) struct Inbox {
    /// Every chunk. As one array it can have huge pages.
    arrivals: Vec<Arrival>,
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
        let (arrivals, ends) = (vec![Arrival::default(); CHUNK], vec![0; lists]);
        Self { arrivals, ends, links: vec![0], spare: Vec::new(), failure: None, account }
    }

    /// Fails if memory has run out.
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Adds `arrival` of each index to the end of its own list.
    #[inline(always)]
    pub fn file(&mut self, lists: &[u32], arrival: impl Fn(usize) -> Arrival) {
        let (mut places, mut ends) = (&mut self.arrivals[..], &mut self.ends[..]);
        for (index, &list) in lists.iter().enumerate() {
            let end = &mut ends[list as usize];
            let place = *end as usize;
            if place.is_multiple_of(CHUNK) {
                self.file_in_new_chunk(list, arrival(index));
                (places, ends) = (&mut self.arrivals[..], &mut self.ends[..]);
                continue;
            }
            *end += 1;
            // Hundreds of chunks fill side by side, more than the processor follows unaided.
            prefetch_beyond(&places[place], 96);
            places[place] = arrival(index);
        }
    }

    /// Adds them all to the end of one list.
    pub fn append(&mut self, list: u32, mut arrivals: &[Arrival]) {
        while let Some((&first, rest)) = arrivals.split_first() {
            let place = self.ends[list as usize] as usize;
            let count = arrivals.len().min(place.next_multiple_of(CHUNK) - place);
            if count == 0 {
                self.file_in_new_chunk(list, first);
                arrivals = rest;
            } else {
                self.arrivals[place..place + count].copy_from_slice(&arrivals[..count]);
                self.ends[list as usize] += count as u32;
                arrivals = &arrivals[count..];
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn file_in_new_chunk(&mut self, list: u32, arrival: Arrival) {
        if list == DISCARD {
            self.ends[list as usize] = 1;
        } else if let Some(chunk) = self.spare.pop().or_else(|| self.grow()) {
            let (end, place) = (&mut self.ends[list as usize], chunk as usize * CHUNK);
            self.links[chunk as usize] = end.saturating_sub(1) / CHUNK as u32;
            (*end, self.arrivals[place]) = (place as u32 + 1, arrival);
            prefetch_beyond(&self.arrivals[place], 64);
        }
    }

    fn grow(&mut self) -> Option<u32> {
        const WHAT: &str = "the inputs in transit";
        let (length, size) = (self.arrivals.len() + CHUNK, size_of::<Arrival>() as f64);
        let outcome = match u32::try_from(length) {
            _ if self.failure.is_some() => return None,
            Ok(_) => self
                .account
                .charge(CHUNK as f64 * size, WHAT)
                .and_then(|()| reserve_afresh(&mut self.arrivals, CHUNK, WHAT)),
            Err(_) => Err(Error::TooLarge { what: WHAT.into(), bytes: length as f64 * size }),
        };
        outcome.map_err(|error| self.failure = Some(error)).ok()?;
        self.arrivals.resize(length, Arrival::default());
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

    /// The whole of a chunk. What lies beyond its count is stale.
    #[inline(always)]
    pub fn whole(&self, chunk: Chunk) -> &[Arrival; CHUNK] {
        &self.arrivals.as_chunks().0[chunk.number as usize]
    }

    #[inline(always)]
    pub fn get(&self, chunk: Chunk) -> &[Arrival] {
        &self.whole(chunk)[..chunk.count as usize]
    }

    pub fn recycle(&mut self, chunks: &mut Vec<Chunk>) {
        self.spare.extend(chunks.drain(..).map(|chunk| chunk.number));
    }

    /// Empties a list, a chunk at a time, into `keep`.
    pub fn drain(&mut self, list: u32, mut keep: impl FnMut(&mut Self, &[Arrival])) {
        let mut chunks = Vec::new();
        self.take(list, &mut chunks);
        for chunk in chunks {
            let arrivals = *self.whole(chunk);
            self.spare.push(chunk.number);
            keep(self, &arrivals[..chunk.count as usize]);
        }
    }
}

/// Some consecutive arrivals of a list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chunk {
    number: u32,
    pub count: u32,
}
