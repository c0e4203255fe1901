//! Media playlists (RFC 8216, 4.3.2 and 4.3.3).

use std::sync::Arc;

use url::Url;

use super::cut;
use super::lines::{self, Line};
use crate::date::parse_date;
use crate::model::{
    Cipher, Link, List, Location, PlaylistFacts, Variables, check_reference, parse_iv,
};
use crate::{BitRate, ByteRange, Error, Seconds, SegmentInfo, limits};

/// `held` segments of other playlists count toward the limit.
pub(crate) fn read_media(
    text: &str,
    url: &Url,
    imports: &Variables,
    held: usize,
) -> Result<List, Error> {
    let count = text.matches("#EXTINF").count();
    Error::check_limit(held + count, limits::LISTED_SEGMENTS, "listed segments")?;
    let mut reader = Reader::default();
    reader.segments.reserve(count);
    lines::for_each(text, url, imports, |line| reader.read(&line, url))?;
    reader.check_whole(text)?;
    let (segments, mut facts) = (reader.segments, reader.facts);
    facts.is_unfinished = reader.is_vod && !facts.ended;
    facts.ended |= reader.is_vod;
    if facts.numbers.is_empty() && (facts.ended || facts.target_duration == Seconds::ZERO) {
        return Err(Error::damaged(
            "the playlist lists no segment and no variant",
        ));
    }
    if facts.target_duration == Seconds::ZERO {
        facts.target_duration = segments
            .iter()
            .map(|p| p.duration)
            .fold(Seconds(1.0), Seconds::max);
    }
    Ok(List {
        segments,
        playlist: Some(facts),
    })
}

/// What the tags so far say about the next segment alone.
#[derive(Default)]
struct Pending {
    duration: Option<Seconds>,
    range: Option<ByteRange>,
    is_gap: bool,
    has_no_bytes: bool,
    has_key_tag: bool,
}

#[derive(Default)]
struct Reader {
    segments: Vec<SegmentInfo>,
    facts: PlaylistFacts,
    pending: Pending,
    /// The key in force, and its IV if that is not the segment's number.
    key: Option<(Arc<Link>, Option<[u8; 16]>)>,
    /// The DRM in force, and whether it encrypts whole segments.
    drm: Option<(String, bool)>,
    init: Option<Arc<Link>>,
    discontinuity: u64,
    rate: Option<BitRate>,
    /// Where a byte range with no offset starts.
    next_byte: u64,
    /// Whether its type says that it cannot change.
    is_vod: bool,
}

impl Reader {
    fn check_whole(&self, text: &str) -> Result<(), Error> {
        if self.facts.ended {
            Ok(())
        } else if self.pending.duration.is_some() {
            Err(cut::error("its last EXTINF has no URI after it"))
        } else if self.facts.numbers.is_empty() && !text.trim_end_matches(' ').ends_with('\n') {
            Err(cut::error("it stops before its first segment or variant"))
        } else {
            cut::check_last_line(text)
        }
    }

    fn read(&mut self, line: &Line, url: &Url) -> Result<(), Error> {
        let (facts, value) = (&mut self.facts, line.value);
        match line.name {
            "" => return self.segment(value, url),
            "INF" => {
                let duration = value.split([',', ' ', '\t']).next().unwrap_or_default();
                self.pending.duration = Some(line.seconds(duration)?);
            }
            "-X-BYTERANGE" if value.split('@').next() == Some("0") => {
                self.pending.has_no_bytes = true;
            }
            "-X-BYTERANGE" => self.pending.range = Some(range(line, value, self.next_byte)?),
            "-X-GAP" => self.pending.is_gap = true,
            "-X-DISCONTINUITY" => self.discontinuity = self.discontinuity.wrapping_add(1),
            "-X-DISCONTINUITY-SEQUENCE" => self.discontinuity = line.number(value)?,
            "-X-MEDIA-SEQUENCE" if facts.numbers.is_empty() => {
                let first = line.number(value)?;
                facts.numbers = first..first;
            }
            "-X-TARGETDURATION" => facts.target_duration = line.seconds(value)?,
            "-X-SERVER-CONTROL" => {
                facts.hold_back = line
                    .get("HOLD-BACK")
                    .map(|text| line.seconds(text))
                    .transpose()?;
            }
            "-X-ENDLIST" => facts.ended = true,
            "-X-PLAYLIST-TYPE" => self.is_vod = value == "VOD",
            "-X-START" => facts.start = Some(line.time_offset()?),
            "-X-PROGRAM-DATE-TIME" => {
                facts.date = facts
                    .date
                    .or(parse_date(value).map(|date| date - facts.duration));
            }
            "-X-BITRATE" => {
                let kbps = value.parse().ok().filter(|kbps| (1.0..1e9).contains(kbps));
                self.rate = kbps.map(|kbps: f64| BitRate(kbps * 1e3));
            }
            "-X-KEY" => self.key(line, url)?,
            "-X-MAP" => {
                let part = line
                    .get("BYTERANGE")
                    .map(|text| range(line, text, 0))
                    .transpose()?;
                self.init = Some(Arc::new(self.link(line.require("URI")?, part, url)?));
            }
            "-X-STREAM-INF" => {
                return Err(Error::invalid(
                    "a variant's playlist is itself a master playlist",
                ));
            }
            _ => {}
        }
        Ok(())
    }

    /// Key tags that stand together offer the same segments to several systems.
    fn key(&mut self, line: &Line, url: &Url) -> Result<(), Error> {
        if !std::mem::replace(&mut self.pending.has_key_tag, true) {
            (self.key, self.drm) = (None, None);
        }
        if let Some(drm) = line.drm() {
            let is_whole = !line.require("METHOD")?.starts_with("SAMPLE-AES");
            self.drm.get_or_insert((drm, is_whole));
        } else if line.require("METHOD")? == "NONE" {
            (self.key, self.drm) = (None, None);
        } else {
            let uri = line.require("URI")?;
            check_reference(url, uri)?;
            let iv = line.get("IV").map(parse_iv).transpose()?;
            self.key = Some((Arc::new(Link::new(uri, None)), iv));
        }
        Ok(())
    }

    /// A file under the key in force.
    fn link(&self, reference: &str, range: Option<ByteRange>, url: &Url) -> Result<Link, Error> {
        check_reference(url, reference)?;
        let mut link = Link::new(reference, range);
        link.cipher = self.key.clone().map(|(key, iv)| Cipher {
            key,
            iv: iv.unwrap_or(u128::from(self.facts.numbers.end).to_be_bytes()),
        });
        Ok(link)
    }

    fn segment(&mut self, reference: &str, url: &Url) -> Result<(), Error> {
        let pending = std::mem::take(&mut self.pending);
        let untimed = || Error::invalid("a segment has no EXTINF before it");
        let duration = pending.duration.ok_or_else(untimed)?;
        let is_empty = pending.has_no_bytes || duration == Seconds::ZERO;
        self.facts.has_empty |= is_empty && !pending.is_gap;
        if !pending.is_gap && !is_empty {
            let place = Location {
                media: self.link(reference, pending.range, url)?,
                init: self.init.clone(),
                discontinuity: self.discontinuity,
                estimate: self.rate.map(|rate| rate * duration),
            };
            let segment = SegmentInfo::new(self.facts.numbers.end, self.facts.duration, duration);
            self.segments.push(segment.placed(Arc::new(place)));
        }
        if let (None, Some((drm, is_whole))) = (&self.key, &self.drm) {
            self.facts.drm.get_or_insert_with(|| drm.clone());
            self.facts.is_opaque |= is_whole;
        }
        if !pending.has_no_bytes {
            self.next_byte = pending
                .range
                .map_or(0, |range| range.last.saturating_add(1));
        }
        self.facts.numbers.end = self.facts.numbers.end.saturating_add(1);
        self.facts.duration += duration;
        Ok(())
    }
}

/// Reads `length@offset`.
fn range(line: &Line, text: &str, default_offset: u64) -> Result<ByteRange, Error> {
    let (length, first) = match text.split_once('@') {
        Some((length, offset)) => (length, line.number(offset)?),
        None => (text, default_offset),
    };
    let last = line
        .number::<u64>(length)?
        .checked_sub(1)
        .and_then(|more| first.checked_add(more));
    let range = last.map(|last| ByteRange { first, last });
    range.ok_or_else(|| line.bad(text, "a byte range like 1000@0"))
}
