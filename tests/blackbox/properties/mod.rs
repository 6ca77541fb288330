//! Seeded tests on generated documents. A failure names its seed, and the same seed repeats it.

mod generate;
mod mangled;
mod model;
mod round_trip;
mod spell;
mod verdicts;

use rand::SeedableRng;
use rand::rngs::StdRng;

/// Runs a case for each seed. `ROSTERPUB_TEST_SEEDS` multiplies their number, for a longer search.
pub fn for_seeds(count: u64, mut case: impl FnMut(u64, &mut StdRng)) {
    let factor = std::env::var("ROSTERPUB_TEST_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    for seed in 0..count * factor {
        println!("seed {seed}");
        case(seed, &mut StdRng::seed_from_u64(seed));
    }
}
