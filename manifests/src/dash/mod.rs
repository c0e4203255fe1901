//! MPEG-DASH (ISO/IEC 23009-1).

mod cues;
mod describe;
mod essential;
mod level;
mod query;
mod runs;
mod segments;
mod sidx;
pub(crate) mod write;
pub(crate) mod xml;

use std::collections::HashSet;

use url::Url;

use self::level::{Budget, Level};
use self::query::Request;
use self::xml::Element;
use crate::date::parse_date;
use crate::error::excerpt;
use crate::model::{Notice, Notices, Schedule, resolve};
use crate::{Error, Format, Kind, Metric, Period, Presentation, Role, Seconds, Track, limits};

pub(crate) use cues::{read_cues, read_head};
pub(crate) use segments::is_within;
pub(crate) use sidx::{read_next_sidx, read_sidx};

/// The `SupplementalProperty` whose value is the URL of the R-D index.
const INDEX_SCHEME: &str = "urn:rdstream:index:1";

pub(crate) fn read(text: &str, url: &Url) -> Result<Presentation, Error> {
    let mpd = Element::parse(text)?;
    if mpd.name != "MPD" {
        let cause = format!(
            "it is XML, but its root is <{}> and not <MPD>",
            excerpt(mpd.name)
        );
        return Err(Error::invalid(cause));
    }
    let is_live = mpd.get("type") == Some("dynamic");
    let mut reader = Reader {
        is_live,
        ..Reader::default()
    };
    let top = Level::top(url).below(&mpd, &mut reader.budget)?;
    let mut presentation = Presentation::of(Format::Dash, reader.periods(&mpd, &top)?);
    presentation.notices = reader.notices;
    if !is_live && presentation.renditions().next().is_none() {
        return Err(mpd.error("the MPD holds no media: there is no Representation in any Period"));
    }
    presentation.schedule = is_live.then(|| schedule(&mpd, url, &top)).transpose()?;
    let index = mpd.descriptor("SupplementalProperty", INDEX_SCHEME);
    presentation.index = index.map(|index| resolve(url, index)).transpose()?;
    Ok(presentation)
}

/// What is kept while the periods of an MPD are read.
#[derive(Default)]
struct Reader {
    is_live: bool,
    budget: Budget,
    notices: Notices,
}

impl Reader {
    /// Each period's start and length follow 5.3.2.1.
    fn periods(&mut self, mpd: &Element, top: &Level) -> Result<Vec<Period>, Error> {
        let total = mpd
            .duration("mediaPresentationDuration")?
            .filter(|total| total.0 > 0.0);
        let mut periods: Vec<Period> = vec![];
        let mut elements = mpd.children("Period").peekable();
        while let Some(element) = elements.next() {
            let follows = periods.last().map_or(Some(Seconds::ZERO), |last| {
                last.end()
                    .or_else(|| last.listed_end().filter(|_| !self.is_live))
            });
            let start = match element.duration("start")?.or(follows) {
                Some(start) => start,
                // It is announced early, and a later version will say when it starts.
                None if self.is_live => break,
                None => periods.last().map_or(Seconds::ZERO, |last| last.start),
            };
            if periods.last().is_some_and(|last| start < last.start) {
                return Err(element.error("the Period starts before the one before it"));
            }
            let end = match elements.peek() {
                Some(next) => next.duration("start")?,
                // A recording of a live stream may count its duration from its first period.
                None => total.map(|total| if total > start { total } else { start + total }),
            };
            let lengths = [element.duration("duration")?, end.map(|end| end - start)];
            let lengths = lengths.into_iter().flatten();
            let duration = match elements.peek() {
                Some(_) => lengths.reduce(Seconds::min),
                None => lengths.into_iter().find(|length| length.0 > 0.0),
            };
            let mut period = Period::new(start, duration, vec![]);
            let level = top.below(element, &mut self.budget)?;
            for set in element.children("AdaptationSet") {
                let level = level.below(set, &mut self.budget)?;
                let tracks = self.tracks(&level, set, &period)?;
                period.tracks.extend(tracks);
            }
            periods.push(period);
            Error::check_limit(periods.len(), limits::RENDITIONS, "periods")?;
        }
        Ok(periods)
    }

    /// An adaptation set is one track, unless it mixes kinds or holds trick play.
    fn tracks(
        &mut self,
        above: &Level,
        set: &Element,
        period: &Period,
    ) -> Result<Vec<Track>, Error> {
        let shared = describe::Set::new(set);
        let mut tracks: Vec<Track> = vec![];
        for element in set.children("Representation") {
            let budget = &mut self.budget;
            budget.add_rendition()?;
            let level = above.below(element, budget)?;
            let (kind, mut role, mut rendition) = shared.representation(element)?;
            let is_played = matches!(kind, Kind::Video | Kind::Audio) && role < Role::TrickPlay;
            let listed = segments::add(&mut rendition, &level, period, self.is_live, budget);
            if let Some(scheme) = level.unknown_property.as_ref().filter(|_| is_played) {
                // Its segments may be described in a way that only this property explains.
                role = Role::Unknown;
                self.notices.add(Notice::UnknownProperty(scheme.clone()));
            } else {
                listed.map_err(|error| element.blame(error))?;
                if is_played && segments::has_empty(&level) {
                    self.notices.add(Notice::EmptySegment);
                }
            }
            match tracks
                .iter_mut()
                .find(|track| (track.kind, track.role) == (kind, role))
            {
                Some(track) => track.renditions.push(rendition),
                None => tracks.push(Track {
                    role,
                    language: shared.language.clone(),
                    label: shared.label.clone(),
                    ..Track::new(kind, Metric::Modelled, vec![rendition])
                }),
            }
        }
        Ok(tracks)
    }
}

/// Where the next version of a live MPD is, if that is not simply where this one came from.
fn location(mpd: &Element, url: &Url, top: &Level) -> Result<Option<Url>, Error> {
    let stated = mpd
        .child("Location")
        .map(|location| resolve(url, location.text()));
    let mut location = stated.transpose()?;
    for mut query in top.queries(Request::Manifest) {
        let next = location.get_or_insert_with(|| url.clone());
        // The parameters may have come from this very address, and must not pile up in it.
        let present: HashSet<_> = next.query().unwrap_or_default().split('&').collect();
        let absent = query.text.split('&').filter(|pair| !present.contains(pair));
        query.text = Vec::from_iter(absent).join("&");
        query.add_to(next);
    }
    Ok(location)
}

fn schedule(mpd: &Element, url: &Url, top: &Level) -> Result<Schedule, Error> {
    let latency = mpd
        .children("ServiceDescription")
        .find_map(|service| service.child("Latency"));
    let target = latency.and_then(|latency| latency.whole::<u32>("target").ok()?);
    let target = target.map(|millis| Seconds(f64::from(millis) / 1e3));
    let (stated_time, time_servers) = timing(mpd, url);
    let is_positive = |time: &Seconds| time.0 > 0.0;
    Ok(Schedule {
        epoch: mpd.date("availabilityStartTime")?.unwrap_or_default(),
        window: mpd.duration("timeShiftBufferDepth")?.filter(is_positive),
        latency: target
            .or(mpd.duration("suggestedPresentationDelay")?)
            .filter(is_positive),
        refresh: mpd.duration("minimumUpdatePeriod")?,
        published: mpd.get("publishTime").and_then(parse_date),
        location: location(mpd, url, top)?,
        stated_time,
        time_servers,
    })
}

/// Of the first three sources of time (5.8.5.7): the time that one states, and the servers before
/// it. NTP is not supported; the manifest's own `Date` header is used instead.
fn timing(mpd: &Element, url: &Url) -> (Option<Seconds>, Vec<Url>) {
    let mut servers = vec![];
    for timing in mpd.children("UTCTiming") {
        let scheme = timing.get("schemeIdUri").unwrap_or_default();
        for value in timing.get("value").unwrap_or_default().split_whitespace() {
            match (
                scheme.split(':').nth(4).unwrap_or_default(),
                parse_date(value),
            ) {
                _ if servers.len() == 3 => return (None, servers),
                ("direct", time @ Some(_)) => return (time, servers),
                ("http-xsdate" | "http-iso" | "http-head", _) => {
                    servers.extend(resolve(url, value))
                }
                _ => {}
            }
        }
    }
    (None, servers)
}
