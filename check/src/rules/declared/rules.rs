//! What a manifest can declare falsely.

use crate::rule::family;

family! { "Declared against real";
    PEAK = "bandwidth-peak", Error, ["RFC 8216, 4.3.4.2", "ISO/IEC 23009-1, 5.3.5.2"],
        "The peak bit rate is not within 10% of the declared one, or live, is over 125% of it.",
        "Declare the measured peak, or cap the encoder's rate.";
    MEAN = "bandwidth-average", Error, ["Apple HLS authoring, 1.26"],
        "The mean bit rate is not within 10% of AVERAGE-BANDWIDTH, or live, is over 110% of it.",
        "Declare the measured mean.";
    RESOLUTION = "resolution", Error, ["RFC 8216, 4.3.4.2", "ISO/IEC 23009-1, 5.3.7.2"],
        "The picture's size is not the declared one.",
        "Declare the size that the encoder makes.";
    FRAME_RATE = "frame-rate", Error, ["RFC 8216, 4.3.4.2", "ISO/IEC 23009-1, 5.3.7.2"],
        "The frame rate is not the declared one.",
        "Declare the rate that the encoder makes.";
    CODECS = "codecs", Error, ["RFC 8216, 6.2.4", "ISO/IEC 23009-1, 5.3.7.2"],
        "A codec, profile or level is not the declared one, or a declared track is not there.",
        "Declare each codec as the message gives it.";
    CHANNELS = "channels", Error, ["RFC 8216, 4.3.4.1", "ISO/IEC 23009-1, 5.3.7.2"],
        "The number of channels is not the declared one.",
        "Declare the channels that the encoder makes.";
    SAMPLE_RATE = "sample-rate", Error, ["ISO/IEC 23009-1, 5.3.7.2"],
        "The sample rate is not the declared one.",
        "Declare the rate that the encoder makes.";
    DURATION = "segment-duration", Error, ["RFC 8216, 4.3.2.1", "ISO/IEC 23009-1, 7.2.1"],
        "A segment does not last as long as it is listed.",
        "List each segment's real duration, and check that the file is whole.";
    TIME = "segment-time", Error, ["ISO/IEC 23009-1, 7.2.1"],
        "A segment's timestamps are not at the time that the MPD gives it.",
        "Check the segment's name, @startNumber, @timescale and @presentationTimeOffset.";
    SIZE = "segment-size", Error, ["RFC 8216, 4.3.2.2", "ISO/IEC 23009-1, 5.3.9.3"],
        "A segment is not the size that its byte range or the index gives.",
        "Write the manifest again from the files that are published.";
    PROTECTION = "protection", Error, ["RFC 8216, 6.2.3", "ISO/IEC 23009-1, 5.8.4.1"],
        "Media is encrypted, and the manifest does not say so.",
        "Add the EXT-X-KEY tag or the ContentProtection element.";
}
