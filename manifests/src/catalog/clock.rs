//! The publisher's time, which a live stream's schedule is on and this machine's may be far from.

use super::documents::Fetched;
use crate::date::parse_date;
use crate::model::Schedule;
use crate::{Error, Resource, Seconds, decode_text};

/// A `Date` is cut to the second and takes time to arrive. A clock that agrees with it this well
/// is more likely right than it is.
const DATE_ERROR: Seconds = Seconds(1.5);

/// The most times that the clock is set back in search of segments that exist.
const MOST_TRIES: u32 = 16;

/// It is set from the first manifest. Caches and servers tell wrong times, so later ones are only
/// noted, until segments that are missing or listed show which is right.
#[derive(Debug, Clone, Default)]
pub(super) struct PublisherClock {
    /// How far it is ahead of this machine's.
    skew: Seconds,
    /// The time servers that are still to be tried, the next one last.
    servers: Vec<Resource>,
    /// What the latest manifest said of the time.
    reading: Option<Reading>,
    /// The skew before the search for segments that exist, and how many others have been tried.
    search: Option<(Seconds, u32)>,
}

#[derive(Debug, Clone, Copy)]
struct Reading {
    time: Seconds,
    skew: Seconds,
    /// Whether the one before it agreed, and was earlier: a copy in a cache keeps its time.
    is_confirmed: bool,
}

/// When a manifest says that it was sent.
fn sent(schedule: &Schedule, fetched: Fetched) -> Option<Seconds> {
    let stated = schedule.stated_time;
    // A manifest from a cache or a disk states a time that has passed.
    stated.into_iter().chain(fetched.date).reduce(Seconds::max)
}

fn agree(a: Seconds, b: Seconds) -> bool {
    (a - b).0.abs() <= DATE_ERROR.0
}

impl PublisherClock {
    pub(super) fn new(schedule: &Schedule, fetched: Fetched) -> Self {
        let mut clock = Self::default();
        clock.set_coarsely(sent(schedule, fetched), fetched.now);
        clock.observe(schedule, fetched);
        let servers = schedule.time_servers.iter().rev().cloned();
        clock.servers = servers.map(Resource::new).collect();
        clock
    }

    /// The publisher's time when this machine's is `now`.
    pub(super) fn time(&self, now: Seconds) -> Seconds {
        now + self.skew
    }

    /// This machine's time when the publisher's is `time`.
    pub(super) fn local(&self, time: Seconds) -> Seconds {
        time - self.skew
    }

    pub(super) fn step(&mut self, by: Seconds) {
        self.skew += by;
    }

    pub(super) fn observe(&mut self, schedule: &Schedule, fetched: Fetched) {
        let Some(time) = sent(schedule, fetched) else {
            return;
        };
        let skew = time - fetched.now;
        let confirms = |last: Reading| {
            agree(last.skew, skew) && (last.time < time || last.time == time && last.is_confirmed)
        };
        self.reading = Some(Reading {
            time,
            skew,
            is_confirmed: self.reading.is_some_and(confirms),
        });
    }

    /// Whether the latest manifest puts the time this much later, which is more than its error.
    pub(super) fn has_stepped_by(&self, step: Seconds) -> bool {
        let latest = self.reading.filter(|latest| !agree(latest.skew, self.skew));
        step.0.abs() > DATE_ERROR.0 * 2.0 && latest.is_some_and(|l| agree(l.skew, self.skew + step))
    }

    /// How much later the last two manifests put the time, if they agree that it is wrong.
    pub(super) fn confirmed_step(&self) -> Option<Seconds> {
        let latest = self.reading.filter(|latest| latest.is_confirmed)?;
        (!agree(latest.skew, self.skew)).then(|| latest.skew - self.skew)
    }

    /// Takes the time from a new run's manifest, if that shows the publisher's clock to have been
    /// reset too: it was published at the time that the server gives, and not by this clock.
    pub(super) fn restart(&mut self, schedule: &Schedule, fetched: Fetched) {
        let published = schedule.published.unwrap_or(schedule.epoch);
        let error = |time: Seconds| (time - published).0.abs();
        if let Some(time) = sent(schedule, fetched)
            && error(time) + DATE_ERROR.0 < error(self.time(fetched.now))
        {
            self.set_coarsely(Some(time), fetched.now);
        }
    }

    /// Tries this machine's clock, and then ever earlier times, in steps that cannot pass over the
    /// window, and last what it was at first. Says whether there was another to try.
    pub(super) fn try_another(
        &mut self,
        schedule: &Schedule,
        chunk: Seconds,
        now: Seconds,
    ) -> bool {
        let (first, tries) = self.search.get_or_insert((self.skew, 0));
        *tries += 1;
        if *tries == 1 && *first != Seconds::ZERO && now > schedule.epoch {
            self.skew = Seconds::ZERO;
            return true;
        }
        let stride = schedule.window.map_or(chunk * 8.0, |window| window / 2.0);
        let back = (0..*tries).map(|n| stride.min(chunk * 2f64.powi(n.min(30) as i32)));
        let skew = *first - back.sum::<Seconds>();
        let is_possible = *tries <= MOST_TRIES && now + skew > schedule.epoch + chunk;
        if !is_possible && *tries <= MOST_TRIES + 1 && self.skew != *first {
            (self.skew, *tries) = (*first, MOST_TRIES + 1);
            return true;
        }
        if is_possible {
            self.skew = skew;
        }
        is_possible
    }

    fn set_coarsely(&mut self, time: Option<Seconds>, now: Seconds) {
        if let Some(time) = time {
            self.skew = if agree(time, now) {
                Seconds::ZERO
            } else {
                time - now
            };
        }
    }

    pub(super) fn wanted(&self) -> Option<&Resource> {
        self.servers.last()
    }

    pub(super) fn absorb(&mut self, fetched: Fetched) -> Result<(), Error> {
        let text = decode_text(&fetched.body[..fetched.body.len().min(100)]);
        match (parse_date(&text), fetched.date) {
            (Some(time), _) if text.contains('.') => self.skew = time - fetched.now,
            (None, None) => return Err(Error::invalid("the time server gave no time")),
            (time, date) => self.set_coarsely(time.or(date), fetched.now),
        }
        self.servers.clear();
        Ok(())
    }

    pub(super) fn give_up(&mut self, asked: &Resource) -> bool {
        self.servers.pop_if(|server| server == asked).is_some()
    }
}
