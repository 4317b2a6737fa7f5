//! Work on all cores whose results come back in order.
//!
//! Only a few jobs are ever ahead of the consumer, so memory is bounded however slow it is. The
//! threads are our own rather than a shared pool's: the consumer blocks, and may itself be running
//! on such a pool.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;

use parking_lot::Mutex;

/// More would only wait for the one consumer, and hold memory meanwhile.
const MAX_THREADS: usize = 16;

/// Jobs in flight for each thread: enough to ride out uneven ones, at the cost of their memory.
const JOBS_AHEAD: usize = 3;

/// A job, and where its result goes.
type Ticket<J, R> = (J, SyncSender<R>);

/// Runs `jobs` through workers, one made for each thread, and gives `consume` the results in order.
pub fn in_order<J: Send, R: Send, W: FnMut(J) -> R, T>(
    jobs: impl Iterator<Item = J>,
    new_worker: impl Fn() -> W + Sync,
    consume: impl FnOnce(&mut dyn Iterator<Item = R>) -> T,
) -> T {
    let mut jobs = jobs.fuse();
    let first: Vec<J> = jobs.by_ref().take(2).collect();
    // A lone job is done sooner than a thread is started.
    let cores = if first.len() < 2 { 1 } else { rayon::current_num_threads() };
    let jobs = first.into_iter().chain(jobs);

    let (queue, tickets) = mpsc::channel();
    let tickets = Mutex::new(tickets);
    let wanted = if cores == 1 { 0 } else { cores.min(MAX_THREADS) };
    thread::scope(|scope| {
        let spawn = || thread::Builder::new().spawn_scoped(scope, || serve(&tickets, new_worker()));
        match (0..wanted).map_while(|_| spawn().ok()).count() {
            0 => consume(&mut jobs.map(new_worker())),
            threads => {
                let window = threads * JOBS_AHEAD;
                consume(&mut Results { jobs, queue, pending: VecDeque::new(), window })
            }
        }
    })
}

fn serve<J, R>(tickets: &Mutex<Receiver<Ticket<J, R>>>, mut work: impl FnMut(J) -> R) {
    loop {
        let Ok((job, reply)) = tickets.lock().recv() else { return };
        if reply.send(work(job)).is_err() {
            // The consumer has stopped early.
            return;
        }
    }
}

struct Results<I, J, R> {
    jobs: I,
    queue: Sender<Ticket<J, R>>,
    pending: VecDeque<Receiver<R>>,
    window: usize,
}

impl<I: Iterator<Item = J>, J, R> Iterator for Results<I, J, R> {
    type Item = R;

    fn next(&mut self) -> Option<R> {
        while self.pending.len() < self.window
            && let Some(job) = self.jobs.next()
        {
            let (reply, result) = mpsc::sync_channel(1);
            self.queue.send((job, reply)).expect("the receiver outlives the scope");
            self.pending.push_back(result);
        }
        Some(self.pending.pop_front()?.recv().expect("a worker panicked"))
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn results_keep_the_order_of_their_jobs() {
        let uneven = |job: u64| (0..job % 7 * 1000).fold(job, |job, _| std::hint::black_box(job));
        let results: Vec<_> = in_order(0..500, || uneven, |results| results.collect());
        assert_eq!(results, Vec::from_iter(0..500));
    }

    #[test]
    fn only_a_few_jobs_run_ahead_of_the_consumer() {
        let started = Cell::new(0);
        let endless = (0..).inspect(|_| started.set(started.get() + 1));
        assert_eq!(in_order(endless, || |job: u64| job, |results| results.nth(10)), Some(10));
        assert!(started.get() <= 11 + MAX_THREADS * JOBS_AHEAD);
    }
}
