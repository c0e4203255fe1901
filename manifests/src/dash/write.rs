//! The MPD of a packed title.

use quick_xml::escape::escape;

use super::INDEX_SCHEME;
use crate::date::format_date;
use crate::document::Rates;
use crate::model::Schedule;
use crate::{Document, Kind, PackedFile, Presentation, Rendition, Seconds, Track, index};

pub(crate) const MPD: &str = "manifest.mpd";

/// The one length of a live stream's segments, which stands in for a timeline. ffmpeg loses its
/// place in a numbered timeline whenever the window slides.
#[derive(Clone, Copy)]
struct Cadence {
    timescale: u32,
    ticks: u64,
}

impl Cadence {
    fn of(tracks: &[Track]) -> Option<Self> {
        let lead = tracks.first()?.renditions.first()?;
        let ticks = lead.segments.first()?.duration.0 * f64::from(lead.timescale);
        Some(Self {
            timescale: lead.timescale,
            ticks: ticks.round() as u64,
        })
    }
}

/// `rated` are the same tracks over the whole title, from which the rates are taken.
pub(crate) fn mpd(title: &Presentation, rated: &[Track]) -> Document {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += "<MPD xmlns=\"urn:mpeg:dash:schema:mpd:2011\" ";
    xml += "profiles=\"urn:mpeg:dash:profile:isoff-live:2011\"";
    // At the peak rate a segment arrives in its own length, so the longest is buffer enough.
    let renditions = rated.iter().flat_map(|track| &track.renditions);
    let lengths = renditions.flat_map(|it| it.segments.iter().map(|it| it.duration));
    let longest = duration(lengths.fold(Seconds::ZERO, Seconds::max));
    xml += &format!(" minBufferTime=\"{longest}\" maxSegmentDuration=\"{longest}\"");
    match &title.schedule {
        Some(schedule) => live(schedule, &mut xml),
        None => {
            let end = duration(title.end().unwrap_or_default());
            xml += &format!(" type=\"static\" mediaPresentationDuration=\"{end}\"");
        }
    }
    xml += ">\n  <Period id=\"0\" start=\"PT0S\">\n";

    let cadence = Cadence::of(rated).filter(|_| title.is_live());
    for (id, (track, rated)) in title.tracks().zip(rated).enumerate() {
        adaptation_set(id, track, rated, cadence, &mut xml);
    }
    xml += "  </Period>\n";
    let root = index::ROOT;
    xml += &format!("  <SupplementalProperty schemeIdUri=\"{INDEX_SCHEME}\" value=\"{root}\"/>\n");
    if let Some(now) = title.schedule.as_ref().and_then(|it| it.stated_time) {
        let (scheme, now) = ("urn:mpeg:dash:utc:direct:2014", format_date(now));
        xml += &format!("  <UTCTiming schemeIdUri=\"{scheme}\" value=\"{now}\"/>\n");
    }
    Document::new(MPD, xml + "</MPD>\n")
}

/// Rounded up, so that nothing is longer than it says.
fn duration(time: Seconds) -> String {
    format!("PT{}S", (time.0 * 1e3 - 1e-6).ceil().max(0.0) / 1e3)
}

fn live(schedule: &Schedule, xml: &mut String) {
    let epoch = format_date(schedule.epoch);
    *xml += &format!(" type=\"dynamic\" availabilityStartTime=\"{epoch}\"");
    for (name, value) in [
        ("publishTime", schedule.published.map(format_date)),
        ("minimumUpdatePeriod", schedule.refresh.map(duration)),
        ("timeShiftBufferDepth", schedule.window.map(duration)),
        ("suggestedPresentationDelay", schedule.latency.map(duration)),
    ] {
        attribute(name, value, xml);
    }
}

fn attribute(name: &str, value: Option<impl ToString>, xml: &mut String) {
    if let Some(value) = value {
        *xml += &format!(" {name}=\"{}\"", escape(value.to_string()));
    }
}

fn adaptation_set(
    id: usize,
    track: &Track,
    rated: &Track,
    cadence: Option<Cadence>,
    xml: &mut String,
) {
    let kind = if track.kind == Kind::Audio {
        "audio"
    } else {
        "video"
    };
    *xml +=
        &format!("    <AdaptationSet id=\"{id}\" contentType=\"{kind}\" mimeType=\"{kind}/mp4\"");
    attribute("lang", track.language.as_ref(), xml);
    *xml += " segmentAlignment=\"true\" startWithSAP=\"1\">\n";
    let renditions = track.standalone();
    let templates: Vec<_> = renditions
        .iter()
        .map(|it| shared_template(it, cadence))
        .collect();
    // One timeline for all the rungs keeps a long title's MPD small.
    let shared = templates
        .first()
        .filter(|first| templates.iter().all(|t| t == *first));
    let shared = shared.and_then(Option::as_ref);
    if let Some(template) = shared {
        *xml += template;
    }
    for (rendition, rated) in renditions.iter().zip(&rated.renditions) {
        *xml += "      <Representation";
        attribute("id", Some(&rendition.id), xml);
        attribute("bandwidth", Some(Rates::of(rated).peak.0.ceil()), xml);
        let codecs = Some(&rendition.codecs).filter(|codecs| !codecs.is_empty());
        attribute("codecs", codecs, xml);
        attribute("width", rendition.width, xml);
        attribute("height", rendition.height, xml);
        let frame_rate = rendition.frame_rate.map(|(n, d)| format!("{n}/{d}"));
        attribute("frameRate", frame_rate, xml);
        attribute("audioSamplingRate", rendition.sample_rate, xml);
        let mut inner = String::new();
        if let Some(channels) = rendition.channels {
            let scheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";
            inner += &format!("        <AudioChannelConfiguration schemeIdUri=\"{scheme}\"");
            inner += &format!(" value=\"{channels}\"/>\n");
        }
        if shared.is_none() {
            let folder = rendition.folder().unwrap_or_default().replace('$', "$$");
            inner += &template(rendition, &folder, cadence, "        ");
        }
        match inner.is_empty() {
            true => *xml += "/>\n",
            false => *xml += &format!(">\n{inner}      </Representation>\n"),
        }
    }
    *xml += "    </AdaptationSet>\n";
}

/// A template that would serve any rendition whose folder is named for it.
fn shared_template(rendition: &Rendition, cadence: Option<Cadence>) -> Option<String> {
    let parent = rendition.folder()?.strip_suffix(&rendition.id)?;
    let folder = parent.replace('$', "$$") + "$RepresentationID$";
    Some(template(rendition, &folder, cadence, "      "))
}

fn template(rendition: &Rendition, folder: &str, cadence: Option<Cadence>, indent: &str) -> String {
    let (folder, timescale, init) = (escape(folder), rendition.timescale, PackedFile::Init);
    let files = format!("initialization=\"{folder}/{init}\" media=\"{folder}/$Number$.m4s\"");
    if let Some(Cadence { timescale, ticks }) = cadence {
        return format!(
            "{indent}<SegmentTemplate timescale=\"{timescale}\" duration=\"{ticks}\" \
             startNumber=\"0\" {files}/>\n"
        );
    }
    let first = rendition
        .segments
        .first()
        .map_or(0, |segment| segment.number);
    let mut xml = format!(
        "{indent}<SegmentTemplate timescale=\"{timescale}\" startNumber=\"{first}\" {files}>\n\
         {indent}  <SegmentTimeline>\n"
    );
    let ticks = |time: Seconds| (time.0 * f64::from(timescale)).round() as u64;
    let mut spans = (rendition.segments.iter())
        .map(|segment| (ticks(segment.start), ticks(segment.end())))
        .peekable();
    let mut reached = None;
    while let Some((start, mut end)) = spans.next() {
        let (length, mut repeats) = (end - start, 0);
        while spans.next_if_eq(&(end, end + length)).is_some() {
            (end, repeats) = (end + length, repeats + 1);
        }
        xml += &format!("{indent}    <S");
        attribute("t", (reached != Some(start)).then_some(start), &mut xml);
        attribute("d", Some(length), &mut xml);
        attribute("r", Some(repeats).filter(|&repeats| repeats > 0), &mut xml);
        xml += "/>\n";
        reached = Some(end);
    }
    xml + &format!("{indent}  </SegmentTimeline>\n{indent}</SegmentTemplate>\n")
}
