//! What can be wrong with playlists.

use crate::rule::family;

family! { "Manifest";
    ENCODING = "playlist-encoding", Error, ["RFC 8216, 4.1"],
        "A playlist does not start with EXTM3U, or is not plain UTF-8.",
        "Write UTF-8 with no byte order mark, and make #EXTM3U the first line.";
    TAG = "playlist-tag", Error, ["RFC 8216, 4.3"],
        "A tag is repeated, out of place, or has a value that it may not have.",
        "Mend or remove the tag on the line that is named.";
    ATTRIBUTE = "playlist-attribute", Error, ["RFC 8216, 4.2"],
        "An attribute is missing, repeated, malformed or not allowed.",
        "Mend the attribute on the line that is named.";
    VERSION = "playlist-version", Error, ["RFC 8216, 7"],
        "EXT-X-VERSION is lower than the playlist's tags need.",
        "Raise EXT-X-VERSION.";
    VARIABLE = "playlist-variable", Error, ["RFC 8216bis, 4.3"],
        "A variable is used and not defined.",
        "Define or import it with EXT-X-DEFINE before its first use.";
    TYPE = "playlist-type", Error, ["RFC 8216, 6.2.4"],
        "A VOD playlist has no end, or playlists differ in their type, their end or their dates.",
        "Give every media playlist the same EXT-X-PLAYLIST-TYPE, EXT-X-ENDLIST and use of dates.";
    TARGET = "target-duration", Error, ["RFC 8216, 4.3.3.1", "ISO/IEC 23009-1, 5.3.1.2"],
        "The target duration is missing, differs between playlists, or is shorter than a segment.",
        "Declare one target duration that no segment exceeds, or force key frames more often.";
    GROUP_MISSING = "group-missing", Error, ["RFC 8216, 4.3.4.2"],
        "A variant names a group that no EXT-X-MEDIA defines.",
        "Add the group's EXT-X-MEDIA tags, or mend the name.";
    GROUP_MEMBERS = "group-members", Error, ["RFC 8216, 4.3.4.1.1"],
        "A group has two members of one name or two defaults, or other members than its peers.",
        "Give each member its own NAME, one of them DEFAULT=YES, and each group the same members.";
    DESCRIPTION = "variant-description", Warning, ["RFC 8216, 4.3.4.2"],
        "A variant has no CODECS, or has video and no RESOLUTION.",
        "Declare both, so that a player can choose without fetching media.";
    DISCONTINUITY = "discontinuity-mismatch", Error, ["RFC 8216, 6.2.4"],
        "Renditions differ in their discontinuities.",
        "Put EXT-X-DISCONTINUITY at the same times in every playlist, and number them alike.";
    LENGTH = "rendition-length", Error, ["RFC 8216, 6.2.4", "DASH-IF timing model, Necessary segment references"],
        "A rendition is shorter than the others, or than its period.",
        "List every segment, and pad a track that ends early.";
    DATE = "program-date", Error, ["RFC 8216, 4.3.2.6"],
        "A date is malformed or goes back, or a date range contradicts itself.",
        "Write ISO 8601 dates that follow the segments' durations.";
    LOW_LATENCY = "low-latency", Error, ["RFC 8216bis, 4.4.3.8"],
        "Parts, hold-back or the skip boundary do not fit the target durations.",
        "Hold back three target durations and two part targets, and keep parts within their target.";
}
