//! The offspring of events.

use rand_distr::{Distribution, Poisson};

use crate::graph::{AT_ONCE, NO_CHILD};
use crate::hawkes::{Coupling, Hawkes};
use crate::random::{Stream, derive};
use crate::simulate::unborn::Unborn;

/// Draws offspring a generation at a time: first how many, then where, then when.
///
/// No pass branches on a typical draw, so the processor works on several events at once.
#[derive(Default)]
pub(super) struct Breeder {
    /// For each child, the index of its parent and its number among its siblings.
    litter: Vec<(u32, u32)>,
}

/// Families of up to this many children are counted and written without a branch.
const FEW: usize = 4;

/// Turns an event's key into that of the stream for its delay.
const DELAY: u64 = derive(0, 0);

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
        for (index, coupling) in
            (0..).zip(&model.couplings).filter(|(_, coupling)| coupling.peak > 0.0)
        {
            let gains = model
                .marks
                .as_ref()
                .map(|_| |event: &Unborn| gain.unwrap_or_else(|| event.mark(model).1));
            let Some(litter) = self.count(coupling, index, parents, gains, most - children.len())
            else {
                return false;
            };
            let (mut nodes, mut streams) = ([0; AT_ONCE], [0; AT_ONCE]);
            for litter in litter.chunks(AT_ONCE) {
                let start = children.len();
                let lanes = litter.iter().zip(nodes.iter_mut().zip(&mut streams));
                children.extend(lanes.map(|(&(parent, sibling), (node, stream))| {
                    let event = &parents[parent as usize];
                    let key = derive(event.key, index << 32 | u64::from(sibling + 1));
                    (*node, *stream) = (event.node, !key);
                    Unborn { parent: first + i64::from(parent), key, ..*event }
                }));
                let nodes = &mut nodes[..litter.len()];
                coupling.graph.pick_children(nodes, &streams, coupling.weight);
                for (child, &node) in children[start..].iter_mut().zip(&*nodes) {
                    let time = child.time + coupling.kernel.sample(&mut Stream(child.key ^ DELAY));
                    // A child is strictly later than its parent, so sorting puts parents first.
                    child.time = if time > child.time { time } else { child.time.next_up() };
                    child.node = node;
                }
                if nodes.contains(&NO_CHILD) {
                    children.extract_if(start.., |child| child.node == NO_CHILD).for_each(drop);
                }
            }
        }
        true
    }

    /// The litter that `parents` have through one coupling, unless it is larger than `most`.
    fn count(
        &mut self,
        coupling: &Coupling,
        index: u64,
        parents: &[Unborn],
        gains: Option<impl Fn(&Unborn) -> f64>,
        most: usize,
    ) -> Option<&[(u32, u32)]> {
        let (graph, weight) = (&*coupling.graph, coupling.weight.abs() * coupling.kernel.mass());
        let regular = graph.common_strength().filter(|_| gains.is_none());
        let mut law = FamilySize::new(weight * regular.unwrap_or(0.0));
        let (litter, mut length) = (&mut self.litter, 0);
        litter.resize(litter.len().max(FEW * parents.len()), (0, 0));
        for (parent, event) in (0..).zip(parents) {
            if regular.is_none() {
                let gain = gains.as_ref().map_or(1.0, |gain| gain(event));
                law = FamilySize::new(weight * gain * graph.strength(event.node));
            }
            let size = law.draw(derive(event.key, index << 32));
            litter[length..length + FEW]
                .copy_from_slice(&std::array::from_fn::<_, FEW, _>(|k| (parent, k as u32)));
            if size > FEW {
                if size > most.saturating_sub(length) {
                    return None;
                }
                litter.truncate(length);
                litter.extend((0..size).map(|sibling| (parent, sibling as u32)));
                litter.resize(length + size + FEW * (parents.len() - parent as usize), (0, 0));
            }
            length += size;
        }
        (length <= most).then_some(&litter[..length])
    }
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
