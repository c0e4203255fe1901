//! When a live manifest is fetched again.

use super::documents::Fetched;
use super::reload::StaleStreak;
use crate::{Next, Resource, Seconds};

/// No document is fetched again sooner than this, whatever it says.
pub(super) const SOONEST: Seconds = Seconds(0.25);

/// The versions of a live manifest.
#[derive(Debug, Clone)]
pub(super) struct Refresh {
    /// Where the next one is, and when to get it, if ever.
    pub resource: Resource,
    pub next: Option<Seconds>,
    /// When one last arrived, and when one last listed more.
    pub fetched: Seconds,
    pub changed: Seconds,
    pub stale: StaleStreak,
    /// The epoch before the last restart.
    pub former: Option<Seconds>,
}

impl Refresh {
    pub(super) fn new(Fetched { asked, now, .. }: Fetched) -> Self {
        Self {
            resource: asked.clone(),
            next: None,
            fetched: now,
            changed: now,
            stale: StaleStreak::default(),
            former: None,
        }
    }
}

pub(super) fn wait_until(time: Option<Seconds>, now: Seconds) -> Next {
    match time {
        Some(time) if time > now => Next::NotBefore(time),
        Some(_) => Next::Unknown,
        None => Next::End,
    }
}
