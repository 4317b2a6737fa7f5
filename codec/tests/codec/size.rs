//! A guard against coding that gets worse. Lower a ceiling when the codec improves.

use fastrand::Rng;

use crate::samples::{BENGALI, LATIN, Language, log};
use crate::store::alone;

#[test]
fn seeded_collections_stay_under_their_ceilings() {
    let mut random = Rng::with_seed(1);
    let prose = Language::new(LATIN, 1).documents(&mut random, 400, 2500);
    let short = Language::new(BENGALI, 2).documents(&mut random, 3000, 100);
    let logs: Vec<_> = (0..4).map(|_| log(&mut random, 4000)).collect();
    let lens = [&prose, &short, &logs].map(|texts| alone(texts).len());
    let ceilings = [165_000, 27_100, 53_300];
    assert!(lens.iter().zip(ceilings).all(|(&len, ceiling)| len <= ceiling), "{lens:?}");
}
