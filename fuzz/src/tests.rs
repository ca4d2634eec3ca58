use std::panic::catch_unwind;

use fastrand::Rng;

use crate::targets::ALL;

const MUTATIONS_OF_A_TARGET: usize = 100;

/// A seed that is refused would leave all that follows parsing unreached.
#[test]
fn every_seed_is_accepted() {
    let mut refused = Vec::new();
    for target in &ALL {
        let seeds = (target.seeds)();
        assert!(!seeds.is_empty(), "{} has no seeds", target.name);
        let seeds = seeds.iter().filter(|seed| !(target.run)(seed));
        refused.extend(seeds.map(|seed| format!("{}: {}", target.name, seed.escape_ascii())));
    }
    assert!(refused.is_empty(), "{refused:#?}");
}

#[test]
fn damaged_seeds_break_no_promise_and_some_are_refused() {
    for target in &ALL {
        let (seeds, words, mut random) = ((target.seeds)(), (target.words)(), Rng::with_seed(1));
        let words: Vec<_> = words.split_whitespace().collect();
        let mut refused = 0;
        for seed in seeds.iter().cycle().take(MUTATIONS_OF_A_TARGET) {
            let input = damaged(seed.clone(), &words, &mut random);
            let is_accepted = catch_unwind(|| (target.run)(&input))
                .unwrap_or_else(|_| panic!("{} on {}", target.name, input.escape_ascii()));
            refused += usize::from(!is_accepted);
        }
        assert!(refused > 0, "{} accepts anything", target.name);
    }
}

fn damaged(mut input: Vec<u8>, words: &[&str], random: &mut Rng) -> Vec<u8> {
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..=input.len());
        let end = input.len().min(start + random.usize(..3));
        let put = match random.choice(words).filter(|_| random.bool()) {
            Some(word) => word.as_bytes().to_vec(),
            None => (0..random.usize(..3)).map(|_| random.u8(..)).collect(),
        };
        input.splice(start..end, put);
    }
    input
}
