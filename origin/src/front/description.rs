//! A title's length and ladder, as HTML.

use quick_xml::escape::escape;
use rdstream_manifests::{Kind, Metric, Presentation, Rendition, Track};

/// The most rungs that are listed.
const MOST_RUNGS: usize = 40;

pub(super) fn describe(title: &Presentation, looped: bool) -> String {
    let length = title.end().map(|it| match it.0.round() as u64 {
        0 => it.to_string(),
        seconds @ ..60 => format!("{seconds} s"),
        seconds @ ..3600 if seconds % 60 == 0 => format!("{} min", seconds / 60),
        seconds @ ..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    });
    let mode = match (looped, title.is_live()) {
        (true, _) => "Live, in a loop",
        (_, true) => "Live",
        _ => "On demand",
    };
    let tracks = title.periods.first().map_or(&[][..], |it| &it.tracks);
    let video = tracks.iter().find(|track| track.kind == Kind::Video);
    let measured = match video.map(|track| track.metric) {
        Some(Metric::Psnr) => Some("measured by PSNR"),
        Some(Metric::Ssim) => Some("measured by SSIM"),
        Some(Metric::Vmaf) => Some("measured by VMAF"),
        _ => None,
    };
    let words = [Some(mode), length.as_deref(), measured];
    let words = Vec::from_iter(words.into_iter().flatten()).join(" · ");
    format!("<p>{words}\n<table>\n{}</table>\n", ladder(tracks))
}

fn ladder(tracks: &[Track]) -> String {
    let mut rungs = Vec::new();
    for track in tracks {
        let mut renditions: Vec<_> = track.renditions.iter().collect();
        if !track.layered {
            renditions.sort_by(|a, b| a.bandwidth.0.total_cmp(&b.bandwidth.0));
        }
        rungs.extend((0..).zip(renditions).map(|(rung, it)| (track, rung, it)));
    }
    rungs.truncate(MOST_RUNGS);
    let top = rungs.iter().map(|it| it.2.bandwidth.0).fold(1.0, f64::max);

    let mut html = "<tr><th>Rung<th>Format<th>Codec<th colspan=\"2\">Bit rate\n".to_owned();
    for (track, rung, rendition) in rungs {
        let (kind, class) = match track.kind {
            Kind::Video if track.layered => ("layer", ""),
            Kind::Video => ("video", ""),
            Kind::Audio => ("audio", " class=\"sound\""),
            _ => ("audio", ""),
        };
        let language = track.language.as_ref().map(|tag| format!(" ({tag})"));
        let language = escape(language.unwrap_or_default());
        let (shape, codecs) = (shape(rendition), escape(&rendition.codecs));
        html += &format!("<tr{class}><td>{kind} {rung}{language}<td>{shape}<td>{codecs}");
        let (rate, share) = (rendition.bandwidth, 100.0 * rendition.bandwidth.0 / top);
        if rate.0 > 0.0 {
            html += &format!("<td>{rate}<td><div style=\"width: {share:.1}%\"></div>\n");
        }
    }
    html
}

/// The picture's size, or the sound's rate and channels.
fn shape(rendition: &Rendition) -> String {
    if let Some((width, height)) = rendition.width.zip(rendition.height) {
        return format!("{width}×{height}");
    }
    let rate = (rendition.sample_rate).map(|hertz| format!("{} kHz", f64::from(hertz) / 1e3));
    let channels = rendition.channels.map(|count| match count {
        1 => "mono".to_owned(),
        2 => "stereo".to_owned(),
        _ => format!("{count} channels"),
    });
    Vec::from_iter(rate.into_iter().chain(channels)).join(" ")
}
