//! Chooses one level for each instance, for the least visible error within a cost.
//!
//! After Funkhouser and Séquin, "Adaptive Display Algorithm for Interactive Frame Rates": a greedy
//! knapsack by benefit per cost that starts from the last answer, and so has little to do on most ticks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

/// One instance gains at another's expense only if it makes this many times better use of the cost.
/// Otherwise two that are nearly tied would trade levels on every tick.
const HYSTERESIS: f64 = 2.0;

/// The instances to choose for.
pub(super) trait Choices {
    /// The levels that an item may have.
    fn levels(&self, item: usize) -> RangeInclusive<u32>;
    /// What an item costs at a level.
    fn cost(&self, item: usize, level: u32) -> f64;
    /// The visible error of an item at a level, which never falls as the level rises.
    fn loss(&self, item: usize, level: u32) -> f64;
}

/// A change of one item's level.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct LevelStep {
    /// The bits of its loss per cost, which sort as that does.
    value: u64,
    item: usize,
    from: u32,
    to: u32,
}

pub(super) struct Knapsack<'a, C> {
    choices: &'a C,
    levels: &'a mut [u32],
    spare: f64,
    finer: BinaryHeap<LevelStep>,
    coarser: BinaryHeap<Reverse<LevelStep>>,
}

impl<'a, C: Choices> Knapsack<'a, C> {
    /// Starts from `levels`, and changes them in place.
    pub fn new(choices: &'a C, levels: &'a mut [u32], budget: f64) -> Self {
        let cost: f64 = levels.iter().enumerate().map(|(item, &level)| choices.cost(item, level)).sum();
        let finer = BinaryHeap::new();
        let coarser = BinaryHeap::new();
        let mut knapsack = Self { choices, levels, spare: budget - cost, finer, coarser };
        (0..knapsack.levels.len()).for_each(|item| knapsack.offer(item));
        knapsack
    }

    /// Coarsens whatever is least missed until the budget holds, or nothing more can give.
    pub fn shed(&mut self) {
        while self.spare < 0.0 && self.coarsen_below(f64::INFINITY) {}
    }

    /// Refines whatever gains most, while there is more than `reserve` to spare or others can make room.
    pub fn fill(&mut self, reserve: f64) {
        let mut steps_left = 16 * self.levels.len();
        while let Some(step) = self.finer.pop().filter(|_| steps_left > 0) {
            if self.levels[step.item] != step.from {
                continue;
            }
            steps_left -= 1;
            let needed = reserve + self.price(step);
            while self.spare < needed && self.coarsen_below(f64::from_bits(step.value) / HYSTERESIS) {}
            if self.spare >= needed && self.levels[step.item] == step.from {
                self.take(step);
            }
        }
    }

    /// Takes the least missed step down, if it is worth less than `value`.
    fn coarsen_below(&mut self, value: f64) -> bool {
        while let Some(&Reverse(step)) =
            self.coarser.peek().filter(|step| f64::from_bits(step.0.value) < value)
        {
            self.coarser.pop();
            if self.levels[step.item] == step.from {
                self.take(step);
                return true;
            }
        }
        false
    }

    fn price(&self, step: LevelStep) -> f64 {
        self.choices.cost(step.item, step.to) - self.choices.cost(step.item, step.from)
    }

    fn take(&mut self, step: LevelStep) {
        self.spare -= self.price(step);
        self.levels[step.item] = step.to;
        self.offer(step.item);
    }

    /// Queues an item's best step each way. A step may skip levels that are poor value.
    fn offer(&mut self, item: usize) {
        let choices = self.choices;
        let from = self.levels[item];
        let cost = choices.cost(item, from);
        let loss = choices.loss(item, from);
        let step = |to: u32| {
            let sign = if to < from { 1.0 } else { -1.0 };
            let price = sign * (choices.cost(item, to) - cost);
            let value = (choices.loss(item, to) - loss).abs() / price;
            (price > 0.0).then_some(LevelStep { value: value.to_bits(), item, from, to })
        };
        let (finest, coarsest) = choices.levels(item).into_inner();
        self.finer.extend((finest..from).filter_map(step).max().filter(|step| step.value > 0));
        self.coarser.extend((from + 1..=coarsest).filter_map(step).min().map(Reverse));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each level halves the cost and doubles the loss, which is in proportion to the item's size.
    struct Halving(Vec<f64>);

    impl Choices for Halving {
        fn levels(&self, _: usize) -> RangeInclusive<u32> {
            0..=6
        }
        fn cost(&self, _: usize, level: u32) -> f64 {
            f64::from(64 >> level)
        }
        fn loss(&self, item: usize, level: u32) -> f64 {
            self.0[item] * f64::from(1 << level)
        }
    }

    fn solve<const N: usize>(sizes: [f64; N], mut levels: [u32; N], budget: f64) -> [u32; N] {
        let choices = Halving(sizes.to_vec());
        let mut knapsack = Knapsack::new(&choices, &mut levels, budget);
        knapsack.shed();
        knapsack.fill(0.0);
        levels
    }

    #[test]
    fn it_finds_the_best_share_from_any_start() {
        for start in [[0, 0, 0], [6, 6, 6], [6, 3, 0]] {
            assert_eq!(solve([256.0, 16.0, 1.0], start, 42.0), [1, 3, 5], "from {start:?}");
        }
    }

    #[test]
    fn near_ties_keep_their_levels() {
        assert_eq!(solve([1.0, 1.5], [1, 2], 48.0), [1, 2]);
        assert_eq!(solve([1.0, 3.0], [1, 2], 48.0), [2, 1]);
    }

    #[test]
    fn budgets_out_of_reach_give_the_ends_of_the_ladder() {
        assert_eq!(solve([1.0, 9.0], [3, 3], 0.0), [6, 6]);
        assert_eq!(solve([1.0, 9.0], [3, 3], 1e9), [0, 0]);
    }
}
