//! The playlists of a packed title.

use super::master::INDEX_DATA_ID;
use crate::date::format_date;
use crate::document::Rates;
use crate::{Document, Kind, PackedFile, Rendition, Seconds, Track, index};

pub(crate) const MASTER: &str = "master.m3u8";
/// The name of a media playlist in its rendition's folder.
pub(crate) const PLAYLIST: &str = "playlist.m3u8";
/// `EXT-X-MAP` needs version 6.
const HEADER: &str = "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-INDEPENDENT-SEGMENTS";

/// What a live media playlist says that its window of segments does not.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Window {
    /// Unix time of media time zero.
    pub epoch: Seconds,
    pub target_duration: Seconds,
}

fn path(rendition: &Rendition) -> String {
    format!("{}/{PLAYLIST}", rendition.folder().unwrap_or_default())
}

/// A quoted string has no way to hold a quote or a line break.
fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace(['"', '\r', '\n'], ""))
}

pub(crate) fn master(tracks: &[Track]) -> Document {
    let root = index::ROOT;
    let data = format!("#EXT-X-SESSION-DATA:DATA-ID=\"{INDEX_DATA_ID}\",URI=\"{root}\"");
    let mut lines = vec![HEADER.to_owned(), data];
    let of_kind = |kind| tracks.iter().filter(move |track| track.kind == kind);
    let first = |kind| of_kind(kind).next().map_or(&[][..], Track::standalone);
    let (video, audio) = (first(Kind::Video), first(Kind::Audio));
    if video.is_empty() {
        lines.extend(audio.iter().map(|rendition| variant(rendition, None)));
    } else {
        for (index, track) in of_kind(Kind::Audio).enumerate() {
            let rungs = track.standalone().iter().zip(audio);
            lines.extend(rungs.map(|(rendition, group)| sound(track, index, rendition, group)));
        }
        // Video and audio rungs are paired in order, so that each is in some variant.
        let variants = video.len().max(audio.len());
        lines.extend((0..variants).map(|step| {
            let rung = |rungs: usize| ((step + 1) * rungs).saturating_sub(1) / variants;
            variant(&video[rung(video.len())], audio.get(rung(audio.len())))
        }));
    }
    Document::new(MASTER, lines.join("\n") + "\n")
}

fn sound(track: &Track, index: usize, rendition: &Rendition, group: &Rendition) -> String {
    let (group, default) = (quoted(&group.id), if index == 0 { "YES" } else { "NO" });
    let mut line = format!(
        "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID={group},NAME=\"Audio {}\",DEFAULT={default},AUTOSELECT=YES",
        index + 1
    );
    if let Some(language) = &track.language {
        line += &format!(",LANGUAGE={}", quoted(language));
    }
    if let Some(channels) = rendition.channels {
        line += &format!(",CHANNELS=\"{channels}\"");
    }
    line + &format!(",URI={}", quoted(&path(rendition)))
}

fn variant(main: &Rendition, audio: Option<&Rendition>) -> String {
    let both = || [main].into_iter().chain(audio);
    let rates: Vec<_> = both().map(Rates::of).collect();
    let peak = rates.iter().map(|rates| rates.peak.0).sum::<f64>().ceil();
    let mean = rates.iter().map(|rates| rates.mean.0).sum::<f64>().ceil();
    let mut line = format!("#EXT-X-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={mean}");
    let codecs: Vec<_> = both().map(|rendition| &*rendition.codecs).collect();
    if !codecs.contains(&"") {
        line += &format!(",CODECS={}", quoted(&codecs.join(",")));
    }
    if let Some((width, height)) = main.width.zip(main.height) {
        line += &format!(",RESOLUTION={width}x{height}");
    }
    if let Some((frames, seconds)) = main.frame_rate {
        line += &format!(
            ",FRAME-RATE={:.3}",
            f64::from(frames) / f64::from(seconds.max(1))
        );
    }
    if let Some(audio) = audio {
        line += &format!(",AUDIO={}", quoted(&audio.id));
    }
    line + "\n" + &path(main)
}

pub(crate) fn media(rendition: &Rendition, window: Option<Window>) -> Document {
    let target = window.map_or_else(|| rendition.target_duration(), |w| w.target_duration);
    let first = rendition.segments.first();
    let number = first.as_ref().map_or(0, |first| first.number);
    let mut lines = vec![
        HEADER.to_owned(),
        format!("#EXT-X-TARGETDURATION:{}", target.0),
        format!("#EXT-X-MEDIA-SEQUENCE:{number}"),
    ];
    lines.extend(window.is_none().then(|| "#EXT-X-PLAYLIST-TYPE:VOD".into()));
    lines.push(format!("#EXT-X-MAP:URI=\"{}\"", PackedFile::Init));
    if let Some((window, first)) = window.zip(first) {
        let date = format_date(window.epoch + first.start);
        lines.push(format!("#EXT-X-PROGRAM-DATE-TIME:{date}"));
    }
    for segment in rendition.segments.iter() {
        let rate = segment.size.unwrap_or_default() / segment.duration;
        let kbps = (rate.0 / 1e3).round().max(1.0);
        // From rounded ends, so that the errors do not add up over a long title.
        let micros = |time: Seconds| (time.0 * 1e6).round();
        let duration = (micros(segment.end()) - micros(segment.start)) / 1e6;
        let file = PackedFile::Chunk(segment.number);
        lines.push(format!("#EXT-X-BITRATE:{kbps}"));
        lines.push(format!("#EXTINF:{duration:.6},\n{file}"));
    }
    lines.extend(window.is_none().then(|| "#EXT-X-ENDLIST".into()));
    Document::new(path(rendition), lines.join("\n") + "\n")
}
