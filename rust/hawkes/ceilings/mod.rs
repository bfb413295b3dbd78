//! A Hawkes network as a [`Process`] whose nodes are thinned under ceilings that seldom move.
//!
//! Each node has a ceiling somewhat above its input, and candidates at the link of that. A spike adds
//! to the [`Sums`] of its children, and takes the most that it can raise their inputs from their
//! headroom. When that runs out it is measured again, and most often decay and inhibition have given
//! it back. Only a node that has really reached its ceiling gets a new one, and a new candidate.

mod drives;

use std::sync::{Arc, OnceLock};

use self::drives::Drives;
use super::look_ahead::{Outlook, at_most_overflow, look_ahead};
use super::sums::Headroom;
use super::{Setup, Spike, Sums};
use crate::loops::process::{Affected, Fired, Process};
use crate::piecewise::{Candidate, Piece};
use crate::support::error::{Error, Result};
use crate::support::events::NO_PARENT;
use crate::support::memory::filled;
use crate::support::random::{Stream, derive};
use crate::support::state::{Reader, Table, Writer, row};

const CEILINGS: Table<4> = Table("ceilings", ["node", "input", "until", "headroom"]);
const FIRED: Table<1> = Table("fired", ["count"]);

/// A ceiling allows this multiple of the node's intensity, and this multiple of the mean rate of
/// all nodes so far. The second keeps a nearly silent node from reaching one ceiling after another.
/// Both waste a fixed number of candidates for each event, whatever the link.
const OWN_MARGIN: f64 = 1.5;
const SHARED_MARGIN: f64 = 0.5;

/// Those of a node's ceiling, headroom and candidate, and of its place in the queue.
const BYTES_PER_NODE: f64 = 64.0;

/// A level that the input of a node stays below until a time, or until it is found to have reached it.
#[derive(Clone, Copy)]
struct Ceiling {
    input: f64,
    until: f64,
}

pub(crate) struct Ceilings {
    setup: Arc<Setup>,
    sums: Sums,
    drives: Drives,
    ceilings: Vec<Ceiling>,
    headroom: Headroom,
    /// The events of this run so far.
    fired: u64,
    /// Parents are drawn from streams of their own, so that ancestry changes no time.
    parent_key: u64,
    /// The baseline and the excitation of the node that `accept` last looked at.
    causes: (f64, f64),
}

impl Ceilings {
    pub fn new(setup: Arc<Setup>, prepared: &Arc<OnceLock<Sums>>, parent_key: u64) -> Result<Self> {
        let n_nodes = setup.model.n_nodes as usize;
        let what = format!("keeping a ceiling for each of {n_nodes} nodes");
        let mut sums = Sums::new(setup.clone(), prepared, setup.ancestry)?;
        if setup.ancestry {
            sums.index_senders()?;
        }
        let bytes = sums.bytes() as f64 + n_nodes as f64 * BYTES_PER_NODE;
        if bytes > setup.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        Ok(Self {
            sums,
            drives: Drives::at(&setup.timelines, 0.0),
            ceilings: filled(Ceiling { input: 0.0, until: 0.0 }, n_nodes, &what)?,
            headroom: Headroom::new(&setup.model, &what)?,
            fired: 0,
            parent_key,
            causes: (0.0, 0.0),
            setup,
        })
    }

    /// The whole input of `node`, once the sums are at `now`.
    #[inline(always)]
    fn outlook(&self, node: usize, now: f64) -> Outlook {
        let mut outlook = self.sums.outlook(node);
        outlook.value += self.setup.model.baseline.of(node);
        for &drive in self.setup.drives_of(node) {
            self.drives.add_outlook(drive as usize, now, &mut outlook);
        }
        outlook
    }

    /// Gives `node` a new ceiling, and returns the rate that it allows.
    #[inline]
    fn renew(&mut self, node: usize, now: f64) -> f64 {
        let (link, outlook) = (self.setup.model.response.link, self.outlook(node, now));
        let (until, rise) = if outlook.room > 0.0 {
            let length = outlook.room / outlook.slope;
            look_ahead(link, outlook.value, now, length, |length| outlook.rise(length))
        } else {
            (f64::INFINITY, 0.0)
        };
        let highest = outlook.value + rise;
        let mean_rate = (self.fired as f64 / (self.ceilings.len() as f64 * now)).max(0.0);
        let rate = (OWN_MARGIN * link.apply(highest) + SHARED_MARGIN * mean_rate).min(link.limit());
        let input = link.inverse(rate);
        self.ceilings[node] = Ceiling { input, until };
        self.headroom.set(node, input - highest);
        at_most_overflow(rate)
    }
}

impl Process for Ceilings {
    fn n_nodes(&self) -> usize {
        self.ceilings.len()
    }

    fn bytes(&self) -> usize {
        self.sums.bytes() + size_of_val(&*self.ceilings) + self.headroom.bytes()
    }

    fn prepare(&mut self) -> Result<bool> {
        Ok(self.sums.prepare())
    }

    #[inline]
    fn envelope(&mut self, node: usize, now: f64) -> Result<impl Iterator<Item = Piece>> {
        self.sums.move_to(now);
        let recovery = self.sums.recovery(node);
        let rate = if now < recovery {
            self.ceilings[node] = Ceiling { input: f64::INFINITY, until: recovery };
            self.headroom.set(node, f64::INFINITY);
            0.0
        } else {
            self.renew(node, now)
        };
        Ok(std::iter::once(Piece { rate, until: self.ceilings[node].until }))
    }

    #[inline]
    fn accept(&mut self, node: usize, candidate: Candidate, stream: &mut Stream) -> Result<bool> {
        let (Candidate { time, bound }, setup) = (candidate, &*self.setup);
        let (baseline, _) = setup.baseline_at(node, time)?;
        self.sums.move_to(time);
        let [excitation, inhibition] = self.sums.of(node);
        let intensity = setup.model.response.link.apply(baseline + excitation - inhibition);
        if stream.uniform() * bound >= intensity {
            return Ok(false);
        }
        // The margins give candidates even to a network that has long been silent. They need no floats.
        setup.check_resolution(time)?;
        setup.check_dead_time(time, intensity)?;
        if self.sums.log_bytes() as f64 > setup.memory {
            let what = "keeping the recent events".into();
            return Err(Error::TooLarge { what, bytes: self.sums.log_bytes() as f64 });
        }
        self.causes = (baseline, excitation);
        Ok(true)
    }

    #[inline]
    fn fire(
        &mut self,
        node: usize,
        time: f64,
        id: i64,
        _: &mut Affected,
        stream: &mut Stream,
    ) -> Result<Fired> {
        let (model, (baseline, excitation)) = (&self.setup.model, self.causes);
        let parent = self.setup.ancestry.then(|| {
            let mut stream = Stream(derive(self.parent_key, id as u64));
            let sought =
                stream.uniform() < model.response.link.triggered_share(baseline, excitation);
            let found = sought.then(|| self.sums.parent(node, time, excitation, &mut stream));
            found.flatten().unwrap_or(NO_PARENT)
        });
        let (mark, gain) = model.mark(|| stream.word());
        self.sums.fire(Spike { time, node: node as u64, id, gain });
        self.fired += 1;
        Ok(Fired { parent, mark })
    }

    #[inline]
    fn next_change(&self) -> f64 {
        self.sums.next_arrival().min(self.drives.next_corner())
    }

    fn change(&mut self, affected: &mut Affected, _: &mut Stream) -> Result<()> {
        let (now, setup) = (self.next_change(), &*self.setup);
        if self.sums.next_arrival() == now {
            setup.check_resolution(now)?;
        }
        self.sums.catch_up(now, u64::MAX, Some(&mut self.headroom));
        while let Some((drive, rise)) = self.drives.turn(&setup.timelines, now) {
            if let Some(mut spending) = self.headroom.spending(rise) {
                setup.model.drives[drive].nodes.iter().for_each(|node| spending.take_from(node));
            }
        }
        while let Some(node) = self.headroom.exhausted.pop() {
            let (Ceiling { input, until }, outlook) =
                (self.ceilings[node], self.outlook(node, now));
            let left = input - (outlook.value + outlook.rise(until - now));
            if left >= 0.0 {
                self.headroom.set(node, left);
            } else {
                affected.stale.push(node);
            }
        }
        Ok(())
    }

    fn save(&self, writer: &mut Writer) {
        let row = |(node, own): (usize, &Ceiling)| {
            row![node, own.input, own.until, self.headroom.of(node)]
        };
        writer.put(&CEILINGS, self.ceilings.iter().enumerate().map(row));
        writer.put(&FIRED, [row![self.fired]]);
        self.sums.save(writer);
        self.sums.save_chains(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64) -> Result<()> {
        self.drives = Drives::at(&self.setup.timelines, now);
        for [node, input, until, left] in reader.rows(&CEILINGS)? {
            let node = node.index(self.ceilings.len())?;
            self.ceilings[node] = Ceiling { input: input.float()?, until: until.time_from(now)? };
            self.headroom.set(node, left.float()?);
        }
        self.fired = reader.only(&FIRED)?[0].unsigned()?;
        self.sums.load(reader)
    }
}
