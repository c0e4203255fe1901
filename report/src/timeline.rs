//! One playback over time, at no more detail than a plot can show.

use rdstream_control::{Decision, Record, Shown};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{Kind, Seconds};

use crate::chart::Point;
use crate::stalls::{Cause, RecentRequests, Stall};

/// About one for each pixel of a plot's width. Even, so that they merge in pairs.
const MOST_POINTS: usize = 1000;
/// Beyond this the shortest stalls are left out of the plot, though not of the totals.
const MOST_STALLS: usize = 200;
/// Beyond this every other failed request is left out of the plot.
const MOST_FAILURES: usize = 400;

/// What a [`Report`](super::Report) needs to plot one playback. Its size is bounded, however long
/// the playback.
#[derive(Debug, Clone)]
pub struct Timeline {
    pub(crate) trace: Option<Trace>,
    /// The latest is last.
    pub(crate) stalls: Vec<Stall>,
    /// How many there were, kept or not.
    pub(crate) stall_count: usize,
    /// When requests failed.
    pub(crate) failures: Vec<Seconds>,
    requests: RecentRequests,
    /// The time of the latest record.
    pub(crate) end: Seconds,
    video: Track,
    audio: Track,
}

/// Times are since the first connection, but for `quality`, which runs along the media played.
#[derive(Debug, Clone, Default)]
pub(crate) struct Track {
    pub(crate) quality: Series,
    pub(crate) played: Seconds,
    /// In bit/s, from when each piece was asked for.
    pub(crate) rate: Series,
    pub(crate) last_received: Seconds,
    pub(crate) estimate: Series,
    pub(crate) buffer: Series,
    pub(crate) target: Series,
}

impl Timeline {
    /// For a playback on `link`, whose rate is drawn behind the playback's.
    pub fn new(link: &Link) -> Self {
        Self {
            trace: link.trace.clone(),
            stalls: Vec::new(),
            stall_count: 0,
            failures: Vec::new(),
            requests: RecentRequests::default(),
            end: Seconds::ZERO,
            video: Track::default(),
            audio: Track::default(),
        }
    }

    /// Takes the playback's next record.
    pub fn add(&mut self, record: &Record) {
        let at = match record {
            Record::Decision(decision) => {
                self.track(decision.kind).decided(decision);
                decision.at
            }
            Record::Shown(shown) => {
                self.track(shown.kind).showed(shown);
                shown.shown
            }
            &Record::Stall { at, duration } => {
                self.explain_last_stall();
                if self.stalls.len() + 1 >= 2 * MOST_STALLS {
                    (self.stalls).sort_by(|a, b| b.duration.0.total_cmp(&a.duration.0));
                    self.stalls.truncate(MOST_STALLS);
                }
                let cause = None;
                self.stalls.push(Stall {
                    at,
                    duration,
                    cause,
                });
                self.stall_count += 1;
                at + duration
            }
            Record::Request(transfer) => {
                if (self.stalls.last()).is_some_and(|stall| transfer.requested >= stall.end()) {
                    self.explain_last_stall();
                }
                if transfer.error.is_some() && !transfer.abandoned {
                    if self.failures.len() == MOST_FAILURES {
                        self.failures = self.failures.iter().copied().step_by(2).collect();
                    }
                    self.failures.push(transfer.at);
                }
                self.requests.add(transfer);
                transfer.at
            }
            &Record::Ended { at, .. } => at,
            _ => return,
        };
        self.end = self.end.max(at);
    }

    /// Whether no media was ever chosen or shown.
    pub(crate) fn is_empty(&self) -> bool {
        let track = self.main_track();
        track.buffer.points.is_empty() && track.quality.points.is_empty()
    }

    fn explain_last_stall(&mut self) {
        if let Some(stall) = self.stalls.last_mut().filter(|it| it.cause.is_none()) {
            stall.cause = Some(self.requests.explain(stall));
        }
    }

    pub(crate) fn cause_of(&self, stall: &Stall) -> Cause {
        (stall.cause.clone()).unwrap_or_else(|| self.requests.explain(stall))
    }

    /// The picture's, or the sound's where there is none.
    pub(crate) fn main_track(&self) -> &Track {
        if self.video.buffer.points.is_empty() && self.video.quality.points.is_empty() {
            &self.audio
        } else {
            &self.video
        }
    }

    fn track(&mut self, kind: Kind) -> &mut Track {
        match kind {
            Kind::Video => &mut self.video,
            _ => &mut self.audio,
        }
    }
}

impl Track {
    fn decided(&mut self, decision: &Decision) {
        self.buffer.push(decision.at, decision.buffer.0);
        self.estimate.push(decision.at, decision.estimate.0);
        if let Some(target) = decision.reason.target_buffer {
            self.target.push(decision.at, target.0);
        }
    }

    fn showed(&mut self, shown: &Shown) {
        self.quality.push(self.played, shown.quality);
        self.played += shown.duration;
        let rate = shown.bytes / shown.duration;
        self.rate.push(shown.requested, rate.0);
        self.last_received = self.last_received.max(shown.received);
    }
}

/// Values over time. Whenever it is full, neighbours merge into their mean.
#[derive(Debug, Clone, Default)]
pub(crate) struct Series {
    pub(crate) points: Vec<Point>,
    /// How often it has been full: each point stands for two to this power.
    halvings: u32,
    /// How many values the last point holds so far.
    in_last: u64,
}

impl Series {
    fn push(&mut self, time: Seconds, value: f64) {
        if !(time.0.is_finite() && value.is_finite()) {
            return;
        }
        if let Some((_, mean)) = self.points.last_mut()
            && self.in_last < 1 << self.halvings
        {
            self.in_last += 1;
            *mean += (value - *mean) / self.in_last as f64;
            return;
        }
        if self.points.len() == MOST_POINTS {
            let merge = |pair: &[Point]| (pair[0].0, pair[0].1.midpoint(pair[1].1));
            self.points = self.points.chunks_exact(2).map(merge).collect();
            self.halvings += 1;
        }
        self.points.push((time.0, value));
        self.in_last = 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_keeps_its_shape_in_few_points() {
        let mut series = Series::default();
        (0..64_000).for_each(|n| series.push(Seconds(n.into()), n.into()));
        assert_eq!(series.points.len(), MOST_POINTS);
        for (place, &point) in (0..).zip(&series.points) {
            let start = f64::from(place * 64);
            assert_eq!(point, (start, start + 31.5));
        }
    }

    #[test]
    fn of_many_stalls_the_longest_are_kept() {
        let mut timeline = Timeline::new(&Link::default());
        for n in 0..10_000 {
            let (at, duration) = (Seconds(n.into()), Seconds(1.0 / f64::from(n + 1)));
            timeline.add(&Record::Stall { at, duration });
        }
        assert!(timeline.stalls.len() < 2 * MOST_STALLS);
        assert!(timeline.stalls.iter().any(|it| it.duration == Seconds(1.0)));
    }
}
