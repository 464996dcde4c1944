//! Shares work between threads. The results never depend on how many there are.
//!
//! The threads end with their work. A pool would outlive it, and be dead in a process that Python forks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

const MOST_THREADS: usize = 8;

pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    map_until(items, work, |_| false)
}

/// The results in order, up to and with the first that `is_last`.
pub fn map_until<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
    is_last: impl Fn(&R) -> bool + Sync,
) -> Vec<R> {
    let (next, end) = (AtomicUsize::new(0), AtomicUsize::new(items.len()));
    let take_turns = || {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let result = |at: usize| {
            let result = work(&items[at]);
            if is_last(&result) {
                end.fetch_min(at + 1, Relaxed);
            }
            (at, result)
        };
        Vec::from_iter(turns.take_while(|&at| at < end.load(Relaxed)).map(result))
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let mut results = thread::scope(|scope| {
        // What a thread that cannot start would have done falls to the others.
        let others: Vec<_> = (1..cores.min(MOST_THREADS).min(items.len()))
            .filter_map(|_| thread::Builder::new().spawn_scoped(scope, take_turns).ok())
            .collect();
        let mut results = take_turns();
        results.extend(others.into_iter().flat_map(joined));
        results
    });
    results.sort_by_key(|it| it.0);
    results.truncate(end.into_inner());
    results.into_iter().map(|it| it.1).collect()
}

/// The second runs on this thread.
pub fn both<A: Send, B>(first: impl Fn() -> A + Sync, second: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|scope| {
        let (other, second) = (thread::Builder::new().spawn_scoped(scope, &first), second());
        (other.map_or_else(|_| first(), joined), second)
    })
}

fn joined<T>(other: thread::ScopedJoinHandle<T>) -> T {
    other
        .join()
        .unwrap_or_else(|it| std::panic::resume_unwind(it))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_and_end_with_the_first_last_one() {
        let items: Vec<usize> = (0..1000).collect();
        assert_eq!(map(&items, |it| *it), items);
        assert_eq!(
            map_until(&items, |it| *it, |it| it % 300 == 299),
            items[..300]
        );
    }
}
