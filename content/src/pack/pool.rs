//! Doing jobs side by side.

use std::num::NonZero;
use std::sync::{Mutex, mpsc};
use std::thread;

use super::error::{Error, Result};
use super::ffmpeg::Ffmpeg;

pub(super) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// The result of `work` on each of `jobs`, in their order. A job is drawn only when one of the
/// `workers` is free, and the first failure stops them all.
pub(super) fn map<J, T: Send>(
    ffmpeg: &Ffmpeg,
    workers: usize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let jobs = Mutex::new(jobs.enumerate());
    let next = || jobs.lock().ok()?.next();
    let (sender, results) = mpsc::channel();
    let worker = || {
        while let Some((place, job)) = next() {
            let result = ffmpeg.check().and_then(|()| work(job));
            let has_failed = result.as_ref().inspect_err(|_| ffmpeg.abort()).is_err();
            if sender.send((place, result)).is_err() || has_failed {
                break;
            }
        }
    };
    thread::scope(|scope| (0..workers.max(1)).for_each(|_| _ = scope.spawn(worker)));
    let mut results: Vec<_> = results.try_iter().collect();
    // The failure that stopped the others is the one to report.
    results.sort_by_key(|(place, result)| (matches!(result, Err(Error::Cancelled)), *place));
    results.into_iter().map(|(_, result)| result).collect()
}
