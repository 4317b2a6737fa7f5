//! Faults of different kinds in one run: a write or a sync fails, and then so do the reads and
//! listings by which the writer tries to find out what happened.

use std::sync::Mutex;

use docstore::testing::{Call, Lacks, PowerCut, SimulatedDisk, Verdict};
use rustix::io::Errno;

use crate::scenarios::{Scenario, for_each_scenario};
use crate::support::*;

const CHANGES: &[Call] = &[Call::Write, Call::Sync, Call::Rename, Call::Remove];
const FOR_GOOD: usize = usize::MAX;

/// Of the calls of these `kinds`, `skip` work and then `count` fail.
#[derive(Clone, Copy, Debug)]
struct Fault {
    kinds: &'static [Call],
    skip: usize,
    count: usize,
    verdict: Verdict,
}

const fn failing(kinds: &'static [Call], count: usize, error: Errno) -> Fault {
    Fault { kinds, skip: 0, count, verdict: Verdict::Fail(error.raw_os_error()) }
}

/// What may follow a failed change.
const AFTERMATHS: [Fault; 5] = [
    failing(&[Call::Read], 2, Errno::IO),
    failing(&[Call::Read], FOR_GOOD, Errno::IO),
    failing(&[Call::Open, Call::Read], 2, Errno::STALE),
    failing(&[Call::List], FOR_GOOD, Errno::IO),
    failing(&[Call::Remove], FOR_GOOD, Errno::ACCESS),
];

/// The disk with `faults`, each of which waits until the one before has struck.
fn with_faults(disk: &SimulatedDisk, faults: &[Fault]) -> SimulatedDisk {
    let plan = Mutex::new((faults.to_vec(), 0));
    disk.intercepted(move |call, _| {
        let (faults, struck) = &mut *plan.lock().unwrap();
        for (index, fault) in faults.iter_mut().enumerate().take(*struck + 1) {
            if !fault.kinds.contains(&call) || fault.count == 0 {
                continue;
            }
            if fault.skip > 0 {
                fault.skip -= 1;
                continue;
            }
            (fault.count, *struck) = (fault.count - 1, (index + 1).max(*struck));
            return fault.verdict;
        }
        Verdict::Pass
    })
}

/// Runs the write on `faulty`, a view of `disk`, and tells whether it was acknowledged.
fn survives(scenario: &Scenario, disk: &SimulatedDisk, faulty: &SimulatedDisk) -> bool {
    let outcome = scenario.run(faulty);
    if outcome.is_err() {
        if disk.files() == scenario.files {
            return false;
        }
        scenario.assert_whole(disk);
        scenario.run(disk).expect("the next attempt just works");
    }
    scenario.assert_done(&disk.after(PowerCut::DropsAll));
    outcome.is_ok()
}

/// Each sync and each rename fails, with each aftermath.
fn pairs(steps: usize) -> Vec<Vec<Fault>> {
    let verdict = Verdict::FailAfterEffect(Errno::IO.raw_os_error());
    let first = |skip| Fault { kinds: &[Call::Sync, Call::Rename], skip, count: 1, verdict };
    (0..steps).flat_map(|skip| AFTERMATHS.map(|second| vec![first(skip), second])).collect()
}

/// Three faults of any kinds, anywhere.
fn triples(steps: usize) -> Vec<Vec<Fault>> {
    let mut random = fastrand::Rng::with_seed(steps as u64);
    let mut fault = |within: usize| {
        let change = failing(CHANGES, 1, Errno::NOSPC);
        let kind = *AFTERMATHS.get(random.usize(..AFTERMATHS.len() + 2)).unwrap_or(&change);
        Fault { skip: random.usize(..=within), count: random.usize(1..=4), ..kind }
    };
    (0..24).map(|_| vec![fault(steps), fault(2), fault(2)]).collect()
}

fn sweep(scenario: &Scenario, lacks: Lacks) {
    let calls = calls_of(&SimulatedDisk::new(lacks, &scenario.files), |disk| scenario.run(disk));
    let steps = calls.iter().filter(|call| matches!(call, Call::Sync | Call::Rename)).count();
    let mut refusals = 0;
    for faults in pairs(steps).into_iter().chain(triples(steps)) {
        let disk = SimulatedDisk::new(lacks, &scenario.files);
        let faulty = with_faults(&disk, &faults);
        refusals += case((&faults, lacks), || usize::from(!survives(scenario, &disk, &faulty)));
    }
    assert!(refusals > steps, "the faults hardly arrived");

    for name in scenario.files.keys() {
        for error in [Errno::IO, Errno::STALE] {
            let disk = SimulatedDisk::new(lacks, &scenario.files);
            let faulty = unreadable(&disk, name, error);
            case((name, error, lacks), || survives(scenario, &disk, &faulty));
        }
    }
}

for_each_scenario!(sweep);
