//! The offspring of events.

use rand_distr::{Distribution, Poisson};

use crate::graph::{AT_ONCE, NO_CHILD};
use crate::hawkes::Hawkes;
use crate::hawkes::methods::unborn::Unborn;
use crate::support::random::{Stream, derive};

/// Draws offspring a generation at a time: first how many, then where, then when.
///
/// No pass branches on a typical draw, so the processor works on several events at once.
#[derive(Default)]
pub(super) struct Breeder {
    /// For each child, the index of its parent and its number among its siblings.
    litter: Vec<[u32; 2]>,
    sizes: Vec<usize>,
}

/// Families of up to this many children are counted and written without a branch.
const FEW: usize = 4;

/// Turns an event's key into that of the stream for its delay.
const DELAY: u64 = derive(0, 0);

/// The arguments of [`Breeder::breed`], but `most` counts the children that are there already.
struct Brood<'a> {
    parents: &'a [Unborn],
    first: i64,
    gain: Option<f64>,
    most: usize,
}

impl Breeder {
    /// Appends the children of `parents`, which have the indices from `first` on, to `children`.
    ///
    /// Gives up and returns false if there would be more than `most`. A `gain` takes the place of
    /// those that the parents' keys stand for.
    pub fn breed(
        &mut self,
        model: &Hawkes,
        parents: &[Unborn],
        first: i64,
        gain: Option<f64>,
        most: usize,
        children: &mut Vec<Unborn>,
    ) -> bool {
        let most = children.len() + most.min(u32::MAX as usize);
        let mut through = |index: u32, parents: &[Unborn], first: i64| {
            self.breed_through(model, index, Brood { parents, first, gain, most }, children)
        };
        // One event at a time costs about three times as much for each coupling that it meets.
        if model.couplings.len() <= 3 * model.by_source().most {
            return (0..model.couplings.len() as u32).all(|index| through(index, parents, first));
        }
        (first..).zip(parents.chunks(1)).all(|(first, parent)| {
            model.by_source().of(parent[0].node).iter().all(|&index| through(index, parent, first))
        })
    }

    #[inline]
    fn breed_through(
        &mut self,
        model: &Hawkes,
        index: u32,
        Brood { parents, first, gain, most }: Brood,
        children: &mut Vec<Unborn>,
    ) -> bool {
        let (coupling, index) = (&model.couplings[index as usize], u64::from(index));
        if coupling.peak <= 0.0 {
            return true;
        }
        let (graph, room) = (&*coupling.graph, most - children.len());
        let weight = coupling.weight.abs() * coupling.kernel.mass();
        let litter = match (graph.common_strength(), &model.marks) {
            (Some(strength), None) => {
                let law = FamilySize::new(weight * strength);
                self.count(parents, index, room, |_, word| law.draw(word))
            }
            (_, marks) => self.count(parents, index, room, |event, word| {
                let gain =
                    marks.as_ref().map_or(1.0, |_| gain.unwrap_or_else(|| event.mark(model).1));
                FamilySize::new(weight * gain * graph.strength(event.node)).draw(word)
            }),
        };
        let Some(litter) = litter else { return false };
        for litter in litter.chunks(AT_ONCE) {
            let (mut nodes, mut streams) = ([0; AT_ONCE], [0; AT_ONCE]);
            let start = children.len();
            let lanes = litter.iter().zip(nodes.iter_mut().zip(&mut streams));
            children.extend(lanes.map(|(&[parent, sibling], (node, stream))| {
                let event = &parents[parent as usize];
                let key = derive(event.key, index << 32 | u64::from(sibling + 1));
                (*node, *stream) = (event.node, !key);
                Unborn { parent: first + i64::from(parent), key, ..*event }
            }));
            let nodes = &mut nodes[..litter.len()];
            graph.pick_children(nodes, &streams, coupling.weight);
            let born = children[start..].iter_mut().zip(&*nodes);
            coupling.kernel.sample_each(
                born.map(|(child, &node)| (Stream(child.key ^ DELAY), (child, node))),
                |(child, node), delay| {
                    let time = child.time + delay;
                    // A child is strictly later than its parent, so sorting puts parents first.
                    child.time = if time > child.time { time } else { just_after(child.time) };
                    child.node = node;
                },
            );
            if nodes.contains(&NO_CHILD) {
                children.extract_if(start.., |child| child.node == NO_CHILD).for_each(drop);
            }
        }
        true
    }

    /// The litter that `parents` have through coupling `index`, unless it is larger than `most`.
    ///
    /// `size` gives the size of an event's family from a random word.
    #[inline(never)]
    fn count(
        &mut self,
        parents: &[Unborn],
        index: u64,
        most: usize,
        size: impl Fn(&Unborn, u64) -> usize,
    ) -> Option<&[[u32; 2]]> {
        self.sizes.clear();
        self.sizes.extend(parents.iter().map(|event| size(event, derive(event.key, index << 32))));
        let total = self.sizes.iter().fold(0, |total, &size| size.saturating_add(total));
        if total > most {
            return None;
        }
        self.litter.resize(self.litter.len().max(total + FEW), [0; 2]);
        let mut rest = &mut self.litter[..];
        let mut few: [[u32; 2]; FEW] = std::array::from_fn(|sibling| [0, sibling as u32]);
        for &size in &self.sizes {
            rest[..FEW].copy_from_slice(&few);
            if size > FEW {
                (0..).zip(&mut rest[..size]).for_each(|(k, child)| *child = [few[0][0], k]);
            }
            few = few.map(|[parent, sibling]| [parent + 1, sibling]);
            rest = &mut rest[size..];
        }
        Some(&self.litter[..total])
    }
}

#[cold]
fn just_after(time: f64) -> f64 {
    time.next_up()
}

const UNIT: f64 = f64::EPSILON / 2.0;

/// A Poisson law, with the start of its distribution function.
struct FamilySize {
    mean: f64,
    cumulative: [f64; FEW],
    /// The same, in units of 2^-53.
    steps: [i64; FEW],
    /// The probability of `FEW - 1`.
    last: f64,
}

impl FamilySize {
    #[inline(always)]
    fn new(mean: f64) -> Self {
        let mut last = (-mean).exp();
        let mut cumulative = [last; FEW];
        for size in 1..FEW {
            last *= mean * (1.0 / size as f64);
            cumulative[size] = cumulative[size - 1] + last;
        }
        // A large mean always takes the slow way.
        let steps = cumulative.map(|below| if mean < 30.0 { (below / UNIT) as i64 } else { -1 });
        Self { mean, cumulative, steps, last }
    }

    /// A size, by inversion of a random word.
    #[inline(always)]
    fn draw(&self, word: u64) -> usize {
        let size = self.steps.iter().map(|&step| usize::from((word >> 11) as i64 >= step)).sum();
        if size < FEW { size } else { self.draw_large(word) }
    }

    #[cold]
    fn draw_large(&self, word: u64) -> usize {
        let uniform = (word >> 11) as f64 * UNIT;
        if self.mean >= 30.0 {
            return Poisson::new(self.mean)
                .map_or(usize::MAX, |law| law.sample(&mut Stream(word)) as usize);
        }
        let (mut size, mut mass, mut below) = (FEW - 1, self.last, self.cumulative[FEW - 1]);
        while uniform >= below && mass > f64::EPSILON * below {
            size += 1;
            mass *= self.mean / size as f64;
            below += mass;
        }
        size.max(FEW)
    }
}
