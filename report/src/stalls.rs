//! Why a playback stalled, going by the requests around the stall.

use std::collections::VecDeque;

use rdstream_control::{Purpose, Transfer};
use rdstream_manifests::Seconds;

/// How many of the latest requests are remembered: far more than one stall involves.
const REMEMBERED: usize = 64;
/// A request is blamed only if it was under way for this share of the stall.
const MOST_OF_IT: f64 = 0.5;

/// A wait of the playhead's.
#[derive(Debug, Clone)]
pub(crate) struct Stall {
    pub(crate) at: Seconds,
    pub(crate) duration: Seconds,
    /// None until every request that may be to blame has ended.
    pub(crate) cause: Option<Cause>,
}

impl Stall {
    pub(crate) fn end(&self) -> Seconds {
        self.at + self.duration
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Cause {
    pub(crate) text: String,
    /// The request at fault, or nothing.
    pub(crate) url: String,
}

/// The requests that ended last, in that order.
#[derive(Debug, Clone, Default)]
pub(crate) struct RecentRequests(VecDeque<Transfer>);

impl RecentRequests {
    pub(crate) fn add(&mut self, transfer: &Transfer) {
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(transfer.clone());
    }

    pub(crate) fn explain(&self, stall: &Stall) -> Cause {
        let unblamed = || {
            Cause {
            text: match self.0.is_empty() {
                true => "The media came late",
                false => "No request was under way for most of it: the next segment was not listed or not available yet",
            }
            .into(),
            url: String::new(),
        }
        };
        let cause = self.failures(stall).or_else(|| self.slow_request(stall));
        cause.unwrap_or_else(unblamed)
    }

    /// Those since media last came before the stall, and earlier ones of a file that it waited for.
    fn failures(&self, stall: &Stall) -> Option<Cause> {
        let is_media = |it: &Transfer| matches!(it.purpose, Purpose::Video | Purpose::Audio);
        let before = self.0.iter().filter(|it| it.at <= stall.at);
        let mut arrivals = before.filter(|it| is_media(it) && it.error.is_none() && !it.abandoned);
        let since = arrivals.next_back().map_or(Seconds::ZERO, |it| it.at);
        let is_awaited = |failed: &Transfer| {
            let mut later = self.0.iter().filter(|it| it.at > stall.at);
            is_media(failed) && later.any(|it| (&it.url, it.range) == (&failed.url, failed.range))
        };
        let mut failed = self.0.iter().filter(|it| {
            let is_failure = it.error.is_some() && !it.abandoned;
            is_failure && it.at <= stall.end() + Seconds(1e-6) && (it.at >= since || is_awaited(it))
        });
        let (count, last) = (failed.clone().count(), failed.next_back()?);
        let error = last.error.as_ref()?;
        Some(Cause {
            text: match count {
                1 => format!("A request failed: {error}"),
                _ => format!("{count} requests failed; the last: {error}"),
            },
            url: last.url.clone(),
        })
    }

    /// Of the requests that were under way for longest, the first to end.
    fn slow_request(&self, stall: &Stall) -> Option<Cause> {
        let overlap = |it: &Transfer| (it.at.min(stall.end()) - it.requested.max(stall.at)).0;
        let during = self.0.iter().filter(|it| overlap(it) > 0.0);
        if during.clone().map(overlap).sum::<f64>() < stall.duration.0 * MOST_OF_IT {
            return None;
        }
        let slowest = during.min_by(|a, b| overlap(b).total_cmp(&overlap(a)))?;
        let (took, bytes) = (slowest.at - slowest.requested, slowest.bytes);
        let text = match slowest.first_byte {
            None => format!("Slow answer: none came in {took}"),
            Some(wait) if wait > took / 2.0 => format!("Slow answer: the first byte took {wait}"),
            Some(_) => format!("Slow download: {bytes} took {took}, at {}", bytes / took),
        };
        let end = if slowest.abandoned {
            "; it was abandoned"
        } else {
            ""
        };
        Some(Cause {
            text: text + end,
            url: slowest.url.clone(),
        })
    }
}
