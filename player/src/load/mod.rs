//! Many viewers at once, to load a server or a CDN as an audience would.
//!
//! Each is a whole [`Player`], with its own connections, cookies, estimate and buffer. They share
//! the parsed manifests, and media is checked as it arrives and dropped.

mod bottleneck;
mod figures;
mod history;
mod metrics;
mod statistics;

use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use rdstream_control::policy::PolicyName;
use rdstream_control::{Record, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{Catalog, Seconds};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval, sleep, timeout};
use tracing::Instrument;
use url::Url;

pub use self::bottleneck::Bottleneck;
#[allow(deprecated, reason = "kept for those who use it")]
pub use self::figures::Note;
pub use self::figures::{Errors, Failures, Figures, Interval, Percentiles, PlayerEntry, RungShare};
use self::statistics::Statistics;
use crate::http::Profile;
use crate::{Error, Handling, Player, Settings, Update};

/// How long the others wait for the first player to learn how long the title is.
const DURATION_WAIT: Duration = Duration::from_secs(2);
/// How often each player says whether it is stalled.
const STALL_SAMPLING: Duration = Duration::from_secs(1);
/// Multiples of this, modulo one, are evenly spread however many are taken.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// Who watches. Start from [`Audience::new`].
/// In a new one all have the default policy, and arrive at once.
#[derive(Debug, Clone, derive_new::new)]
#[non_exhaustive]
pub struct Audience {
    /// How many players there are.
    pub players: usize,
    /// The time over which they arrive, evenly.
    #[new(default)]
    pub ramp: Seconds,
    /// Their start positions are spread over this much of the title, from the playback's `start`.
    /// By default, over as much as leaves each its whole `duration` to play.
    #[new(default)]
    pub spread: Option<Seconds>,
    /// Each player takes the next of these. The players of one round of them get the same link
    /// and start position, so that policies can be compared player by player.
    #[new(default)]
    pub policies: Vec<PolicyName>,
    /// Each player gets a link of its own like the next of these, in place of the settings' link.
    #[new(default)]
    pub links: Vec<Link>,
    /// How many of the players, at most, keep a whole summary, which grows with every chunk.
    #[new(default)]
    pub summaries: usize,
}

impl Audience {
    /// Which round of the policies a player is in.
    fn round(&self, player: usize) -> usize {
        player / self.policies.len().max(1)
    }

    /// Whole rounds are kept, evenly over the arrivals.
    fn keeps_summary(&self, player: usize) -> bool {
        let least = self.players.div_ceil(self.summaries.max(1)).max(1);
        // A stride that shared a factor with the number of links would never meet some of them.
        let links = self.links.len().max(1);
        let mut strides = (least..).filter(|&stride| greatest_common_divisor(stride, links) == 1);
        let stride = strides.next().unwrap_or(least);
        self.summaries > 0 && self.round(player).is_multiple_of(stride)
    }
}

/// A load test. Clones are handles on the same one, to watch it or stop it while it runs.
#[derive(Clone)]
pub struct Load(Arc<Shared>);

struct Shared {
    url: Url,
    settings: Settings,
    audience: Audience,
    /// Every player's is a clone of this one, and shares the documents that it parses.
    catalog: OnceLock<Catalog>,
    /// What the first player has learnt of the title's end.
    title: watch::Sender<TitleEnd>,
    /// Why the presentation can be played by no one.
    fatal_error: Mutex<Option<Error>>,
    stopped: watch::Sender<bool>,
    statistics: Mutex<Statistics>,
}

#[derive(Clone, Copy, PartialEq)]
enum TitleEnd {
    Unknown,
    At(Seconds),
    Endless,
}

impl Load {
    /// A test of the presentation at `url`, in which each player plays by `settings`.
    pub fn new(url: Url, settings: Settings, audience: Audience) -> Self {
        Self(Arc::new(Shared {
            url,
            settings,
            audience,
            catalog: OnceLock::new(),
            title: watch::Sender::new(TitleEnd::Unknown),
            fatal_error: Mutex::default(),
            stopped: watch::Sender::new(false),
            statistics: Mutex::default(),
        }))
    }

    /// Runs until every player has ended, on as many threads as the tokio runtime has. Players
    /// that fail are counted in the figures.
    ///
    /// # Errors
    /// If the first player finds that the presentation is not one that can be played.
    pub async fn run(&self, mut observe: impl FnMut(&PlayerEntry)) -> Result<Figures, Error> {
        let (sender, mut entries) = mpsc::unbounded_channel();
        let gather = async {
            while let Some(logged) = entries.recv().await {
                self.statistics().add(&logged);
                observe(&logged);
            }
        };
        tokio::select! {
            _ = async { tokio::join!(self.start_players(sender), gather) } => {}
            () = bottleneck::sample_lag(|sample| self.statistics().detector.add(sample)) => {}
        }
        let fatal_error = self.0.fatal_error.lock().take();
        fatal_error.map_or_else(|| Ok(self.figures()), Err)
    }

    /// Ends every playback, and starts no more.
    pub fn stop(&self) {
        self.0.stopped.send_replace(true);
    }

    /// The figures so far.
    pub fn figures(&self) -> Figures {
        self.statistics().figures()
    }

    /// The figures so far in the OpenMetrics text format, for Prometheus.
    pub fn metrics(&self) -> String {
        metrics::text(&self.statistics())
    }

    fn statistics(&self) -> MutexGuard<'_, Statistics> {
        self.0.statistics.lock()
    }

    /// Starts each player at its time.
    async fn start_players(&self, entries: mpsc::UnboundedSender<PlayerEntry>) {
        let Audience { players, ramp, .. } = self.0.audience;
        let began = Instant::now();
        let arrivals = async {
            for number in 0..players {
                if number == 1 {
                    let mut title = self.0.title.subscribe();
                    let known = title.wait_for(|&it| it != TitleEnd::Unknown);
                    drop(timeout(DURATION_WAIT, known).await);
                }
                let due = (ramp * (number as f64 / players as f64)).to_duration();
                if let Some(wait) = due.checked_sub(began.elapsed()) {
                    sleep(wait).await;
                }
                self.statistics().arrive();
                let span = tracing::debug_span!("player", number);
                tokio::spawn(self.clone().play(number, entries.clone()).instrument(span));
                tokio::task::coop::consume_budget().await;
            }
        };
        tokio::select! {
            biased;
            () = self.stopped() => {}
            () = arrivals => {}
        }
    }

    async fn stopped(&self) {
        drop(self.0.stopped.subscribe().wait_for(|&it| it).await);
    }

    fn player(&self, number: usize) -> (Player, Option<Tally>) {
        let Shared { audience, .. } = &*self.0;
        let mut settings = self.0.settings.clone();
        settings.media = Handling::Check;
        // Each link meets each policy.
        let policies = audience.policies.len().max(1);
        let policy = audience.policies.get(number % policies).copied();
        let link = (audience.links).get(audience.round(number) % audience.links.len().max(1));
        settings.link = link.cloned().unwrap_or(settings.link);

        let options = &mut settings.playback;
        options.seed = options.seed.wrapping_add(number as u64);
        if let TitleEnd::At(end) = *self.0.title.borrow() {
            let room = end - options.start - options.duration.unwrap_or_default();
            let spread = audience.spread.or(options.duration.map(|_| room));
            let spread = spread.unwrap_or_default().min(room).max(Seconds::ZERO);
            options.start += spread * (audience.round(number) as f64 * GOLDEN_RATIO).fract();
        }

        let policy = policy.unwrap_or_default();
        let trace = settings.link.trace.as_ref().and_then(Trace::name);
        let kept = audience.keeps_summary(number);
        let tally = kept.then(|| Tally::with_options(&policy.to_string(), trace, options));
        let (policy, selection) = (policy.build(options), options.selection());
        let player = Player::build(self.0.url.clone(), policy, settings, Profile::Load, |url| {
            let first = || Catalog::selecting(url.clone(), selection);
            self.0.catalog.get_or_init(first).clone()
        });
        (player, tally)
    }

    /// One player, from its arrival to its end.
    async fn play(self, number: usize, entries: mpsc::UnboundedSender<PlayerEntry>) {
        let (mut player, mut tally) = self.player(number);
        let logged = |entry| PlayerEntry {
            player: number,
            entry,
            summary: None,
            failure: None,
        };
        let (mut stop, mut stopped) = (pin!(self.stopped()), false);
        let (mut sampling, mut stalled) = (interval(STALL_SAMPLING), false);
        let mut last = None;
        loop {
            tokio::select! {
                update = player.next() => match update {
                    Some(Update::Record(entry)) => {
                        tally.iter_mut().for_each(|tally| tally.add(&entry.record));
                        self.share_title_end(&player);
                        match entry.record {
                            Record::Ended { .. } => last = Some(logged(entry)),
                            _ => drop(entries.send(logged(entry))),
                        }
                    }
                    Some(_) => {}
                    None => break,
                },
                _ = sampling.tick() => self.statistics().set_stalled(&mut stalled, player.status().stalled),
                () = &mut stop, if !stopped => {
                    stopped = true;
                    player.stop();
                }
            }
        }
        self.statistics().set_stalled(&mut stalled, false);

        let (started, result) = (player.status().started, player.finish().await);
        let failure = result.as_ref().err().map(ToString::to_string);
        if let Err(error) = result
            && (number == 0 && error.is_bad_input() && !started)
        {
            *self.0.fatal_error.lock() = Some(error);
            self.stop();
        }
        if let Some(last) = last {
            let summary = tally.map(|tally| Box::new(tally.summary()));
            drop(entries.send(PlayerEntry {
                summary,
                failure,
                ..last
            }));
        }
    }

    /// Passes on the title's end, once a player knows it.
    fn share_title_end(&self, player: &Player) {
        if *self.0.title.borrow() != TitleEnd::Unknown {
            return;
        }
        let status = player.status();
        match status.title_end {
            Some(end) if !status.live => self.0.title.send_replace(TitleEnd::At(end)),
            _ if status.live || status.started => self.0.title.send_replace(TitleEnd::Endless),
            _ => return,
        };
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    match b {
        0 => a,
        _ => greatest_common_divisor(b, a % b),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_players_that_are_summarised_meet_every_link() {
        for links in 1..=12 {
            let mut audience = Audience::new(2400);
            (audience.summaries, audience.links) = (200, vec![Link::default(); links]);
            let kept = Vec::from_iter((0..2400).filter(|&it| audience.keeps_summary(it)));
            assert!((150..=200).contains(&kept.len()), "{links}");
            let met = BTreeSet::from_iter(kept.iter().map(|player| player % links));
            assert_eq!(met.len(), links);
        }
    }
}
