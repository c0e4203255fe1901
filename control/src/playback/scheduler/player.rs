//! The scheduler of a real player.
//!
//! A request goes out one round trip before the last one is expected to end, so that the link
//! never idles and yet each choice is made as late, and so as well informed, as it can be.

use rdstream_manifests::{BitRate, Bytes, Chunk, Metric, Next, Seconds};

use super::audio::{Audio, IN_FLIGHT};
use super::order::{Abandon, Order, Schedule};
use super::view::{Limits, consult, in_media_time};
use super::{abandon, playout, startup};
use crate::options::Playout;
use crate::playback::alarm::{Alarm, FOREVER};
use crate::playback::playhead::Slot;
use crate::playback::situation::Situation;

use crate::playback::transfers::{Demand, Job, Measurement, SMALL_FILE};
use crate::policy::{Choice, Policy, View};

/// The shortest wait before looking at a download again.
const SHORTEST_WAIT: Seconds = Seconds(0.002);
/// The least time between two questions to the policy about a late download.
const RECONSIDER: Seconds = Seconds(0.1);
/// Without an index, the gain from replacing a chunk is only modelled. At most this share of what
/// the playback would take at the top rung is thrown away for it.
const REPLACED_SHARE: f64 = 0.005;

/// How far it has got with asking for the next chunk, within one step.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Turn {
    /// It is not yet time to.
    Waiting,
    /// The audio that goes with it comes first.
    Audio,
    Chunk,
    /// It has been asked for, and while downloads are paced its layers are chosen at once.
    Layers,
}

pub(crate) struct Scheduler {
    policy: Box<dyn Policy>,
    audio: Audio,
    turn: Turn,
    /// The throughput that the start was made at, if that was a guess.
    guess: Option<BitRate>,
    /// The size of the chunks that have been asked for again, so as to look better.
    replaced: Bytes,
    has_sample: bool,
    /// When the policy was last asked about a late download.
    reconsidered: Seconds,
    alarm: Alarm,
}

impl Scheduler {
    pub(crate) fn new(policy: Box<dyn Policy>) -> Self {
        Self {
            policy,
            audio: Audio::default(),
            turn: Turn::Waiting,
            guess: None,
            replaced: Bytes::ZERO,
            has_sample: false,
            reconsidered: Seconds::ZERO,
            alarm: Alarm::default(),
        }
    }

    /// What to do until it is time for the next chunk.
    fn wait_for_turn(&mut self, s: &Situation<'_>) -> Option<Order> {
        if let Some(audio) = self.audio.next(s, false, &mut self.alarm) {
            return Some(audio);
        }
        match s.gate {
            None if !self.link_is_free(s) => return None,
            Some(opens) if !self.alarm.reached(opens.unwrap_or(FOREVER)) => return None,
            // Time that the link has to spare goes to a better picture first.
            Some(_) if self.upgrade(s).is_some() => return Some(Order::StopPacing),
            _ => {}
        }
        if let Some(layer) = Order::next_layer(s) {
            return Some(layer);
        }
        if !self.has_room(s) {
            return s.downloads().next().is_none().then(|| self.upgrade(s))?;
        }
        self.turn = Turn::Audio;
        // What is in flight is sampled first, if that is most of a chunk.
        let to_come: Bytes = s.downloads().map(Job::remaining).sum();
        match to_come > Bytes::ZERO && s.link.unsampled().bytes >= to_come.max(SMALL_FILE) {
            true => Some(Order::Measure),
            false => self.choose(s),
        }
    }

    /// Whether a request sent now would find the link just falling idle.
    fn link_is_free(&mut self, s: &Situation<'_>) -> bool {
        let is_retrying = |job: &Job| job.has_failed() && job.running().is_none();
        if s.downloads().count() >= IN_FLIGHT || s.downloads().any(is_retrying) {
            return false;
        }
        let Some(oldest) = s.downloads().find(|job| job.encoded_at().is_none()) else {
            return true;
        };
        let (unsampled, latency) = (s.link.unsampled(), s.link.latency());
        let throughput = match s.link.is_measured() {
            true => s.link.throughput(),
            false if oldest.is_flowing() && unsampled.busy > Seconds::ZERO => {
                unsampled.bytes / unsampled.busy
            }
            false => return false,
        };
        let (silence, first_byte_in) = match oldest.running() {
            Some(attempt) if attempt.first_byte.is_some() => (s.now - attempt.heard, Seconds::ZERO),
            Some(attempt) => (s.now - attempt.heard, attempt.began + latency - s.now),
            None => (Seconds::ZERO, latency),
        };
        let ends_in = first_byte_in.max(Seconds::ZERO) + s.link.backlog() / throughput;
        if ends_in > latency + SHORTEST_WAIT {
            // A silent download is looked at less and less often.
            return self.alarm.elapsed((ends_in - latency).max(silence / 2.0));
        }
        // Two downloads share the link, so one that is nearly due must finish alone.
        let needed = s.buffer.main().incomplete().next();
        needed.is_none_or(|(index, _)| s.due_in(index) > ends_in + latency)
    }

    /// The most media to hold: the user's cap, or a chunk more than the policy finds enough.
    fn buffer_cap(&self, s: &Situation<'_>) -> Seconds {
        let enough = self.policy.enough().zip(s.listing().ahead().first());
        (s.options.max_buffer).min(enough.map_or(FOREVER, |(enough, next)| enough + next.duration))
    }

    /// Whether there is a next chunk, and it fits under the buffer's cap. Pacing keeps to the cap
    /// by itself.
    fn has_room(&mut self, s: &Situation<'_>) -> bool {
        let Some(next) = s.listing().ahead().first().map(|next| next.duration) else {
            return false;
        };
        // A cap under two chunks is passed for a while, rather than let the buffer run out.
        let cap = self.buffer_cap(s);
        let excess = s.asked() - (cap - next).max(cap.min(next) / 2.0);
        s.gate.is_some()
            || excess <= Seconds::ZERO
            || s.clock.is_running() && self.alarm.elapsed(excess / s.clock.speed)
    }

    /// The next order towards asking for the next chunk.
    fn choose(&mut self, s: &Situation<'_>) -> Option<Order> {
        if self.starts_again(s) {
            self.turn = Turn::Waiting;
            return Some(Order::Abandon(Abandon::Start));
        }
        if let Some(skip) = Order::skip_gap(s) {
            return Some(skip);
        }
        if self.turn == Turn::Audio
            && let Some(audio) = self.audio.next(s, true, &mut self.alarm)
        {
            if matches!(audio, Order::Fetch(..)) {
                self.turn = Turn::Chunk;
            }
            return Some(audio);
        }
        if !s.clock.has_started() && !s.link.is_measured() {
            self.guess.get_or_insert(s.link.throughput());
        }
        let adapts = self.policy.allows_abandoning();
        let order = adapts
            .then(|| startup::other_form(s))
            .flatten()
            .or_else(|| {
                let has_margin = s.options.abandon && !self.policy.weighs_deadlines();
                let timely = || abandon::timely_budget(s).filter(|_| has_margin);
                let budget = || startup::first_budget(s).or_else(timely);
                let budget = adapts.then(budget).flatten();
                let order = self.consult(s, budget, |policy, view| Some(policy.choose(view)))?;
                self.audio.follow(s, &order);
                Some(order)
            });
        self.turn = match order {
            Some(Order::Split(_)) => Turn::Chunk,
            _ if s.gate.is_some() => Turn::Layers,
            _ => Turn::Waiting,
        };
        order
    }

    /// Whether what was asked for on a guess is to be dropped. It is decided once for each guess.
    fn starts_again(&mut self, s: &Situation<'_>) -> bool {
        let Some(guess) = self.guess.take_if(|_| s.link.is_measured()) else {
            return false;
        };
        let slots = s.buffer.main().slots();
        let bytes = slots.iter().map(|slot| slot.held.point.bytes).sum();
        let is_affordable = |first: &Slot| may_waste(s, &first.chunk, self.replaced + bytes);
        let again = !self.is_strict()
            && s.options.abandon
            && slots.front().is_some_and(is_affordable)
            && startup::was_too_low(s, guess);
        if again {
            self.replaced += bytes;
        }
        again
    }

    /// Leaves a late download to a policy that weighs deadlines, unless the response drips.
    fn reconsider(&mut self, s: &Situation<'_>, late: Abandon) -> Option<Abandon> {
        let (
            &Abandon::Late {
                index,
                throughput: Some(throughput),
                ..
            },
            true,
        ) = (&late, self.policy.weighs_deadlines())
        else {
            return Some(late);
        };
        if !self.alarm.reached(self.reconsidered + RECONSIDER) {
            return None;
        }
        self.reconsidered = s.now;
        Some(Abandon::Late {
            index,
            instead: abandon::ask(s, index, self.policy.as_mut())?,
            throughput: Some(throughput),
        })
    }

    /// A policy may take a base layer alone and add more later, but a pace rests on the whole chunk.
    fn choose_layer(&mut self, s: &Situation<'_>) -> Option<Order> {
        let slots = s.buffer.main().slots();
        slots.back().filter(|newest| newest.chunk.ladder.layered)?;
        self.upgrade(s)
            .filter(|it| matches!(it, Order::Improve(index, ..) if index + 1 == slots.len()))
    }

    /// The improvement of a buffered chunk that the policy wants, if any.
    fn upgrade(&mut self, s: &Situation<'_>) -> Option<Order> {
        let order = self.consult(s, None, |policy, view| policy.upgrade(view));
        order.filter(|order| matches!(order, Order::Improve(..)))
    }

    fn consult(
        &mut self,
        s: &Situation<'_>,
        budget: Option<Bytes>,
        ask: fn(&mut dyn Policy, &View<'_>) -> Option<Choice>,
    ) -> Option<Order> {
        let replaced = self.replaced;
        let is_open =
            &|it: &Slot| it.is_open() && may_waste(s, &it.chunk, replaced + it.held.point.bytes);
        let limits = Limits {
            budget,
            capacity: s.options.max_buffer,
            is_open,
            overlapped: true,
        };
        consult(s, limits, |view| ask(self.policy.as_mut(), view))
    }

    /// Whether nothing is being fetched, and nothing would be.
    fn is_idle(&mut self, s: &Situation<'_>) -> bool {
        s.link.is_idle()
            && s.listing().beyond() != Some(&Next::Unknown)
            && !self.has_room(s)
            && self.audio.next(s, false, &mut self.alarm).is_none()
            && Order::next_layer(s).or_else(|| self.upgrade(s)).is_none()
    }
}

impl Schedule for Scheduler {
    fn is_strict(&self) -> bool {
        !self.policy.allows_abandoning()
    }

    fn times_out(&self) -> bool {
        true
    }

    fn observe(&mut self, measurement: Measurement, speed: f64) {
        // A first sample that the estimate doubts would hold a policy back long after the next.
        let is_first = !std::mem::replace(&mut self.has_sample, true);
        if is_first && measurement.believed != measurement.raw {
            return;
        }
        self.policy
            .observe(&in_media_time(measurement.believed, speed));
    }

    fn begin(&mut self, s: &Situation<'_>) -> Vec<Abandon> {
        (self.turn, self.alarm) = (Turn::Waiting, Alarm::new(s.now));
        if s.clock.paused || !s.options.abandon || self.is_strict() && !s.clock.has_started() {
            return vec![];
        }
        let improvements = abandon::late_improvements(s, &mut self.alarm);
        let download = (!self.is_strict()).then(|| abandon::late_download(s, &mut self.alarm));
        let download = download.flatten().and_then(|late| self.reconsider(s, late));
        improvements.into_iter().chain(download).collect()
    }

    fn next(&mut self, s: &Situation<'_>) -> Option<Order> {
        let order = match self.turn {
            Turn::Waiting => self.wait_for_turn(s),
            Turn::Audio | Turn::Chunk => self.choose(s),
            Turn::Layers => self.choose_layer(s).or_else(|| {
                self.turn = Turn::Waiting;
                self.wait_for_turn(s)
            }),
        };
        if let Some(Order::Improve(index, ..)) = order {
            let slot = &s.buffer.main().slots()[index];
            if !slot.chunk.ladder.layered {
                self.replaced += slot.held.point.bytes;
            }
        }
        order
    }

    /// The first frame waits out the startup time, unless that would buy nothing.
    fn start_wait(&mut self, s: &Situation<'_>) -> Seconds {
        let first = s.buffer.main().slots().front();
        let is_final = first.is_some_and(|it| it.promised().rung == it.held.point.rung);
        if self.is_strict() && !is_final {
            return FOREVER;
        }
        let left = s.clock.startup_left(s.now);
        let is_best = is_final && (self.is_strict() || startup::is_at_top(s));
        if left > Seconds::ZERO && (is_best && startup::is_ample(s) || self.is_idle(s)) {
            // A live stream still waits for its target latency.
            let short = s
                .target_latency
                .zip(s.live())
                .map(|(target, live)| target - (live.edge - s.clock.position));
            return left.min(short.unwrap_or_default());
        }
        left
    }

    fn speed(&self, s: &Situation<'_>) -> Option<f64> {
        let is_adaptive = s.options.playout == Playout::Adaptive;
        let adaptive = || is_adaptive.then(|| playout::adaptive_speed(s));
        let speed = self.policy.speed(playout::arrived(s)).or_else(adaptive)?;
        let has_all = s.listing().is_exhausted() && s.link.is_idle();
        Some(if has_all { 1.0 } else { speed })
    }

    fn demand(&self, s: &Situation<'_>) -> Option<Demand> {
        let rule = s.options.pace.filter(|_| s.clock.is_running())?;
        let (slots, next) = (s.buffer.main().slots(), s.listing().ahead().first());
        let last = slots.back()?;
        let (chunk, point) = (&last.chunk, last.promised());
        Some(Demand {
            rule,
            rate: point.bytes.max(Bytes(1)) / chunk.duration + s.audio_rate(),
            top_rate: chunk.ladder.rungs.last()?.rate,
            speed: s.clock.speed,
            chunk: next.map_or(chunk.duration, |next| next.duration.max(chunk.duration)),
            position: s.clock.position,
            asked: s.asked(),
            unasked: point.bytes - last.asked().bytes,
            cap: self.buffer_cap(s),
            wanted: s.options.buffer,
            has_more: next.is_some(),
            is_improving: slots.iter().any(|slot| !slot.upgrades.is_empty()),
            may_rise: !self.is_strict() && chunk.points.last()?.rung != point.rung,
        })
    }

    fn wake_at(&self, s: &Situation<'_>) -> Option<Seconds> {
        let may_change = s.clock.speed != s.options.speed || !s.link.is_idle();
        let ticks = s.clock.is_running() && may_change && self.speed(s).is_some();
        let tick = ticks.then(|| s.now + playout::TICK);
        self.alarm.at().into_iter().chain(tick).reduce(Seconds::min)
    }
}

/// Whether `bytes` in all may be thrown away for better encodings of chunks like `chunk`.
fn may_waste(s: &Situation<'_>, chunk: &Chunk, bytes: Bytes) -> bool {
    let length = s.end.unwrap_or(chunk.end()) - s.stretch.origin.unwrap_or_default();
    let top = chunk.points.last().map_or(Bytes::ZERO, |top| top.bytes);
    chunk.ladder.metric != Metric::Modelled
        || bytes <= top / chunk.duration * (length * REPLACED_SHARE)
}
