//! The offspring of events.

use super::litter::Litter;
use crate::graph::{AT_ONCE, NO_CHILD};
use crate::hawkes::methods::unborn::Unborn;
use crate::hawkes::{Coupling, Hawkes};
use crate::support::random::{Stream, derive};
use crate::support::vectors::with_vectors;

/// Turns an event's key into that of the stream for its delay.
const DELAY: u64 = derive(0, 0);

/// Draws offspring a generation at a time: first how many, then where and when.
///
/// No pass branches on a typical draw, so the processor works on several events at once.
#[derive(Default)]
pub(super) struct Breeder {
    families: Vec<Family>,
    litter: Litter,
}

/// The children that one event has through one coupling.
struct Family {
    parent: u32,
    coupling: u32,
    /// The parent's.
    key: u64,
    mean: f64,
}

/// The arguments of [`Breeder::breed`], but `most` counts the children that are there already.
struct Brood<'a> {
    model: &'a Hawkes,
    parents: &'a [Unborn],
    first: i64,
    gain: Option<f64>,
    most: usize,
}

impl Brood<'_> {
    #[inline(always)]
    fn gain(&self, event: &Unborn) -> f64 {
        self.gain.unwrap_or_else(|| event.mark(self.model).1)
    }
}

#[inline(always)]
fn mean_size(coupling: &Coupling, gain: f64, strength: f64) -> f64 {
    // A coupling that cannot excite has no offspring, even if its mass is infinite.
    let weight = coupling.weight.abs() * coupling.kernel.mass();
    if coupling.peak > 0.0 { weight * gain * strength } else { 0.0 }
}

/// The word that decides the size of a family, from its parent's `key`.
#[inline(always)]
fn size_word(key: u64, coupling: u32) -> u64 {
    derive(key, u64::from(coupling) << 32)
}

#[inline(always)]
fn child_key(key: u64, coupling: u32, sibling: u32) -> u64 {
    derive(key, u64::from(coupling) << 32 | u64::from(sibling + 1))
}

/// A child is strictly later than its parent, so sorting puts parents first.
#[inline(always)]
fn after(time: f64, delay: f64) -> f64 {
    // No time is negative, so the next float has the next bits.
    f64::from_bits((time + delay).to_bits().max(time.to_bits() + 1))
}

impl Family {
    #[inline(always)]
    fn law(&self) -> (u64, f64) {
        (size_word(self.key, self.coupling), self.mean)
    }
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
        let brood = Brood { model, parents, first, gain, most };
        // Vectors pay if they are well filled, and a good share of the events meets each coupling.
        if parents.len() >= AT_ONCE / 2 && model.couplings.len() <= 3 * model.by_source().most {
            (0..model.couplings.len() as u32).all(|index| self.by_coupling(&brood, index, children))
        } else {
            self.by_event(&brood, children)
        }
    }

    /// Takes each event through its own couplings.
    fn by_event(&mut self, brood: &Brood, children: &mut Vec<Unborn>) -> bool {
        let by_source = brood.model.by_source();
        self.families.clear();
        for (parent, event) in (0..).zip(brood.parents) {
            for &coupling in by_source.of(event.node) {
                self.families.push(Family { parent, coupling, key: event.key, mean: 0.0 });
            }
        }
        // In a short loop of their own, the cache misses on many couplings overlap.
        for family in &mut self.families {
            let event = &brood.parents[family.parent as usize];
            let coupling = &brood.model.couplings[family.coupling as usize];
            let strength = match &coupling.bundle {
                Some(bundle) => bundle.degree(event.node) as i64 as f64,
                None => coupling.graph.strength(event.node),
            };
            family.mean = mean_size(coupling, brood.gain(event), strength);
        }
        let room = brood.most - children.len();
        let Some(litter) = self.litter.draw(&self.families, room, Family::law) else {
            return false;
        };
        for child in litter {
            let Family { parent, coupling, key, .. } = self.families[child.family()];
            let Coupling { graph, bundle, kernel, weight, .. } =
                &brood.model.couplings[coupling as usize];
            let (event, key) =
                (&brood.parents[parent as usize], child_key(key, coupling, child.sibling()));
            let node = match bundle {
                Some(bundle) => bundle.pick_child(event.node, &mut Stream(!key)),
                None => graph.pick_excited(event.node, !key, *weight),
            };
            let time = after(event.time, kernel.sample(&mut Stream(key ^ DELAY)));
            if node != NO_CHILD {
                children.push(Unborn { time, node, parent: brood.first + i64::from(parent), key });
            }
        }
        true
    }

    /// Takes all events through coupling `index` in vector loops, and gives the same children.
    fn by_coupling(&mut self, brood: &Brood, index: u32, children: &mut Vec<Unborn>) -> bool {
        let (coupling, parents) = (&brood.model.couplings[index as usize], brood.parents);
        let room = brood.most - children.len();
        let litter = match (coupling.graph.common_strength(), &brood.model.marks) {
            (Some(strength), None) => {
                let mean = mean_size(coupling, 1.0, strength);
                self.litter.draw(parents, room, move |event| (size_word(event.key, index), mean))
            }
            _ => {
                self.families.clear();
                self.families.extend(parents.iter().enumerate().map(|(parent, event)| Family {
                    parent: parent as u32,
                    coupling: index,
                    key: event.key,
                    mean: mean_size(
                        coupling,
                        brood.gain(event),
                        coupling.graph.strength(event.node),
                    ),
                }));
                self.litter.draw(&self.families, room, Family::law)
            }
        };
        let Some(litter) = litter else { return false };
        let (mut times, mut delays) = ([0.0; AT_ONCE], [0.0; AT_ONCE]);
        let [mut nodes, mut keys, mut for_nodes, mut for_delays] = [[0; AT_ONCE]; 4];
        for litter in litter.chunks(AT_ONCE) {
            let count = litter.len().min(AT_ONCE);
            for (k, child) in litter[..count].iter().enumerate() {
                let parent = &parents[child.family()];
                (times[k], nodes[k], keys[k]) = (parent.time, parent.node, parent.key);
            }
            with_vectors(
                #[inline(always)]
                || {
                    for (key, child) in keys.iter_mut().zip(litter) {
                        *key = child_key(*key, index, child.sibling());
                    }
                    for k in 0..AT_ONCE {
                        (for_nodes[k], for_delays[k]) = (!keys[k], keys[k] ^ DELAY);
                    }
                },
            );
            coupling.graph.pick_each_excited(&mut nodes, &for_nodes, count, coupling.weight);
            coupling.kernel.sample_each(&for_delays[..count], &mut delays[..count]);
            let start = children.len();
            children.extend((0..count).map(|k| Unborn {
                time: after(times[k], delays[k]),
                node: nodes[k],
                parent: brood.first + litter[k].family() as i64,
                key: keys[k],
            }));
            if nodes[..count].contains(&NO_CHILD) {
                children.extract_if(start.., |child| child.node == NO_CHILD).for_each(drop);
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::{Graph, Population, Random, Stored};
    use crate::hawkes::{Baseline, Link, Response};
    use crate::kernel::Kernel;

    const NODES: u64 = 70;

    fn model(weight: f64) -> crate::Result<Hawkes> {
        let (all, some) = (Population::whole(NODES), 20..50);
        let some = Population { sources: some, ..all.clone() };
        let signed = Stored::from_edges(NODES, &[3, 3, 9], &[4, 5, 9], Some(&[2.0, -1.0, 5.0]))?;
        let graphs = [
            Graph::Random(Random::fixed_outdegree(&all, 5, 1)?),
            Graph::Random(Random::erdos_renyi(&some, 0.1, 2)?),
            Graph::Stored(signed),
            Graph::ring(NODES, 2)?,
        ];
        let kernels = [
            Kernel::uniform(0.5, 0.1)?,
            Kernel::exponential(3.0, 0.0)?,
            Kernel::piecewise(&[0.0, 1.0, 3.0], &[2.0, 1.0], 0.0)?,
            Kernel::gamma(0.01, 1.0, 0.0)?,
        ];
        let response = Response { link: Link::Relu, ..Response::LINEAR };
        let model = Hawkes::with_response(NODES, Baseline::Uniform(1.0), response);
        (graphs.into_iter().zip(kernels)).try_fold(model?, |model, (graph, kernel)| {
            model.couple(Arc::new(graph), kernel, weight)
        })
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(32))]

        /// How events fall into batches depends on the threads, so their children must not.
        #[test]
        fn events_have_the_same_children_together_and_alone(seed: u64, weight in -1.0..7.0) {
            let (model, mut breeder) = (model(weight).unwrap(), Breeder::default());
            let event = |node| Unborn { time: 1.0, node, parent: 0, key: derive(seed, node) };
            let parents = Vec::from_iter((0..NODES).map(event));
            let (mut together, mut alone) = (Vec::new(), Vec::new());
            prop_assert!(breeder.breed(&model, &parents, 0, None, usize::MAX, &mut together));
            for (first, parent) in (0..).zip(parents.chunks(1)) {
                prop_assert!(breeder.breed(&model, parent, first, None, usize::MAX, &mut alone));
            }
            together.sort_by_key(|child| child.key);
            alone.sort_by_key(|child| child.key);
            prop_assert!(together.iter().all(|child| child.time > 1.0));
            prop_assert_eq!(together, alone);
        }
    }
}
