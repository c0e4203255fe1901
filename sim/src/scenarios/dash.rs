//! Made-up MPDs, and a server of them.

use rdstream_control::{Purpose, Request};

use super::Response;

/// An MPD with these attributes, and one period of three rungs in 2 s segments.
pub(super) fn mpd(attributes: &str, before_period: &str, template: &str) -> String {
    format!(
        r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>{before_period}
          <Period start="PT0S"><AdaptationSet mimeType="video/mp4" codecs="avc1.64001f">
            <SegmentTemplate initialization="$RepresentationID$/init.mp4"
                media="$RepresentationID$/$Number$.m4s" startNumber="0" {template}</SegmentTemplate>
            <Representation id="0" bandwidth="200000" width="320" height="180"/>
            <Representation id="1" bandwidth="800000" width="640" height="360"/>
            <Representation id="2" bandwidth="3200000" width="1280" height="720"/>
          </AdaptationSet></Period></MPD>"#
    )
}

/// The number in the name of a segment of [`mpd`].
pub(super) fn number(request: &Request) -> Option<f64> {
    let name = request.resource.url.path().rsplit('/').next()?;
    name.strip_suffix(".m4s")?.parse().ok()
}

/// What a faultless server of this manifest answers.
pub(super) fn serve(manifest: &str, request: &Request) -> Response {
    match request.purpose {
        Purpose::Manifest => Response::document(manifest.into(), None),
        _ => Response::media(request),
    }
}
