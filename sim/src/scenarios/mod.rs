//! Whole playbacks in simulated time: this title, this link, this server; expect that.

mod bandwidth;
mod baselines;
#[cfg(feature = "tuning")]
mod calibration;
mod channel;
mod dash;
mod faults;
mod goals;
mod layers;
mod live;
mod lq;
mod mirrors;
mod mishaps;
mod pacing;
mod playout;
mod starting;
mod timelines;
mod titles;
mod worlds;

use std::collections::BTreeSet;

use rdstream_control::policy::{Policy, PolicyName};
use rdstream_control::{
    Action, Error, Event, Failure, Options, Piece, Playback, Record, Request, RequestId, Summary,
    Tally, Transfer,
};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Bytes, Catalog, Kind, Seconds};

use super::network::Network;
use super::server::{Ending, Response};
use super::simulation::drive;

/// Media of which only a part can be played, and a segment of video that has no picture.
const DAMAGED: Ending = Ending::Checked(&[|id| Event::Damaged(id, "a damaged packet")]);
const SOUND_ONLY: Ending = Ending::Checked(&[Event::SoundOnly, Event::Finished]);

fn status(code: u16) -> Response {
    let retry_after = None;
    Response::failure(Failure::Status { code, retry_after })
}

/// A link of `(seconds, kbit/s)` steps, with a 40 ms round trip.
fn link(steps: &[(f64, f64)]) -> Link {
    let steps = steps.iter().map(|&(s, k)| (Seconds(s), BitRate(k * 1e3)));
    Link::new(Some(Trace::from_steps(steps).unwrap()), None)
}

fn steady(kbps: f64) -> Link {
    link(&[(1.0, kbps)])
}

struct Scenario {
    catalog: Catalog,
    link: Link,
    options: Options,
    policy: Option<Box<dyn Policy>>,
    viewer: Vec<(Seconds, Event<'static>)>,
}

impl Scenario {
    fn new(catalog: Catalog, link: Link) -> Self {
        Self {
            catalog,
            link,
            options: Options::default(),
            policy: None,
            viewer: vec![],
        }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    fn policy(mut self, name: &str) -> Self {
        self.policy = Some(name.parse::<PolicyName>().unwrap().build(&self.options));
        self
    }

    fn at(mut self, time: f64, event: Event<'static>) -> Self {
        self.viewer.push((Seconds(time), event));
        self
    }

    fn play(self) -> Played {
        self.against(|request, _| Response::media(request))
    }

    /// Plays it, checking all along that the playback keeps its side of the driver's contract.
    fn against(self, mut server: impl FnMut(&Request, Seconds) -> Response) -> Played {
        let usual = || PolicyName::default().build(&self.options);
        let policy = self.policy.unwrap_or_else(usual);
        let mut tally = Tally::with_options("", None, &self.options);
        let network = Network::new(self.link, self.options.rules);
        let playback = Playback::new(self.catalog, policy, self.options);

        let (mut records, mut pieces) = (vec![], vec![]);
        let (mut kept, mut most_kept) = (BTreeSet::new(), 0);
        let observe = |now, action: &Action| match action {
            Action::Fetch(request) => {
                assert!(kept.insert(request.id));
                most_kept = kept.len().max(most_kept);
            }
            Action::Discard(id) => assert!(kept.remove(id)),
            Action::Deliver(piece) => {
                let mut bodies = piece.media.iter().chain(&piece.init);
                assert!(bodies.all(|id| kept.contains(id)), "{piece:?}");
                pieces.push((now, piece.clone()));
            }
            Action::Record(record) => {
                tally.add(record);
                records.push(record.clone());
            }
            _ => {}
        };
        let mut progress = vec![];
        let overhear = |now, event: &Event<'_>| {
            if let Event::Progress { id, received } = *event {
                progress.push((now, id, received));
            }
        };
        let outcome = drive(
            playback,
            network,
            &mut server,
            &self.viewer,
            observe,
            overhear,
        );
        assert!(kept.is_empty(), "{kept:?} were never discarded");
        assert!(matches!(records.last(), Some(Record::Ended { .. })));
        Played {
            outcome,
            summary: tally.summary(),
            records,
            pieces,
            progress,
            most_kept,
        }
    }
}

struct Played {
    outcome: Result<(), Error>,
    summary: Summary,
    records: Vec<Record>,
    /// What reached the output, and when.
    pieces: Vec<(Seconds, Piece)>,
    /// How much of each body had arrived when.
    progress: Vec<(Seconds, RequestId, Bytes)>,
    /// The most bodies that the driver had to hold at once.
    most_kept: usize,
}

impl Played {
    /// Expects `seconds` of media to have played with no error and no stall.
    #[track_caller]
    fn smoothly(self, seconds: f64) -> Self {
        assert_eq!(self.outcome, Ok(()));
        let stall = |record: &&Record| matches!(record, Record::Stall { .. });
        assert_eq!(self.records.iter().find(stall), None);
        assert!(
            (self.summary.played.0 - seconds).abs() < 1e-6,
            "{}",
            self.summary.played
        );
        assert!((self.output(Kind::Video) - seconds).abs() < 1e-6);
        self
    }

    /// The seconds of one track that reached the output.
    fn output(&self, kind: Kind) -> f64 {
        let pieces = self.pieces.iter().filter(|(_, piece)| piece.kind == kind);
        pieces.map(|(_, piece)| piece.duration.0).sum()
    }

    fn startup(&self) -> f64 {
        self.summary.startup.unwrap().0
    }

    fn rungs(&self) -> Vec<usize> {
        self.summary.chunks.iter().map(|chunk| chunk.rung).collect()
    }

    fn requests(&self) -> impl Iterator<Item = &Transfer> + Clone {
        self.records.iter().filter_map(|record| match record {
            Record::Request(transfer) => Some(transfer),
            _ => None,
        })
    }

    fn ended(&self) -> f64 {
        match self.records.last() {
            Some(Record::Ended { at, .. }) => at.0,
            _ => unreachable!(),
        }
    }
}
