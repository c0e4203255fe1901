// Written by `generate` from a release. Do not edit it: change the code that it fails on.
use rdstream_content as content;
use rdstream_control as control;
use rdstream_link as link;
use rdstream_manifests as manifests;
use rdstream_origin as origin;
use rdstream_player as player;

use content::Joiner as _;
fn content_Joiner_new(tracks: &[manifests::Kind]) -> content::Joiner { content::Joiner::new(tracks) }
fn content_Joiner_push(this: &mut content::Joiner, media: &content::Media<'_>) -> Result<Vec<u8>, content::MediaError> { content::Joiner::push(this, media) }
fn content_Joiner_finish(this: &mut content::Joiner) -> Result<Vec<u8>, content::MediaError> { content::Joiner::finish(this) }
fn content_Joiner_codecs(this: &content::Joiner) -> Vec<String> { content::Joiner::codecs(this) }
fn content_Joiner_duration(this: &content::Joiner) -> manifests::Seconds { content::Joiner::duration(this) }
fn content_Joiner_traits(it: content::Joiner) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use content::Media as _;
fn content_Media<'a>(it: content::Media<'a>) { match it {
    content::Media { kind, start, duration, layers, init, timeline, .. } => { let _: manifests::Kind = kind; let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: Vec<&'a [u8]> = layers; let _: Option<&'a [u8]> = init; let _: u64 = timeline; }
} }
fn content_Media_new<'a>(kind: manifests::Kind, start: manifests::Seconds, duration: manifests::Seconds, layers: Vec<&'a [u8]>) -> content::Media<'a> { content::Media::new(kind, start, duration, layers) }
fn content_Media_traits<'a>(it: content::Media<'a>) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use content::MediaError as _;
use content::MediaError::{NotMedia as _, Damaged as _, Unsupported as _};
fn content_MediaError(it: content::MediaError) { match it {
    content::MediaError::NotMedia(_0) => { let _: &'static str = _0; }
    content::MediaError::Damaged(_0) => { let _: String = _0; }
    content::MediaError::Unsupported(_0) => { let _: String = _0; }
    _ => {}
} }
fn content_MediaError_traits(it: content::MediaError) -> impl Clone + Eq + From<mp4_atom::Error> + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }
fn content_MediaError_traits1(it: content::pack::Error) -> impl From<content::MediaError> { it }

use content::PictureWriter as _;
fn content_PictureWriter_new(init: &[u8]) -> Result<content::PictureWriter, content::MediaError> { content::PictureWriter::new(init) }
fn content_PictureWriter_write(this: &mut content::PictureWriter, start: manifests::Seconds, duration: manifests::Seconds, layers: Vec<Vec<u8>>) -> Result<Option<Vec<u8>>, content::MediaError> { content::PictureWriter::write(this, start, duration, layers) }
fn content_PictureWriter_traits(it: content::PictureWriter) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use content::check as _;
fn content_check(body: &[u8]) -> Result<(), content::MediaError> { content::check(body) }

use content::decrypt as _;
fn content_decrypt(body: &[u8], key: &[u8], iv: &[u8; 16]) -> Result<Vec<u8>, content::MediaError> { content::decrypt(body, key, iv) }

use content::layer_frames as _;
fn content_layer_frames(init: &[u8], file: &[u8]) -> Result<Vec<Vec<u8>>, content::MediaError> { content::layer_frames(init, file) }

use content::pack as _;

use content::pack::Audio as _;
use content::pack::Audio::{Auto as _, Bitrates as _, Omit as _};
fn content_pack_Audio(it: content::pack::Audio) { match it {
    content::pack::Audio::Auto => { }
    content::pack::Audio::Bitrates(_0) => { let _: Vec<manifests::BitRate> = _0; }
    content::pack::Audio::Omit => { }
    _ => {}
} }
fn content_pack_Audio_traits(it: content::pack::Audio) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Error as _;
use content::pack::Error::{Options as _, Input as _, Occupied as _, NoFfmpeg as _, Lacks as _, Failed as _, Fetch as _, Io as _, Cancelled as _};
fn content_pack_Error(it: content::pack::Error) { match it {
    content::pack::Error::Options(_0) => { let _: String = _0; }
    content::pack::Error::Input { input, cause } => { let _: String = input; let _: String = cause; }
    content::pack::Error::Occupied { folder, cause } => { let _: std::path::PathBuf = folder; let _: String = cause; }
    content::pack::Error::NoFfmpeg { program, source } => { let _: std::path::PathBuf = program; let _: std::io::Error = source; }
    content::pack::Error::Lacks { program, part } => { let _: std::path::PathBuf = program; let _: &'static str = part; }
    content::pack::Error::Failed { task, cause } => { let _: &'static str = task; let _: String = cause; }
    content::pack::Error::Fetch(_0) => { let _: Box<dyn std::error::Error + Send + Sync> = _0; }
    content::pack::Error::Io { path, source } => { let _: std::path::PathBuf = path; let _: std::io::Error = source; }
    content::pack::Error::Cancelled => { }
    _ => {}
} }
fn content_pack_Error_is_bad_input(this: &content::pack::Error) -> bool { content::pack::Error::is_bad_input(this) }
fn content_pack_Error_traits(it: content::pack::Error) -> impl From<content::MediaError> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use content::pack::IndexOptions as _;
fn content_pack_IndexOptions(it: content::pack::IndexOptions) { match it {
    content::pack::IndexOptions { source, metric, ffmpeg, .. } => { let _: Option<std::path::PathBuf> = source; let _: manifests::Metric = metric; let _: std::path::PathBuf = ffmpeg; }
} }
fn content_pack_IndexOptions_traits(it: content::pack::IndexOptions) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Options as _;
fn content_pack_Options(it: content::pack::Options) { match it {
    content::pack::Options { chunk, duration, rungs, audio, metric, layered, preset, ffmpeg, .. } => { let _: manifests::Seconds = chunk; let _: Option<manifests::Seconds> = duration; let _: content::pack::Rungs = rungs; let _: content::pack::Audio = audio; let _: manifests::Metric = metric; let _: bool = layered; let _: String = preset; let _: std::path::PathBuf = ffmpeg; }
} }
fn content_pack_Options_traits(it: content::pack::Options) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Packed as _;
fn content_pack_Packed(it: content::pack::Packed) { match it {
    content::pack::Packed { presentation, warnings, .. } => { let _: manifests::Presentation = presentation; let _: Vec<String> = warnings; }
} }
fn content_pack_Packed_traits(it: content::pack::Packed) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Progress as _;
fn content_pack_Progress_done(this: &content::pack::Progress) -> manifests::Seconds { content::pack::Progress::done(this) }
fn content_pack_Progress_total(this: &content::pack::Progress) -> Option<manifests::Seconds> { content::pack::Progress::total(this) }
fn content_pack_Progress_cancel(this: &content::pack::Progress) { content::pack::Progress::cancel(this) }
fn content_pack_Progress_traits(it: content::pack::Progress) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Rungs as _;
use content::pack::Rungs::{Auto as _, Crf as _, Bitrates as _};
fn content_pack_Rungs(it: content::pack::Rungs) { match it {
    content::pack::Rungs::Auto => { }
    content::pack::Rungs::Crf(_0) => { let _: Vec<f64> = _0; }
    content::pack::Rungs::Bitrates(_0) => { let _: Vec<manifests::BitRate> = _0; }
    _ => {}
} }
fn content_pack_Rungs_traits(it: content::pack::Rungs) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::Wanted as _;
use content::pack::Wanted::{Media as _, Init as _, Encrypted as _, Key as _};
fn content_pack_Wanted(it: content::pack::Wanted) { match it {
    content::pack::Wanted::Media(_0) => { let _: manifests::Kind = _0; }
    content::pack::Wanted::Init => { }
    content::pack::Wanted::Encrypted => { }
    content::pack::Wanted::Key => { }
    _ => {}
} }
fn content_pack_Wanted_traits(it: content::pack::Wanted) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use content::pack::index as _;
fn content_pack_index(stream: &mut manifests::Presentation, fetch: impl std::ops::Fn(&manifests::Resource, content::pack::Wanted) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> + Sync, options: &content::pack::IndexOptions, progress: &content::pack::Progress) -> Result<(), content::pack::Error> { content::pack::index(stream, fetch, options, progress) }

use content::pack::pack as _;
fn content_pack_pack(video: &std::path::Path, folder: &std::path::Path, options: &content::pack::Options, progress: &content::pack::Progress) -> Result<content::pack::Packed, content::pack::Error> { content::pack::pack(video, folder, options, progress) }

use content::sample as _;

use content::sample::LINK as _;
const _: manifests::BitRate = content::sample::LINK;

use content::sample::write as _;
fn content_sample_write(folder: &std::path::Path) -> std::io::Result<()> { content::sample::write(folder) }

use content::shift as _;
fn content_shift(init: &[u8], segment: &mut [u8], by: manifests::Seconds) -> Result<(), content::MediaError> { content::shift(init, segment, by) }

use control::Action as _;
use control::Action::{Fetch as _, Continue as _, Discard as _, Deliver as _, Record as _};
fn control_Action(it: control::Action) { match it {
    control::Action::Fetch(_0) => { let _: control::Request = _0; }
    control::Action::Continue { id, slice } => { let _: control::RequestId = id; let _: Option<manifests::Bytes> = slice; }
    control::Action::Discard(_0) => { let _: control::RequestId = _0; }
    control::Action::Deliver(_0) => { let _: control::Piece = _0; }
    control::Action::Record(_0) => { let _: control::Record = _0; }
    _ => {}
} }
fn control_Action_traits(it: control::Action) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Datagrams as _;
fn control_Datagrams(it: control::Datagrams) { match it {
    control::Datagrams { scheduler, sent_bytes, frozen, .. } => { let _: String = scheduler; let _: manifests::Bytes = sent_bytes; let _: manifests::Seconds = frozen; }
} }
fn control_Datagrams_traits(it: control::Datagrams) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Decision as _;
fn control_Decision(it: control::Decision) { match it {
    control::Decision { at, kind, start, duration, rung, bytes, quality, upgrade, estimate, buffer, reason, .. } => { let _: manifests::Seconds = at; let _: manifests::Kind = kind; let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: usize = rung; let _: manifests::Bytes = bytes; let _: f64 = quality; let _: bool = upgrade; let _: manifests::BitRate = estimate; let _: manifests::Seconds = buffer; let _: control::policy::Reason = reason; }
} }
fn control_Decision_traits(it: control::Decision) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Error as _;
use control::Error::{Fetch as _, Manifest as _, NothingToPlay as _, Unlisted as _, Starved as _};
fn control_Error(it: control::Error) { match it {
    control::Error::Fetch { url, failure, attempts, .. } => { let _: Box<url::Url> = url; let _: control::Failure = failure; let _: u32 = attempts; }
    control::Error::Manifest { cause, local, .. } => { let _: manifests::Error = cause; let _: bool = local; }
    control::Error::NothingToPlay { start, end, .. } => { let _: manifests::Seconds = start; let _: Option<manifests::Seconds> = end; }
    control::Error::Unlisted(_0) => { let _: manifests::Seconds = _0; }
    control::Error::Starved(_0) => { let _: manifests::Seconds = _0; }
    _ => {}
} }
fn control_Error_is_bad_input(this: &control::Error) -> bool { control::Error::is_bad_input(this) }
fn control_Error_traits(it: control::Error) -> impl Clone + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use control::Estimator as _;
fn control_Estimator_rate(this: &control::Estimator) -> manifests::BitRate { control::Estimator::rate(this) }
fn control_Estimator_is_measured(this: &control::Estimator) -> bool { control::Estimator::is_measured(this) }
fn control_Estimator_latency(this: &control::Estimator) -> Option<manifests::Seconds> { control::Estimator::latency(this) }
fn control_Estimator_observe(this: &mut control::Estimator, sample: control::policy::Sample) -> control::policy::Sample { control::Estimator::observe(this, sample) }
fn control_Estimator_observe_latency(this: &mut control::Estimator, wait: manifests::Seconds) { control::Estimator::observe_latency(this, wait) }
fn control_Estimator_traits(it: control::Estimator) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Event as _;
use control::Event::{FirstByte as _, Progress as _, Sliced as _, RangeIgnored as _, RtpHonoured as _, Finished as _, Document as _, Failed as _, Seek as _, Pause as _, Resume as _, Stop as _};
fn control_Event<'a>(it: control::Event<'a>) { match it {
    control::Event::FirstByte { id, size } => { let _: control::RequestId = id; let _: Option<manifests::Bytes> = size; }
    control::Event::Progress { id, received } => { let _: control::RequestId = id; let _: manifests::Bytes = received; }
    control::Event::Sliced(_0) => { let _: control::RequestId = _0; }
    control::Event::RangeIgnored(_0) => { let _: control::RequestId = _0; }
    control::Event::RtpHonoured(_0) => { let _: control::RequestId = _0; }
    control::Event::Finished(_0) => { let _: control::RequestId = _0; }
    control::Event::Document { id, url, body, date } => { let _: control::RequestId = id; let _: &'a url::Url = url; let _: &'a [u8] = body; let _: Option<manifests::Seconds> = date; }
    control::Event::Failed(_0, _1) => { let _: control::RequestId = _0; let _: &'a control::Failure = _1; }
    control::Event::Seek(_0) => { let _: manifests::Seconds = _0; }
    control::Event::Pause => { }
    control::Event::Resume => { }
    control::Event::Stop => { }
    _ => {}
} }
fn control_Event_traits<'a>(it: control::Event<'a>) -> impl Clone + Copy + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Failure as _;
use control::Failure::{Status as _, Unreachable as _, Broken as _, Silent as _, Unusable as _, Refused as _};
fn control_Failure(it: control::Failure) { match it {
    control::Failure::Status { code, retry_after } => { let _: u16 = code; let _: Option<manifests::Seconds> = retry_after; }
    control::Failure::Unreachable(_0) => { let _: String = _0; }
    control::Failure::Broken(_0) => { let _: String = _0; }
    control::Failure::Silent(_0) => { let _: manifests::Seconds = _0; }
    control::Failure::Unusable(_0) => { let _: String = _0; }
    control::Failure::Refused(_0) => { let _: String = _0; }
    _ => {}
} }
fn control_Failure_traits(it: control::Failure) -> impl Clone + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use control::NameError as _;
fn control_NameError_traits(it: control::NameError) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use control::Objective as _;
use control::Objective::{Distortion as _, QoeVmaf as _, QoeLin as _};
fn control_Objective(it: control::Objective) { match it {
    control::Objective::Distortion => { }
    control::Objective::QoeVmaf => { }
    control::Objective::QoeLin => { }
    _ => {}
} }
fn control_Objective_traits(it: control::Objective) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }

use control::Options as _;
fn control_Options(it: control::Options) { match it {
    control::Options { objective, startup, buffer, max_buffer, start, duration, language, audio_weight, latency, speed, playout, min_speed, pace, mirrors, ask_twice, patience, rules, seed, epoch, .. } => { let _: control::Objective = objective; let _: manifests::Seconds = startup; let _: Option<manifests::Seconds> = buffer; let _: manifests::Seconds = max_buffer; let _: manifests::Seconds = start; let _: Option<manifests::Seconds> = duration; let _: Option<String> = language; let _: f64 = audio_weight; let _: Option<manifests::Seconds> = latency; let _: f64 = speed; let _: control::Playout = playout; let _: f64 = min_speed; let _: Option<control::Pace> = pace; let _: Vec<url::Url> = mirrors; let _: bool = ask_twice; let _: manifests::Seconds = patience; let _: control::Rules = rules; let _: u64 = seed; let _: manifests::Seconds = epoch; }
} }
fn control_Options_traits(it: control::Options) -> impl Clone + Default + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Pace as _;
use control::Pace::{Estimator as _, Lead as _, Hra as _};
fn control_Pace(it: control::Pace) { match it {
    control::Pace::Estimator => { }
    control::Pace::Lead => { }
    control::Pace::Hra => { }
    _ => {}
} }
fn control_Pace_traits(it: control::Pace) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }
fn control_Pace_traits1<'de>(it: control::Pace) -> impl serde::Deserialize<'de> { it }

use control::Piece as _;
fn control_Piece(it: control::Piece) { match it {
    control::Piece { kind, start, duration, media, span, init, key, init_key, container, timeline, tracks, .. } => { let _: manifests::Kind = kind; let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: Vec<control::RequestId> = media; let _: Option<manifests::ByteRange> = span; let _: Option<control::RequestId> = init; let _: Option<(control::RequestId, [u8; 16])> = key; let _: Option<(control::RequestId, [u8; 16])> = init_key; let _: manifests::Container = container; let _: u64 = timeline; let _: Vec<manifests::Kind> = tracks; }
} }
fn control_Piece_traits(it: control::Piece) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Playback as _;
fn control_Playback_chunks<'this>(this: &'this control::Playback) -> impl std::iter::Iterator<Item = (&'this manifests::Chunk, Option<&'this manifests::Point>)> { control::Playback::chunks(this) }
fn control_Playback_new(catalog: manifests::Catalog, policy: Box<dyn control::policy::Policy>, options: control::Options) -> control::Playback { control::Playback::new(catalog, policy, options) }
fn control_Playback_handle(this: &mut control::Playback, now: manifests::Seconds, event: control::Event<'_>) { control::Playback::handle(this, now, event) }
fn control_Playback_poll(this: &mut control::Playback, now: manifests::Seconds) -> Option<control::Action> { control::Playback::poll(this, now) }
fn control_Playback_wake_at(this: &control::Playback) -> Option<manifests::Seconds> { control::Playback::wake_at(this) }
fn control_Playback_status(this: &control::Playback, now: manifests::Seconds) -> control::Status { control::Playback::status(this, now) }
fn control_Playback_outcome<'this>(this: &'this control::Playback) -> Option<&'this Result<(), control::Error>> { control::Playback::outcome(this) }
fn control_Playback_traits(it: control::Playback) -> impl Send + Unpin + std::fmt::Debug { it }

use control::Played as _;
fn control_Played(it: control::Played) { match it {
    control::Played { start, duration, rung, bytes, quality, requested, received, shown, .. } => { let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: usize = rung; let _: manifests::Bytes = bytes; let _: f64 = quality; let _: manifests::Seconds = requested; let _: manifests::Seconds = received; let _: manifests::Seconds = shown; }
} }
fn control_Played_traits(it: control::Played) -> impl Clone + Copy + From<&'static control::Shown> + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Playout as _;
use control::Playout::{Fixed as _, Adaptive as _};
fn control_Playout(it: control::Playout) { match it {
    control::Playout::Fixed => { }
    control::Playout::Adaptive => { }
    _ => {}
} }
fn control_Playout_traits(it: control::Playout) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }

use control::Purpose as _;
use control::Purpose::{Manifest as _, Init as _, Key as _, Video as _, Audio as _};
fn control_Purpose(it: control::Purpose) { match it {
    control::Purpose::Manifest => { }
    control::Purpose::Init => { }
    control::Purpose::Key => { }
    control::Purpose::Video => { }
    control::Purpose::Audio => { }
    _ => {}
} }
fn control_Purpose_traits(it: control::Purpose) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Quality as _;
fn control_Quality(it: control::Quality) { match it {
    control::Quality { metric, mean, mean_of_chunks, p5, min, .. } => { let _: manifests::Metric = metric; let _: f64 = mean; let _: f64 = mean_of_chunks; let _: f64 = p5; let _: f64 = min; }
} }
fn control_Quality_traits(it: control::Quality) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Record as _;
use control::Record::{Decision as _, Request as _, Started as _, Shown as _, Stall as _, Skipped as _, Pacing as _, Slowed as _, Notice as _, Datagrams as _, Ended as _};
fn control_Record(it: control::Record) { match it {
    control::Record::Decision(_0) => { let _: control::Decision = _0; }
    control::Record::Request(_0) => { let _: control::Transfer = _0; }
    control::Record::Started { at } => { let _: manifests::Seconds = at; }
    control::Record::Shown(_0) => { let _: control::Shown = _0; }
    control::Record::Stall { at, duration } => { let _: manifests::Seconds = at; let _: manifests::Seconds = duration; }
    control::Record::Skipped { at, start, duration } => { let _: manifests::Seconds = at; let _: manifests::Seconds = start; let _: manifests::Seconds = duration; }
    control::Record::Pacing { at, paced } => { let _: manifests::Seconds = at; let _: bool = paced; }
    control::Record::Slowed { at, lost } => { let _: manifests::Seconds = at; let _: manifests::Seconds = lost; }
    control::Record::Notice { at, message } => { let _: manifests::Seconds = at; let _: String = message; }
    control::Record::Datagrams { totals, bytes, wasted_bytes } => { let _: control::Datagrams = totals; let _: manifests::Bytes = bytes; let _: manifests::Bytes = wasted_bytes; }
    control::Record::Ended { at, wasted_bytes } => { let _: manifests::Seconds = at; let _: manifests::Bytes = wasted_bytes; }
    _ => {}
} }
fn control_Record_traits(it: control::Record) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Request as _;
fn control_Request(it: control::Request) { match it {
    control::Request { id, resource, purpose, size, encrypted, progressive, duration, rate, top_rate, slice, rtp, .. } => { let _: control::RequestId = id; let _: manifests::Resource = resource; let _: control::Purpose = purpose; let _: Option<manifests::Bytes> = size; let _: bool = encrypted; let _: bool = progressive; let _: Option<manifests::Seconds> = duration; let _: Option<manifests::BitRate> = rate; let _: Option<manifests::BitRate> = top_rate; let _: Option<manifests::Bytes> = slice; let _: Option<manifests::BitRate> = rtp; }
} }
fn control_Request_traits(it: control::Request) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::RequestId as _;
fn control_RequestId_traits(it: control::RequestId) -> impl Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::hash::Hash { it }

use control::Rules as _;
use control::Rules::{Player as _, Pensieve as _};
fn control_Rules(it: control::Rules) { match it {
    control::Rules::Player => { }
    control::Rules::Pensieve => { }
    _ => {}
} }
fn control_Rules_traits(it: control::Rules) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }

use control::Scores as _;
fn control_Scores(it: control::Scores) { match it {
    control::Scores { qoe_lin, qoe_vmaf, .. } => { let _: Option<f64> = qoe_lin; let _: Option<f64> = qoe_vmaf; }
} }
fn control_Scores_traits(it: control::Scores) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Shown as _;
fn control_Shown(it: control::Shown) { match it {
    control::Shown { kind, start, duration, rung, nominal, bytes, metric, quality, requested, received, shown, .. } => { let _: manifests::Kind = kind; let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: usize = rung; let _: manifests::BitRate = nominal; let _: manifests::Bytes = bytes; let _: manifests::Metric = metric; let _: f64 = quality; let _: manifests::Seconds = requested; let _: manifests::Seconds = received; let _: manifests::Seconds = shown; }
} }
fn control_Shown_traits(it: control::Shown) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_Shown_traits1(it: control::Played) -> impl From<&'static control::Shown> { it }

use control::Status as _;
fn control_Status(it: control::Status) { match it {
    control::Status { position, end, title_end, buffer, speed, paced, started, stalled, live, estimate, .. } => { let _: manifests::Seconds = position; let _: Option<manifests::Seconds> = end; let _: Option<manifests::Seconds> = title_end; let _: manifests::Seconds = buffer; let _: f64 = speed; let _: bool = paced; let _: bool = started; let _: bool = stalled; let _: bool = live; let _: Option<manifests::BitRate> = estimate; }
} }
fn control_Status_traits(it: control::Status) -> impl Clone + Copy + Default + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Summary as _;
fn control_Summary(it: control::Summary) { match it {
    control::Summary { policy, trace, startup, stalls, stall, slowed, played, skipped, bytes, wasted_bytes, switches, mean_kbps, quality, scores, datagrams, chunks, .. } => { let _: String = policy; let _: Option<String> = trace; let _: Option<manifests::Seconds> = startup; let _: usize = stalls; let _: manifests::Seconds = stall; let _: manifests::Seconds = slowed; let _: manifests::Seconds = played; let _: manifests::Seconds = skipped; let _: manifests::Bytes = bytes; let _: manifests::Bytes = wasted_bytes; let _: usize = switches; let _: f64 = mean_kbps; let _: Option<control::Quality> = quality; let _: Option<control::Scores> = scores; let _: Option<control::Datagrams> = datagrams; let _: Vec<control::Played> = chunks; }
} }
fn control_Summary_traits(it: control::Summary) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::Tally as _;
fn control_Tally_new(policy: &str, trace: Option<&str>, rules: control::Rules) -> control::Tally { control::Tally::new(policy, trace, rules) }
fn control_Tally_add(this: &mut control::Tally, record: &control::Record) { control::Tally::add(this, record) }
fn control_Tally_summary(this: &control::Tally) -> control::Summary { control::Tally::summary(this) }
fn control_Tally_traits(it: control::Tally) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use control::Transfer as _;
fn control_Transfer(it: control::Transfer) { match it {
    control::Transfer { at, id, purpose, url, range, requested, first_byte, bytes, throughput, abandoned, error, .. } => { let _: manifests::Seconds = at; let _: control::RequestId = id; let _: control::Purpose = purpose; let _: String = url; let _: Option<manifests::ByteRange> = range; let _: manifests::Seconds = requested; let _: Option<manifests::Seconds> = first_byte; let _: manifests::Bytes = bytes; let _: Option<manifests::BitRate> = throughput; let _: bool = abandoned; let _: Option<String> = error; }
} }
fn control_Transfer_traits(it: control::Transfer) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::policy as _;

use control::policy::Choice as _;
fn control_policy_Choice(it: control::policy::Choice) { match it {
    control::policy::Choice { target, point, reason, .. } => { let _: control::policy::Target = target; let _: usize = point; let _: control::policy::Reason = reason; }
} }
fn control_policy_Choice_next(point: usize) -> control::policy::Choice { control::policy::Choice::next(point) }
fn control_policy_Choice_highest(view: &control::policy::View<'_>, fits: impl std::ops::Fn(&manifests::Chunk, &manifests::Point) -> bool) -> control::policy::Choice { control::policy::Choice::highest(view, fits) }
fn control_policy_Choice_traits(it: control::policy::Choice) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::policy::Held as _;
fn control_policy_Held<'a>(it: control::policy::Held<'a>) { match it {
    control::policy::Held { chunk, point, deadline, .. } => { let _: &'a manifests::Chunk = chunk; let _: &'a manifests::Point = point; let _: manifests::Seconds = deadline; }
} }
fn control_policy_Held_new<'a>(chunk: &'a manifests::Chunk, point: &'a manifests::Point, deadline: manifests::Seconds) -> control::policy::Held<'a> { control::policy::Held::new(chunk, point, deadline) }
fn control_policy_Held_traits<'a>(it: control::policy::Held<'a>) -> impl Clone + Copy + Send + Sync + Unpin + std::fmt::Debug { it }

use control::policy::Limit as _;
use control::policy::Limit::{Deadline as _, Buffer as _, Risk as _, Ladder as _};
fn control_policy_Limit(it: control::policy::Limit) { match it {
    control::policy::Limit::Deadline => { }
    control::policy::Limit::Buffer => { }
    control::policy::Limit::Risk => { }
    control::policy::Limit::Ladder => { }
    _ => {}
} }
fn control_policy_Limit_traits(it: control::policy::Limit) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::policy::Optimal as _;
const _: &str = control::policy::Optimal::NAME;
fn control_policy_Optimal_new(arrival: impl std::ops::Fn(manifests::Seconds, manifests::Bytes) -> manifests::Seconds + Send + 'static) -> control::policy::Optimal { control::policy::Optimal::new(arrival) }
fn control_policy_Optimal_traits(it: control::policy::Optimal) -> impl Send + Unpin + control::policy::Policy { it }

use control::policy::Policy as _;
fn control_policy_Policy_choose(this: &mut (dyn control::policy::Policy + 'static), view: &control::policy::View<'_>) -> control::policy::Choice { control::policy::Policy::choose(this, view) }
fn control_policy_Policy_upgrade(this: &mut (dyn control::policy::Policy + 'static), _view: &control::policy::View<'_>) -> Option<control::policy::Choice> { control::policy::Policy::upgrade(this, _view) }
fn control_policy_Policy_observe(this: &mut (dyn control::policy::Policy + 'static), _sample: &control::policy::Sample) { control::policy::Policy::observe(this, _sample) }
fn control_policy_Policy_enough(this: &(dyn control::policy::Policy + 'static)) -> Option<manifests::Seconds> { control::policy::Policy::enough(this) }
fn control_policy_Policy_speed(this: &(dyn control::policy::Policy + 'static), _buffer: manifests::Seconds) -> Option<f64> { control::policy::Policy::speed(this, _buffer) }
fn control_policy_Policy_insists(this: &(dyn control::policy::Policy + 'static)) -> bool { control::policy::Policy::insists(this) }
#[derive(Debug)]
struct control_policy_Policy;
impl control::policy::Policy for control_policy_Policy {
    fn choose(self: &mut Self, view: &control::policy::View<'_>) -> control::policy::Choice { unreachable!() }
}

use control::policy::PolicyName as _;
fn control_policy_PolicyName_choices() -> impl std::iter::Iterator<Item = &'static str> { control::policy::PolicyName::choices() }
fn control_policy_PolicyName_build(this: control::policy::PolicyName, options: &control::Options) -> Box<dyn control::policy::Policy> { control::policy::PolicyName::build(this, options) }
fn control_policy_PolicyName_traits(it: control::policy::PolicyName) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }

use control::policy::Reason as _;
fn control_policy_Reason(it: control::policy::Reason) { match it {
    control::policy::Reason { constraint, binds_at, slope, target_buffer, plan, .. } => { let _: Option<control::policy::Limit> = constraint; let _: Option<manifests::Seconds> = binds_at; let _: Option<f64> = slope; let _: Option<manifests::Seconds> = target_buffer; let _: Vec<usize> = plan; }
} }
fn control_policy_Reason_traits(it: control::policy::Reason) -> impl Clone + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use control::policy::Sample as _;
fn control_policy_Sample(it: control::policy::Sample) { match it {
    control::policy::Sample { at, bytes, duration, latency, latest, .. } => { let _: manifests::Seconds = at; let _: manifests::Bytes = bytes; let _: manifests::Seconds = duration; let _: manifests::Seconds = latency; let _: manifests::BitRate = latest; }
} }
fn control_policy_Sample_new(at: manifests::Seconds, bytes: manifests::Bytes, duration: manifests::Seconds) -> control::policy::Sample { control::policy::Sample::new(at, bytes, duration) }
fn control_policy_Sample_rate(this: &control::policy::Sample) -> manifests::BitRate { control::policy::Sample::rate(this) }
fn control_policy_Sample_traits(it: control::policy::Sample) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::policy::Target as _;
use control::policy::Target::{Next as _, Held as _};
fn control_policy_Target(it: control::policy::Target) { match it {
    control::policy::Target::Next => { }
    control::policy::Target::Held(_0) => { let _: usize = _0; }
    _ => {}
} }
fn control_policy_Target_traits(it: control::policy::Target) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::policy::View as _;
fn control_policy_View<'a>(it: control::policy::View<'a>) { match it {
    control::policy::View { options, now, ahead, held, previous, deadline, started, capacity, remaining, rate, measured, latency, overlapped, backlog, reserved, .. } => { let _: &'a control::Options = options; let _: manifests::Seconds = now; let _: &'a [manifests::Chunk] = ahead; let _: &'a [control::policy::Held<'a>] = held; let _: Option<control::policy::Held<'a>> = previous; let _: manifests::Seconds = deadline; let _: bool = started; let _: manifests::Seconds = capacity; let _: Option<manifests::Seconds> = remaining; let _: manifests::BitRate = rate; let _: bool = measured; let _: manifests::Seconds = latency; let _: bool = overlapped; let _: manifests::Bytes = backlog; let _: manifests::BitRate = reserved; }
} }
fn control_policy_View_new<'a>(options: &'a control::Options, ahead: &'a [manifests::Chunk], rate: manifests::BitRate) -> control::policy::View<'a> { control::policy::View::new(options, ahead, rate) }
fn control_policy_View_target_buffer<'a>(this: &control::policy::View<'a>, own: manifests::Seconds) -> manifests::Seconds { control::policy::View::target_buffer(this, own) }
fn control_policy_View_traits<'a>(it: control::policy::View<'a>) -> impl Clone + Copy + Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio as _;

use control::radio::Code as _;
fn control_radio_Code_traits(it: control::radio::Code) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::radio::SettingError> { it }
fn control_radio_Code_traits1<'de>(it: control::radio::Code) -> impl serde::Deserialize<'de> { it }

use control::radio::Drive as _;
use control::radio::Drive::{Sender as _, Receiver as _};
fn control_radio_Drive(it: control::radio::Drive) { match it {
    control::radio::Drive::Sender => { }
    control::radio::Drive::Receiver => { }
    _ => {}
} }
fn control_radio_Drive_traits(it: control::radio::Drive) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::Growth as _;
use control::radio::Growth::{Linear as _, Logarithmic as _};
fn control_radio_Growth(it: control::radio::Growth) { match it {
    control::radio::Growth::Linear => { }
    control::radio::Growth::Logarithmic => { }
    _ => {}
} }
fn control_radio_Growth_traits(it: control::radio::Growth) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::str::FromStr<Err = control::NameError> { it }
fn control_radio_Growth_traits1<'de>(it: control::radio::Growth) -> impl serde::Deserialize<'de> { it }

use control::radio::Scheduler as _;
use control::radio::Scheduler::{Radio as _, RadioSlope as _, RadioStep as _, Arq as _, SendOnce as _};
fn control_radio_Scheduler(it: control::radio::Scheduler) { match it {
    control::radio::Scheduler::Radio => { }
    control::radio::Scheduler::RadioSlope => { }
    control::radio::Scheduler::RadioStep => { }
    control::radio::Scheduler::Arq => { }
    control::radio::Scheduler::SendOnce => { }
    _ => {}
} }
fn control_radio_Scheduler_traits(it: control::radio::Scheduler) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }
fn control_radio_Scheduler_traits1<'de>(it: control::radio::Scheduler) -> impl serde::Deserialize<'de> { it }

use control::radio::SendRate as _;
use control::radio::SendRate::{Friendly as _, Fixed as _, Priced as _};
fn control_radio_SendRate(it: control::radio::SendRate) { match it {
    control::radio::SendRate::Friendly => { }
    control::radio::SendRate::Fixed(_0) => { let _: manifests::BitRate = _0; }
    control::radio::SendRate::Priced(_0) => { let _: f64 = _0; }
    _ => {}
} }
fn control_radio_SendRate_traits(it: control::radio::SendRate) -> impl Clone + Copy + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_SendRate_traits1<'de>(it: control::radio::SendRate) -> impl serde::Deserialize<'de> { it }

use control::radio::SettingError as _;
fn control_radio_SettingError_traits(it: control::radio::SettingError) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use control::radio::Settings as _;
fn control_radio_Settings(it: control::radio::Settings) { match it {
    control::radio::Settings { scheduler, delay, window, growth, rate, pace, ceiling, speed, codes, .. } => { let _: control::radio::Scheduler = scheduler; let _: manifests::Seconds = delay; let _: Option<manifests::Seconds> = window; let _: control::radio::Growth = growth; let _: control::radio::SendRate = rate; let _: control::Pace = pace; let _: Option<manifests::BitRate> = ceiling; let _: f64 = speed; let _: Vec<control::radio::Code> = codes; }
} }
fn control_radio_Settings_new(options: &control::Options) -> control::radio::Settings { control::radio::Settings::new(options) }
fn control_radio_Settings_check(this: &control::radio::Settings, servers: usize) -> Result<(), control::radio::SettingError> { control::radio::Settings::check(this, servers) }
fn control_radio_Settings_traits(it: control::radio::Settings) -> impl Clone + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_Settings_traits1<'de>(it: control::radio::Settings) -> impl serde::Deserialize<'de> { it }

use control::radio::engine as _;

use control::radio::engine::Block as _;
fn control_radio_engine_Block(it: control::radio::engine::Block) { match it {
    control::radio::engine::Block { id, pieces, .. } => { let _: u32 = id; let _: Option<usize> = pieces; }
} }
fn control_radio_engine_Block_traits(it: control::radio::engine::Block) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::engine::Header as _;
fn control_radio_engine_Header_frame(this: &control::radio::engine::Header) -> u32 { control::radio::engine::Header::frame(this) }
fn control_radio_engine_Header_sent(this: &control::radio::engine::Header) -> manifests::Seconds { control::radio::engine::Header::sent(this) }
fn control_radio_engine_Header_layer(this: &control::radio::engine::Header) -> usize { control::radio::engine::Header::layer(this) }
fn control_radio_engine_Header_traits(it: control::radio::engine::Header) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_engine_Header_traits1<'de>(it: control::radio::engine::Header) -> impl serde::Deserialize<'de> { it }

use control::radio::engine::Packet as _;
fn control_radio_engine_Packet(it: control::radio::engine::Packet) { match it {
    control::radio::engine::Packet { server, size, piece, block, .. } => { let _: usize = server; let _: manifests::Bytes = size; let _: Option<(control::radio::engine::Header, std::ops::Range<usize>)> = piece; let _: Option<control::radio::engine::Block> = block; }
} }
fn control_radio_engine_Packet_traits(it: control::radio::engine::Packet) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::engine::Picture as _;
fn control_radio_engine_Picture(it: control::radio::engine::Picture) { match it {
    control::radio::engine::Picture { start, duration, layers, .. } => { let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: Vec<Vec<u8>> = layers; }
} }
fn control_radio_engine_Picture_top(this: &control::radio::engine::Picture) -> Option<u8> { control::radio::engine::Picture::top(this) }
fn control_radio_engine_Picture_traits(it: control::radio::engine::Picture) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::engine::Receipt as _;
fn control_radio_engine_Receipt_traits(it: control::radio::engine::Receipt) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_engine_Receipt_traits1<'de>(it: control::radio::engine::Receipt) -> impl serde::Deserialize<'de> { it }

use control::radio::engine::Receiver as _;
fn control_radio_engine_Receiver_new(settings: control::radio::Settings, span: control::radio::engine::Span, zero: manifests::Seconds) -> control::radio::engine::Receiver { control::radio::engine::Receiver::new(settings, span, zero) }
fn control_radio_engine_Receiver_receive<'this>(this: &'this mut control::radio::engine::Receiver, now: manifests::Seconds, header: &control::radio::engine::Header, media: &[u8], restored: bool) -> &'this [control::radio::engine::Receipt] { control::radio::engine::Receiver::receive(this, now, header, media, restored) }
fn control_radio_engine_Receiver_due_at(this: &control::radio::engine::Receiver) -> Option<manifests::Seconds> { control::radio::engine::Receiver::due_at(this) }
fn control_radio_engine_Receiver_ends_at(this: &control::radio::engine::Receiver) -> manifests::Seconds { control::radio::engine::Receiver::ends_at(this) }
fn control_radio_engine_Receiver_play(this: &mut control::radio::engine::Receiver, now: manifests::Seconds) -> Option<control::radio::engine::Picture> { control::radio::engine::Receiver::play(this, now) }
fn control_radio_engine_Receiver_scored(this: &mut control::radio::engine::Receiver, score: &control::radio::engine::Score) { control::radio::engine::Receiver::scored(this, score) }
fn control_radio_engine_Receiver_is_done(this: &control::radio::engine::Receiver) -> bool { control::radio::engine::Receiver::is_done(this) }
fn control_radio_engine_Receiver_scored_until(this: &control::radio::engine::Receiver) -> manifests::Seconds { control::radio::engine::Receiver::scored_until(this) }
fn control_radio_engine_Receiver_count(this: &mut control::radio::engine::Receiver, bytes: manifests::Bytes) { control::radio::engine::Receiver::count(this, bytes) }
fn control_radio_engine_Receiver_finish(this: &mut control::radio::engine::Receiver) { control::radio::engine::Receiver::finish(this) }
fn control_radio_engine_Receiver_next_record(this: &mut control::radio::engine::Receiver) -> Option<control::Record> { control::radio::engine::Receiver::next_record(this) }
fn control_radio_engine_Receiver_traits(it: control::radio::engine::Receiver) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::engine::Score as _;
fn control_radio_engine_Score_traits(it: control::radio::engine::Score) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_engine_Score_traits1<'de>(it: control::radio::engine::Score) -> impl serde::Deserialize<'de> { it }

use control::radio::engine::Sender as _;
fn control_radio_engine_Sender_new(settings: control::radio::Settings, span: control::radio::engine::Span, drive: control::radio::Drive, round_trips: &[manifests::Seconds]) -> Result<control::radio::engine::Sender, control::radio::SettingError> { control::radio::engine::Sender::new(settings, span, drive, round_trips) }
fn control_radio_engine_Sender_wants_chunk(this: &control::radio::engine::Sender, now: manifests::Seconds) -> bool { control::radio::engine::Sender::wants_chunk(this, now) }
fn control_radio_engine_Sender_push(this: &mut control::radio::engine::Sender, table: manifests::FrameTable) -> Result<(), control::radio::SettingError> { control::radio::engine::Sender::push(this, table) }
fn control_radio_engine_Sender_receipt(this: &mut control::radio::engine::Sender, now: manifests::Seconds, receipt: control::radio::engine::Receipt) { control::radio::engine::Sender::receipt(this, now, receipt) }
fn control_radio_engine_Sender_shown(this: &mut control::radio::engine::Sender, top: Option<u8>) { control::radio::engine::Sender::shown(this, top) }
fn control_radio_engine_Sender_next_score(this: &mut control::radio::engine::Sender) -> Option<control::radio::engine::Score> { control::radio::engine::Sender::next_score(this) }
fn control_radio_engine_Sender_score_due_at(this: &control::radio::engine::Sender) -> manifests::Seconds { control::radio::engine::Sender::score_due_at(this) }
fn control_radio_engine_Sender_poll(this: &mut control::radio::engine::Sender, now: manifests::Seconds) -> Option<control::radio::engine::Packet> { control::radio::engine::Sender::poll(this, now) }
fn control_radio_engine_Sender_wake_at(this: &control::radio::engine::Sender) -> manifests::Seconds { control::radio::engine::Sender::wake_at(this) }
fn control_radio_engine_Sender_traits(it: control::radio::engine::Sender) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use control::radio::engine::Span as _;
fn control_radio_engine_Span_new(first: &manifests::FrameTable, end: manifests::Seconds) -> control::radio::engine::Span { control::radio::engine::Span::new(first, end) }
fn control_radio_engine_Span_ends_by(this: &control::radio::engine::Span, end: manifests::Seconds) -> bool { control::radio::engine::Span::ends_by(this, end) }
fn control_radio_engine_Span_traits(it: control::radio::engine::Span) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_engine_Span_traits1<'de>(it: control::radio::engine::Span) -> impl serde::Deserialize<'de> { it }

use control::radio::wire as _;

use control::radio::wire::Garbled as _;
fn control_radio_wire_Garbled(it: control::radio::wire::Garbled) { match it {
    control::radio::wire::Garbled => { }
} }
fn control_radio_wire_Garbled_traits(it: control::radio::wire::Garbled) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use control::radio::wire::Hello as _;
fn control_radio_wire_Hello(it: control::radio::wire::Hello) { match it {
    control::radio::wire::Hello { offer, index, start, end, settings } => { let _: control::radio::wire::Offer = offer; let _: String = index; let _: manifests::Seconds = start; let _: manifests::Seconds = end; let _: control::radio::Settings = settings; }
} }
fn control_radio_wire_Hello_traits(it: control::radio::wire::Hello) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_wire_Hello_traits1<'de>(it: control::radio::wire::Hello) -> impl serde::Deserialize<'de> { it }

use control::radio::wire::OFFER as _;
const _: &str = control::radio::wire::OFFER;

use control::radio::wire::Offer as _;
fn control_radio_wire_Offer(it: control::radio::wire::Offer) { match it {
    control::radio::wire::Offer { port, sha256, folder, ticket } => { let _: u16 = port; let _: String = sha256; let _: String = folder; let _: String = ticket; }
} }
fn control_radio_wire_Offer_traits(it: control::radio::wire::Offer) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_wire_Offer_traits1<'de>(it: control::radio::wire::Offer) -> impl serde::Deserialize<'de> { it }

use control::radio::wire::PROTOCOL as _;
const _: &str = control::radio::wire::PROTOCOL;

use control::radio::wire::ToOrigin as _;
use control::radio::wire::ToOrigin::{Hello as _, Shown as _};
fn control_radio_wire_ToOrigin(it: control::radio::wire::ToOrigin) { match it {
    control::radio::wire::ToOrigin::Hello(_0) => { let _: Box<control::radio::wire::Hello> = _0; }
    control::radio::wire::ToOrigin::Shown(_0) => { let _: Vec<Option<u8>> = _0; }
    _ => {}
} }
fn control_radio_wire_ToOrigin_traits(it: control::radio::wire::ToOrigin) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_wire_ToOrigin_traits1<'de>(it: control::radio::wire::ToOrigin) -> impl serde::Deserialize<'de> { it }

use control::radio::wire::ToPlayer as _;
use control::radio::wire::ToPlayer::{Welcome as _, Score as _};
fn control_radio_wire_ToPlayer(it: control::radio::wire::ToPlayer) { match it {
    control::radio::wire::ToPlayer::Welcome(_0, _1) => { let _: control::radio::engine::Span = _0; let _: control::radio::SendRate = _1; }
    control::radio::wire::ToPlayer::Score(_0) => { let _: control::radio::engine::Score = _0; }
    _ => {}
} }
fn control_radio_wire_ToPlayer_traits(it: control::radio::wire::ToPlayer) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn control_radio_wire_ToPlayer_traits1<'de>(it: control::radio::wire::ToPlayer) -> impl serde::Deserialize<'de> { it }

use control::radio::wire::decode as _;
fn control_radio_wire_decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T, control::radio::wire::Garbled> { control::radio::wire::decode(bytes) }

use control::radio::wire::encode as _;
fn control_radio_wire_encode(message: &impl serde::Serialize) -> Vec<u8> { control::radio::wire::encode(message) }

use control::radio::wire::read_piece as _;
fn control_radio_wire_read_piece(datagram: &[u8]) -> Result<(control::radio::engine::Header, &[u8]), control::radio::wire::Garbled> { control::radio::wire::read_piece(datagram) }

use control::radio::wire::size_on_link as _;
fn control_radio_wire_size_on_link(datagram: &[u8]) -> manifests::Bytes { control::radio::wire::size_on_link(datagram) }

use control::radio::wire::write_piece as _;
fn control_radio_wire_write_piece(header: &control::radio::engine::Header, media: &[u8]) -> Vec<u8> { control::radio::wire::write_piece(header, media) }

use link::Error as _;
use link::Error::{BadStep as _, CarriesNothing as _, Invalid as _, Cell as _, Io as _, At as _};
fn link_Error(it: link::Error) { match it {
    link::Error::BadStep { index } => { let _: usize = index; }
    link::Error::CarriesNothing => { }
    link::Error::Invalid { line, cause } => { let _: Option<usize> = line; let _: String = cause; }
    link::Error::Cell(_0) => { let _: manifests::Error = _0; }
    link::Error::Io(_0) => { let _: std::io::Error = _0; }
    link::Error::At { path, cause } => { let _: std::path::PathBuf = path; let _: Box<link::Error> = cause; }
    _ => {}
} }
fn link_Error_traits(it: link::Error) -> impl From<manifests::Error> + From<std::io::Error> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use link::Flow as _;
async fn link_Flow_pass(this: &mut link::Flow, waiting: usize) -> usize { link::Flow::pass(this, waiting).await }
fn link_Flow_traits(it: link::Flow) -> impl Send + Sync + Unpin + std::fmt::Debug + std::ops::Drop { it }

use link::Link as _;
fn link_Link(it: link::Link) { match it {
    link::Link { trace, rtt, .. } => { let _: Option<link::Trace> = trace; let _: Option<manifests::Seconds> = rtt; }
} }
fn link_Link_new(trace: Option<link::Trace>, rtt: Option<manifests::Seconds>) -> link::Link { link::Link::new(trace, rtt) }
fn link_Link_rtt_at(this: &link::Link, time: manifests::Seconds) -> Option<manifests::Seconds> { link::Link::rtt_at(this, time) }
fn link_Link_is_unlimited(this: &link::Link) -> bool { link::Link::is_unlimited(this) }
fn link_Link_traits(it: link::Link) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use link::Loss as _;
fn link_Loss(it: link::Loss) { match it {
    link::Loss { fraction, burst, .. } => { let _: f64 = fraction; let _: Option<f64> = burst; }
} }
fn link_Loss_new(fraction: f64, burst: Option<f64>) -> link::Loss { link::Loss::new(fraction, burst) }
fn link_Loss_traits(it: link::Loss) -> impl Clone + Copy + Default + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use link::LossyChannel as _;
fn link_LossyChannel_new(link: link::Link, loss: link::Loss, seed: u64) -> link::LossyChannel { link::LossyChannel::new(link, loss, seed) }
fn link_LossyChannel_carry(this: &mut link::LossyChannel, now: manifests::Seconds, size: manifests::Bytes) -> Option<manifests::Seconds> { link::LossyChannel::carry(this, now, size) }
fn link_LossyChannel_traits(it: link::LossyChannel) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use link::Shaper as _;
fn link_Shaper_new(link: link::Link) -> link::Shaper { link::Shaper::new(link) }
fn link_Shaper_rtt(this: &link::Shaper) -> manifests::Seconds { link::Shaper::rtt(this) }
async fn link_Shaper_connect(this: &link::Shaper) { link::Shaper::connect(this).await }
async fn link_Shaper_request(this: &link::Shaper) -> link::Flow { link::Shaper::request(this).await }
fn link_Shaper_set_rate(this: &link::Shaper, rate: manifests::BitRate) { link::Shaper::set_rate(this, rate) }
fn link_Shaper_traits(it: link::Shaper) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use link::Trace as _;
fn link_Trace_parse(bytes: &[u8]) -> Result<link::Trace, link::Error> { link::Trace::parse(bytes) }
fn link_Trace_read(path: &std::path::Path) -> Result<link::Trace, link::Error> { link::Trace::read(path) }
fn link_Trace_read_all(path: &std::path::Path) -> Result<Vec<link::Trace>, link::Error> { link::Trace::read_all(path) }
fn link_Trace_constant(rate: manifests::BitRate) -> link::Trace { link::Trace::constant(rate) }
fn link_Trace_from_steps(steps: impl std::iter::IntoIterator<Item = (manifests::Seconds, manifests::BitRate)>) -> Result<link::Trace, link::Error> { link::Trace::from_steps(steps) }
fn link_Trace_scaled(this: &link::Trace, factor: f64) -> link::Trace { link::Trace::scaled(this, factor) }
fn link_Trace_skipped(this: &link::Trace, time: manifests::Seconds) -> link::Trace { link::Trace::skipped(this, time) }
fn link_Trace_named(this: &link::Trace, name: &str) -> link::Trace { link::Trace::named(this, name) }
fn link_Trace_name<'this>(this: &'this link::Trace) -> Option<&'this str> { link::Trace::name(this) }
fn link_Trace_duration(this: &link::Trace) -> manifests::Seconds { link::Trace::duration(this) }
fn link_Trace_mean_rate(this: &link::Trace) -> manifests::BitRate { link::Trace::mean_rate(this) }
fn link_Trace_rate_at(this: &link::Trace, time: manifests::Seconds) -> manifests::BitRate { link::Trace::rate_at(this, time) }
fn link_Trace_latency_at(this: &link::Trace, time: manifests::Seconds) -> Option<manifests::Seconds> { link::Trace::latency_at(this, time) }
fn link_Trace_bits_between(this: &link::Trace, from: manifests::Seconds, to: manifests::Seconds) -> f64 { link::Trace::bits_between(this, from, to) }
fn link_Trace_time_after(this: &link::Trace, from: manifests::Seconds, bits: f64) -> manifests::Seconds { link::Trace::time_after(this, from, bits) }
fn link_Trace_traits(it: link::Trace) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use link::quic as _;

use link::quic::Line as _;
fn link_quic_Line_new<T>(link: link::Link) -> link::quic::Line<T> { link::quic::Line::new(link) }
fn link_quic_Line_beside<T>(this: &link::quic::Line<T>) -> link::quic::Line<T> { link::quic::Line::beside(this) }
fn link_quic_Line_delay<T>(this: &link::quic::Line<T>) -> manifests::Seconds { link::quic::Line::delay(this) }
fn link_quic_Line_push<T>(this: &mut link::quic::Line<T>, datagram: T, size: manifests::Bytes) { link::quic::Line::push(this, datagram, size) }
async fn link_quic_Line_next<T>(this: &mut link::quic::Line<T>) -> T { link::quic::Line::next(this).await }
fn link_quic_Line_traits<T>(it: link::quic::Line<T>) -> impl Send where T: Send { it }
fn link_quic_Line_traits1<T>(it: link::quic::Line<T>) -> impl Sync where T: Sync { it }
fn link_quic_Line_traits2<T>(it: link::quic::Line<T>) -> impl Unpin where T: Unpin { it }
fn link_quic_Line_traits3<T: std::fmt::Debug>(it: link::quic::Line<T>) -> impl std::fmt::Debug { it }

use link::quic::Messages as _;
fn link_quic_Messages_new(_outgoing_incoming_: (quinn::SendStream, quinn::RecvStream)) -> link::quic::Messages { link::quic::Messages::new(_outgoing_incoming_) }
async fn link_quic_Messages_send(this: &mut link::quic::Messages, message: &[u8]) -> std::io::Result<()> { link::quic::Messages::send(this, message).await }
async fn link_quic_Messages_receive(this: &mut link::quic::Messages) -> std::io::Result<Vec<u8>> { link::quic::Messages::receive(this).await }
fn link_quic_Messages_traits(it: link::quic::Messages) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use link::quic::crypto as _;
fn link_quic_crypto() -> std::sync::Arc<quinn::rustls::crypto::CryptoProvider> { link::quic::crypto() }

use link::quic::transport as _;
fn link_quic_transport(incoming_streams: u8) -> std::sync::Arc<quinn::TransportConfig> { link::quic::transport(incoming_streams) }

use manifests::Answer as _;
use manifests::Answer::{Document as _, Media as _, Soon as _, NotYet as _, NotFound as _};
fn manifests_Answer(it: manifests::Answer) { match it {
    manifests::Answer::Document(_0) => { let _: manifests::Document = _0; }
    manifests::Answer::Media { file, init, shift } => { let _: String = file; let _: Option<String> = init; let _: manifests::Seconds = shift; }
    manifests::Answer::Soon(_0) => { let _: manifests::Seconds = _0; }
    manifests::Answer::NotYet => { }
    manifests::Answer::NotFound => { }
    _ => {}
} }
fn manifests_Answer_traits(it: manifests::Answer) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::BitRate as _;
fn manifests_BitRate(it: manifests::BitRate) { match it {
    manifests::BitRate(_0) => { let _: f64 = _0; }
} }
const _: manifests::BitRate = manifests::BitRate::ZERO;
fn manifests_BitRate_min(this: manifests::BitRate, other: manifests::BitRate) -> manifests::BitRate { manifests::BitRate::min(this, other) }
fn manifests_BitRate_max(this: manifests::BitRate, other: manifests::BitRate) -> manifests::BitRate { manifests::BitRate::max(this, other) }
fn manifests_BitRate_traits(it: manifests::BitRate) -> impl Clone + Copy + Default + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::iter::Sum + std::ops::Add<Output = manifests::BitRate> + std::ops::AddAssign + std::ops::Div<Output = f64> + std::ops::Div<f64, Output = manifests::BitRate> + std::ops::Mul<f64, Output = manifests::BitRate> + std::ops::Mul<manifests::Seconds, Output = manifests::Bytes> + std::ops::Sub<Output = manifests::BitRate> + std::ops::SubAssign + std::str::FromStr<Err = manifests::UnitError> { it }
fn manifests_BitRate_traits1<'de>(it: manifests::BitRate) -> impl serde::Deserialize<'de> { it }
fn manifests_BitRate_traits2(it: manifests::Bytes) -> impl std::ops::Div<manifests::BitRate, Output = manifests::Seconds> { it }

use manifests::ByteRange as _;
fn manifests_ByteRange(it: manifests::ByteRange) { match it {
    manifests::ByteRange { first, last } => { let _: u64 = first; let _: u64 = last; }
} }
fn manifests_ByteRange_size(this: manifests::ByteRange) -> manifests::Bytes { manifests::ByteRange::size(this) }
fn manifests_ByteRange_traits(it: manifests::ByteRange) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + TryFrom<[u64; 2], Error = manifests::Error> + Unpin + serde::Serialize + std::fmt::Debug + std::hash::Hash { it }
fn manifests_ByteRange_traits1<'de>(it: manifests::ByteRange) -> impl serde::Deserialize<'de> { it }
fn manifests_ByteRange_traits2(it: [u64; 2]) -> impl From<manifests::ByteRange> { it }

use manifests::Bytes as _;
fn manifests_Bytes(it: manifests::Bytes) { match it {
    manifests::Bytes(_0) => { let _: u64 = _0; }
} }
const _: manifests::Bytes = manifests::Bytes::ZERO;
fn manifests_Bytes_bits(this: manifests::Bytes) -> f64 { manifests::Bytes::bits(this) }
fn manifests_Bytes_traits(it: manifests::Bytes) -> impl Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::iter::Sum + std::ops::Add<Output = manifests::Bytes> + std::ops::AddAssign + std::ops::Div<manifests::BitRate, Output = manifests::Seconds> + std::ops::Div<manifests::Seconds, Output = manifests::BitRate> + std::ops::Sub<Output = manifests::Bytes> + std::ops::SubAssign { it }
fn manifests_Bytes_traits1<'de>(it: manifests::Bytes) -> impl serde::Deserialize<'de> { it }

use manifests::Catalog as _;
fn manifests_Catalog_new(url: url::Url, language: Option<String>) -> manifests::Catalog { manifests::Catalog::new(url, language) }
fn manifests_Catalog_from_presentation(presentation: &manifests::Presentation, language: Option<&str>) -> Result<manifests::Catalog, manifests::Error> { manifests::Catalog::from_presentation(presentation, language) }
fn manifests_Catalog_from_table(table: &[u8]) -> Result<manifests::Catalog, manifests::Error> { manifests::Catalog::from_table(table) }
fn manifests_Catalog_from_chunks(video: Vec<manifests::Chunk>, audio: Vec<manifests::Chunk>) -> manifests::Catalog { manifests::Catalog::from_chunks(video, audio) }
fn manifests_Catalog_wanted(this: &manifests::Catalog, from: manifests::Seconds, until: manifests::Seconds, now: manifests::Seconds) -> Vec<manifests::Resource> { manifests::Catalog::wanted(this, from, until, now) }
fn manifests_Catalog_absorb(this: &mut manifests::Catalog, asked: &manifests::Resource, url: &url::Url, body: &[u8], date: Option<manifests::Seconds>, now: manifests::Seconds) -> Result<(), manifests::Error> { manifests::Catalog::absorb(this, asked, url, body, date, now) }
fn manifests_Catalog_is_optional(this: &manifests::Catalog, asked: &manifests::Resource) -> bool { manifests::Catalog::is_optional(this, asked) }
fn manifests_Catalog_give_up(this: &mut manifests::Catalog, asked: &manifests::Resource) -> bool { manifests::Catalog::give_up(this, asked) }
fn manifests_Catalog_tracks<'this>(this: &'this manifests::Catalog) -> &'this [manifests::Kind] { manifests::Catalog::tracks(this) }
fn manifests_Catalog_next(this: &manifests::Catalog, kind: manifests::Kind, time: manifests::Seconds, now: manifests::Seconds) -> manifests::Next { manifests::Catalog::next(this, kind, time, now) }
fn manifests_Catalog_locate(this: &manifests::Catalog, kind: manifests::Kind, piece: &manifests::Chunk, point: &manifests::Point) -> Option<manifests::Segment> { manifests::Catalog::locate(this, kind, piece, point) }
fn manifests_Catalog_locate_frame_data(this: &manifests::Catalog, kind: manifests::Kind, chunk: &manifests::Chunk) -> Option<manifests::Resource> { manifests::Catalog::locate_frame_data(this, kind, chunk) }
fn manifests_Catalog_end(this: &manifests::Catalog) -> Option<manifests::Seconds> { manifests::Catalog::end(this) }
fn manifests_Catalog_live(this: &manifests::Catalog, now: manifests::Seconds) -> Option<manifests::Live> { manifests::Catalog::live(this, now) }
fn manifests_Catalog_refresh_at(this: &manifests::Catalog) -> Option<manifests::Seconds> { manifests::Catalog::refresh_at(this) }
fn manifests_Catalog_forget_before(this: &mut manifests::Catalog, time: manifests::Seconds) { manifests::Catalog::forget_before(this, time) }
fn manifests_Catalog_take_notices(this: &mut manifests::Catalog) -> Vec<String> { manifests::Catalog::take_notices(this) }
fn manifests_Catalog_traits(it: manifests::Catalog) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Chunk as _;
fn manifests_Chunk(it: manifests::Chunk) { match it {
    manifests::Chunk { start, duration, ladder, points, parts, starts, trickles, .. } => { let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: std::sync::Arc<manifests::Ladder> = ladder; let _: Vec<manifests::Point> = points; let _: Vec<manifests::Chunk> = parts; let _: Vec<manifests::Point> = starts; let _: bool = trickles; }
} }
fn manifests_Chunk_new(start: manifests::Seconds, duration: manifests::Seconds, ladder: std::sync::Arc<manifests::Ladder>, points: Vec<manifests::Point>) -> manifests::Chunk { manifests::Chunk::new(start, duration, ladder, points) }
fn manifests_Chunk_end(this: &manifests::Chunk) -> manifests::Seconds { manifests::Chunk::end(this) }
fn manifests_Chunk_nominal(this: &manifests::Chunk, point: &manifests::Point) -> manifests::BitRate { manifests::Chunk::nominal(this, point) }
fn manifests_Chunk_traits(it: manifests::Chunk) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Container as _;
use manifests::Container::{Mp4 as _, WebM as _, SelfContained as _};
fn manifests_Container(it: manifests::Container) { match it {
    manifests::Container::Mp4 => { }
    manifests::Container::WebM => { }
    manifests::Container::SelfContained => { }
    _ => {}
} }
fn manifests_Container_traits(it: manifests::Container) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::hash::Hash { it }
fn manifests_Container_traits1<'de>(it: manifests::Container) -> impl serde::Deserialize<'de> { it }

use manifests::DataUnit as _;
fn manifests_DataUnit(it: manifests::DataUnit) { match it {
    manifests::DataUnit { bytes, gain, needs, distortion, .. } => { let _: manifests::Bytes = bytes; let _: f32 = gain; let _: Vec<manifests::Need> = needs; let _: Vec<f32> = distortion; }
} }
fn manifests_DataUnit_traits(it: manifests::DataUnit) -> impl Clone + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_DataUnit_traits1<'de>(it: manifests::DataUnit) -> impl serde::Deserialize<'de> { it }

use manifests::Document as _;
fn manifests_Document(it: manifests::Document) { match it {
    manifests::Document { path, text, .. } => { let _: String = path; let _: String = text; }
} }
fn manifests_Document_traits(it: manifests::Document) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Error as _;
fn manifests_Error_kind(this: &manifests::Error) -> manifests::ErrorKind { manifests::Error::kind(this) }
fn manifests_Error_line(this: &manifests::Error) -> Option<usize> { manifests::Error::line(this) }
fn manifests_Error_is_transient(this: &manifests::Error) -> bool { manifests::Error::is_transient(this) }
fn manifests_Error_traits(it: manifests::Error) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use manifests::ErrorKind as _;
use manifests::ErrorKind::{Damaged as _, Invalid as _, Unsupported as _, OverLimit as _};
fn manifests_ErrorKind(it: manifests::ErrorKind) { match it {
    manifests::ErrorKind::Damaged => { }
    manifests::ErrorKind::Invalid => { }
    manifests::ErrorKind::Unsupported => { }
    manifests::ErrorKind::OverLimit => { }
    _ => {}
} }
fn manifests_ErrorKind_traits(it: manifests::ErrorKind) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Format as _;
use manifests::Format::{Index as _, Dash as _, Hls as _, Table as _};
fn manifests_Format(it: manifests::Format) { match it {
    manifests::Format::Index => { }
    manifests::Format::Dash => { }
    manifests::Format::Hls => { }
    manifests::Format::Table => { }
    _ => {}
} }
fn manifests_Format_traits(it: manifests::Format) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use manifests::Frame as _;
fn manifests_Frame(it: manifests::Frame) { match it {
    manifests::Frame { due, needs } => { let _: manifests::Seconds = due; let _: manifests::Bytes = needs; }
} }
fn manifests_Frame_traits(it: manifests::Frame) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::FrameTable as _;
fn manifests_FrameTable(it: manifests::FrameTable) { match it {
    manifests::FrameTable { first_frame, frame_duration, stale_ages, frames, .. } => { let _: u32 = first_frame; let _: manifests::Seconds = frame_duration; let _: Vec<u32> = stale_ages; let _: Vec<manifests::LayeredFrame> = frames; }
} }
const _: usize = manifests::FrameTable::MOST_UNITS;
fn manifests_FrameTable_new(first_frame: u32, frame_duration: manifests::Seconds, stale_ages: Vec<u32>) -> manifests::FrameTable { manifests::FrameTable::new(first_frame, frame_duration, stale_ages) }
fn manifests_FrameTable_read(body: &[u8]) -> Result<manifests::FrameTable, manifests::FrameTableError> { manifests::FrameTable::read(body) }
fn manifests_FrameTable_write(this: &manifests::FrameTable) -> String { manifests::FrameTable::write(this) }
fn manifests_FrameTable_check(this: &manifests::FrameTable) -> Result<(), manifests::FrameTableError> { manifests::FrameTable::check(this) }
fn manifests_FrameTable_layers(this: &manifests::FrameTable) -> usize { manifests::FrameTable::layers(this) }
fn manifests_FrameTable_distortion(this: &manifests::FrameTable, index: usize, age: u32, layer: usize) -> Option<f64> { manifests::FrameTable::distortion(this, index, age, layer) }
fn manifests_FrameTable_traits(it: manifests::FrameTable) -> impl Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_FrameTable_traits1<'de>(it: manifests::FrameTable) -> impl serde::Deserialize<'de> { it }

use manifests::FrameTableError as _;
fn manifests_FrameTableError_traits(it: manifests::FrameTableError) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use manifests::INDEX_SCHEMA as _;
const _: &str = manifests::INDEX_SCHEMA;

use manifests::Index as _;
fn manifests_Index_read(root: &str) -> Result<manifests::Index, manifests::Error> { manifests::Index::read(root) }
fn manifests_Index_presentation<'this>(this: &'this manifests::Index) -> &'this manifests::Presentation { manifests::Index::presentation(this) }
fn manifests_Index_wanted(this: &manifests::Index, from: manifests::Seconds, until: manifests::Seconds) -> Vec<String> { manifests::Index::wanted(this, from, until) }
fn manifests_Index_absorb(this: &mut manifests::Index, page: &str) -> Result<(), manifests::Error> { manifests::Index::absorb(this, page) }
fn manifests_Index_next(this: &manifests::Index, kind: manifests::Kind, time: manifests::Seconds) -> manifests::Next { manifests::Index::next(this, kind, time) }
fn manifests_Index_forget_before(this: &mut manifests::Index, time: manifests::Seconds) { manifests::Index::forget_before(this, time) }
fn manifests_Index_traits(it: manifests::Index) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Key as _;
fn manifests_Key(it: manifests::Key) { match it {
    manifests::Key { resource, iv, .. } => { let _: manifests::Resource = resource; let _: [u8; 16] = iv; }
} }
fn manifests_Key_traits(it: manifests::Key) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Kind as _;
use manifests::Kind::{Video as _, Audio as _, Text as _, Image as _, Data as _};
fn manifests_Kind(it: manifests::Kind) { match it {
    manifests::Kind::Video => { }
    manifests::Kind::Audio => { }
    manifests::Kind::Text => { }
    manifests::Kind::Image => { }
    manifests::Kind::Data => { }
    _ => {}
} }
fn manifests_Kind_traits(it: manifests::Kind) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::hash::Hash { it }
fn manifests_Kind_traits1<'de>(it: manifests::Kind) -> impl serde::Deserialize<'de> { it }

use manifests::Ladder as _;
fn manifests_Ladder(it: manifests::Ladder) { match it {
    manifests::Ladder { metric, rungs, layered, .. } => { let _: manifests::Metric = metric; let _: Vec<manifests::Rung> = rungs; let _: bool = layered; }
} }
fn manifests_Ladder_new(metric: manifests::Metric, rungs: Vec<manifests::Rung>) -> manifests::Ladder { manifests::Ladder::new(metric, rungs) }
fn manifests_Ladder_traits(it: manifests::Ladder) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::LayeredFrame as _;
fn manifests_LayeredFrame(it: manifests::LayeredFrame) { match it {
    manifests::LayeredFrame { due, temporal, layers, stale, blank, .. } => { let _: manifests::Seconds = due; let _: u8 = temporal; let _: Vec<manifests::DataUnit> = layers; let _: Vec<f32> = stale; let _: f32 = blank; }
} }
fn manifests_LayeredFrame_traits(it: manifests::LayeredFrame) -> impl Clone + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_LayeredFrame_traits1<'de>(it: manifests::LayeredFrame) -> impl serde::Deserialize<'de> { it }

use manifests::Live as _;
fn manifests_Live(it: manifests::Live) { match it {
    manifests::Live { oldest, edge, latency, .. } => { let _: manifests::Seconds = oldest; let _: manifests::Seconds = edge; let _: Option<manifests::Seconds> = latency; }
} }
fn manifests_Live_traits(it: manifests::Live) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::LiveLoop as _;
fn manifests_LiveLoop_new(title: &manifests::Presentation, epoch: manifests::Seconds) -> Result<manifests::LiveLoop, manifests::Error> { manifests::LiveLoop::new(title, epoch) }
fn manifests_LiveLoop_answer(this: &manifests::LiveLoop, path: &str, now: manifests::Seconds) -> manifests::Answer { manifests::LiveLoop::answer(this, path, now) }
fn manifests_LiveLoop_traits(it: manifests::LiveLoop) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Metric as _;
use manifests::Metric::{Psnr as _, Ssim as _, Vmaf as _, Modelled as _};
fn manifests_Metric(it: manifests::Metric) { match it {
    manifests::Metric::Psnr => { }
    manifests::Metric::Ssim => { }
    manifests::Metric::Vmaf => { }
    manifests::Metric::Modelled => { }
    _ => {}
} }
fn manifests_Metric_quality(this: manifests::Metric, distortion: f64) -> f64 { manifests::Metric::quality(this, distortion) }
fn manifests_Metric_distortion(this: manifests::Metric, quality: f64) -> f64 { manifests::Metric::distortion(this, quality) }
fn manifests_Metric_traits(it: manifests::Metric) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_Metric_traits1<'de>(it: manifests::Metric) -> impl serde::Deserialize<'de> { it }

use manifests::Need as _;
fn manifests_Need(it: manifests::Need) { match it {
    manifests::Need { back, layer } => { let _: u16 = back; let _: u8 = layer; }
} }
fn manifests_Need_traits(it: manifests::Need) -> impl Clone + Copy + Eq + From<(u16, u8)> + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_Need_traits1<'de>(it: manifests::Need) -> impl serde::Deserialize<'de> { it }
fn manifests_Need_traits2(it: (u16, u8)) -> impl From<manifests::Need> { it }

use manifests::Next as _;
use manifests::Next::{Chunk as _, Unknown as _, NotBefore as _, End as _};
fn manifests_Next(it: manifests::Next) { match it {
    manifests::Next::Chunk(_0) => { let _: manifests::Chunk = _0; }
    manifests::Next::Unknown => { }
    manifests::Next::NotBefore(_0) => { let _: manifests::Seconds = _0; }
    manifests::Next::End => { }
} }
fn manifests_Next_traits(it: manifests::Next) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::PackedFile as _;
use manifests::PackedFile::{Init as _, Chunk as _, Part as _, StartInit as _, Start as _};
fn manifests_PackedFile(it: manifests::PackedFile) { match it {
    manifests::PackedFile::Init => { }
    manifests::PackedFile::Chunk(_0) => { let _: u64 = _0; }
    manifests::PackedFile::Part(_0, _1) => { let _: u64 = _0; let _: usize = _1; }
    manifests::PackedFile::StartInit => { }
    manifests::PackedFile::Start(_0) => { let _: u64 = _0; }
    _ => {}
} }
fn manifests_PackedFile_traits(it: manifests::PackedFile) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display { it }

use manifests::Period as _;
fn manifests_Period(it: manifests::Period) { match it {
    manifests::Period { start, duration, tracks, .. } => { let _: manifests::Seconds = start; let _: Option<manifests::Seconds> = duration; let _: Vec<manifests::Track> = tracks; }
} }
fn manifests_Period_new(start: manifests::Seconds, duration: Option<manifests::Seconds>, tracks: Vec<manifests::Track>) -> manifests::Period { manifests::Period::new(start, duration, tracks) }
fn manifests_Period_traits(it: manifests::Period) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Piece as _;
fn manifests_Piece(it: manifests::Piece) { match it {
    manifests::Piece { start, duration, size, distortion, parts, cbr_start, frames, .. } => { let _: manifests::Seconds = start; let _: manifests::Seconds = duration; let _: Option<manifests::Bytes> = size; let _: Option<f64> = distortion; let _: Vec<manifests::Piece> = parts; let _: Option<Box<manifests::Piece>> = cbr_start; let _: Option<std::sync::Arc<[manifests::Frame]>> = frames; }
} }
fn manifests_Piece_measured(start: manifests::Seconds, duration: manifests::Seconds, size: manifests::Bytes, distortion: f64) -> manifests::Piece { manifests::Piece::measured(start, duration, size, distortion) }
fn manifests_Piece_end(this: &manifests::Piece) -> manifests::Seconds { manifests::Piece::end(this) }
fn manifests_Piece_traits(it: manifests::Piece) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Point as _;
fn manifests_Point(it: manifests::Point) { match it {
    manifests::Point { rung, bytes, distortion, frames, .. } => { let _: usize = rung; let _: manifests::Bytes = bytes; let _: f64 = distortion; let _: Option<std::sync::Arc<[manifests::Frame]>> = frames; }
} }
fn manifests_Point_new(rung: usize, bytes: manifests::Bytes, distortion: f64) -> manifests::Point { manifests::Point::new(rung, bytes, distortion) }
fn manifests_Point_traits(it: manifests::Point) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Presentation as _;
fn manifests_Presentation(it: manifests::Presentation) { match it {
    manifests::Presentation { format, periods, index, .. } => { let _: manifests::Format = format; let _: Vec<manifests::Period> = periods; let _: Option<url::Url> = index; }
} }
fn manifests_Presentation_write_index_file(this: &manifests::Presentation, destination: &url::Url) -> Result<String, manifests::Error> { manifests::Presentation::write_index_file(this, destination) }
fn manifests_Presentation_playable(this: &manifests::Presentation, language: Option<&str>) -> Result<manifests::Presentation, manifests::Error> { manifests::Presentation::playable(this, language) }
fn manifests_Presentation_new(tracks: Vec<manifests::Track>) -> manifests::Presentation { manifests::Presentation::new(tracks) }
fn manifests_Presentation_is_live(this: &manifests::Presentation) -> bool { manifests::Presentation::is_live(this) }
fn manifests_Presentation_end(this: &manifests::Presentation) -> Option<manifests::Seconds> { manifests::Presentation::end(this) }
fn manifests_Presentation_freeze(this: &mut manifests::Presentation, now: manifests::Seconds) { manifests::Presentation::freeze(this, now) }
fn manifests_Presentation_is_manifest(document: &[u8]) -> bool { manifests::Presentation::is_manifest(document) }
fn manifests_Presentation_read(url: &url::Url, document: &[u8]) -> Result<manifests::Presentation, manifests::Error> { manifests::Presentation::read(url, document) }
fn manifests_Presentation_missing(this: &manifests::Presentation) -> Vec<manifests::Resource> { manifests::Presentation::missing(this) }
fn manifests_Presentation_fill(this: &mut manifests::Presentation, asked: &manifests::Resource, url: &url::Url, body: &[u8]) -> Result<(), manifests::Error> { manifests::Presentation::fill(this, asked, url, body) }
fn manifests_Presentation_from_table(table: &[u8]) -> Result<manifests::Presentation, manifests::Error> { manifests::Presentation::from_table(table) }
fn manifests_Presentation_write(this: &manifests::Presentation, folder: &str) -> Result<Vec<manifests::Document>, manifests::Error> { manifests::Presentation::write(this, folder) }
fn manifests_Presentation_traits(it: manifests::Presentation) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Rendition as _;
fn manifests_Rendition(it: manifests::Rendition) { match it {
    manifests::Rendition { id, bandwidth, codecs, width, height, frame_rate, sample_rate, channels, timescale, container, drm, .. } => { let _: String = id; let _: manifests::BitRate = bandwidth; let _: String = codecs; let _: Option<u32> = width; let _: Option<u32> = height; let _: Option<(u32, u32)> = frame_rate; let _: Option<u32> = sample_rate; let _: Option<u32> = channels; let _: u32 = timescale; let _: manifests::Container = container; let _: Option<String> = drm; }
} }
fn manifests_Rendition_packed(id: &str, folder: &str, timescale: u32, pieces: Vec<manifests::Piece>) -> manifests::Rendition { manifests::Rendition::packed(id, folder, timescale, pieces) }
fn manifests_Rendition_pieces<'this>(this: &'this manifests::Rendition) -> impl std::iter::Iterator<Item = manifests::Piece> { manifests::Rendition::pieces(this) }
fn manifests_Rendition_count(this: &manifests::Rendition) -> Option<u64> { manifests::Rendition::count(this) }
fn manifests_Rendition_set_pieces(this: &mut manifests::Rendition, pieces: Vec<manifests::Piece>) { manifests::Rendition::set_pieces(this, pieces) }
fn manifests_Rendition_is_listed(this: &manifests::Rendition) -> bool { manifests::Rendition::is_listed(this) }
fn manifests_Rendition_segment(this: &manifests::Rendition, piece: &manifests::Piece) -> Option<manifests::Segment> { manifests::Rendition::segment(this, piece) }
fn manifests_Rendition_end(this: &manifests::Rendition) -> Option<manifests::Seconds> { manifests::Rendition::end(this) }
fn manifests_Rendition_traits(it: manifests::Rendition) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Resource as _;
fn manifests_Resource(it: manifests::Resource) { match it {
    manifests::Resource { url, range, alternatives, .. } => { let _: url::Url = url; let _: Option<manifests::ByteRange> = range; let _: Vec<url::Url> = alternatives; }
} }
fn manifests_Resource_new(url: url::Url) -> manifests::Resource { manifests::Resource::new(url) }
fn manifests_Resource_traits(it: manifests::Resource) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash { it }

use manifests::Review as _;
fn manifests_Review(it: manifests::Review) { match it {
    manifests::Review { rungs, worst, .. } => { let _: Vec<manifests::RungReview> = rungs; let _: Vec<manifests::WorstChunk> = worst; }
} }
fn manifests_Review_traits(it: manifests::Review) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Role as _;
use manifests::Role::{Main as _, Unmarked as _, Alternate as _, TrickPlay as _, SoundOnly as _, Unknown as _};
fn manifests_Role(it: manifests::Role) { match it {
    manifests::Role::Main => { }
    manifests::Role::Unmarked => { }
    manifests::Role::Alternate => { }
    manifests::Role::TrickPlay => { }
    manifests::Role::SoundOnly => { }
    manifests::Role::Unknown => { }
    _ => {}
} }
fn manifests_Role_traits(it: manifests::Role) -> impl Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }
fn manifests_Role_traits1<'de>(it: manifests::Role) -> impl serde::Deserialize<'de> { it }

use manifests::Row as _;
fn manifests_Row_line(this: &manifests::Row<'_>) -> usize { manifests::Row::line(this) }
fn manifests_Row_width(this: &manifests::Row<'_>) -> usize { manifests::Row::width(this) }
fn manifests_Row_cell<'this>(this: &'this manifests::Row<'_>, column: usize) -> &'this str { manifests::Row::cell(this, column) }
fn manifests_Row_names(this: &manifests::Row<'_>) -> Vec<String> { manifests::Row::names(this) }
fn manifests_Row_number(this: &manifests::Row<'_>, column: usize) -> Result<f64, manifests::Error> { manifests::Row::number(this, column) }
fn manifests_Row_traits<'a>(it: manifests::Row<'a>) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Rung as _;
fn manifests_Rung(it: manifests::Rung) { match it {
    manifests::Rung { rate, .. } => { let _: manifests::BitRate = rate; }
} }
fn manifests_Rung_new(rate: manifests::BitRate) -> manifests::Rung { manifests::Rung::new(rate) }
fn manifests_Rung_traits(it: manifests::Rung) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::RungReview as _;
fn manifests_RungReview(it: manifests::RungReview) { match it {
    manifests::RungReview { rate, quality, needless, .. } => { let _: manifests::BitRate = rate; let _: f64 = quality; let _: f64 = needless; }
} }
fn manifests_RungReview_is_wasted(this: &manifests::RungReview) -> bool { manifests::RungReview::is_wasted(this) }
fn manifests_RungReview_traits(it: manifests::RungReview) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Seconds as _;
fn manifests_Seconds(it: manifests::Seconds) { match it {
    manifests::Seconds(_0) => { let _: f64 = _0; }
} }
const _: manifests::Seconds = manifests::Seconds::ZERO;
fn manifests_Seconds_min(this: manifests::Seconds, other: manifests::Seconds) -> manifests::Seconds { manifests::Seconds::min(this, other) }
fn manifests_Seconds_max(this: manifests::Seconds, other: manifests::Seconds) -> manifests::Seconds { manifests::Seconds::max(this, other) }
fn manifests_Seconds_to_duration(this: manifests::Seconds) -> std::time::Duration { manifests::Seconds::to_duration(this) }
fn manifests_Seconds_traits(it: manifests::Seconds) -> impl Clone + Copy + Default + From<std::time::Duration> + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::iter::Sum + std::ops::Add<Output = manifests::Seconds> + std::ops::AddAssign + std::ops::Div<Output = f64> + std::ops::Div<f64, Output = manifests::Seconds> + std::ops::Mul<f64, Output = manifests::Seconds> + std::ops::Sub<Output = manifests::Seconds> + std::ops::SubAssign + std::str::FromStr<Err = manifests::UnitError> { it }
fn manifests_Seconds_traits1<'de>(it: manifests::Seconds) -> impl serde::Deserialize<'de> { it }
fn manifests_Seconds_traits2(it: manifests::Bytes) -> impl std::ops::Div<manifests::Seconds, Output = manifests::BitRate> { it }
fn manifests_Seconds_traits3(it: manifests::BitRate) -> impl std::ops::Mul<manifests::Seconds, Output = manifests::Bytes> { it }

use manifests::Segment as _;
fn manifests_Segment(it: manifests::Segment) { match it {
    manifests::Segment { media, size, init, key, init_key, container, timeline, doubtful, .. } => { let _: manifests::Resource = media; let _: Option<manifests::Bytes> = size; let _: Option<manifests::Resource> = init; let _: Option<manifests::Key> = key; let _: Option<manifests::Key> = init_key; let _: manifests::Container = container; let _: u64 = timeline; let _: bool = doubtful; }
} }
fn manifests_Segment_new(media: manifests::Resource, container: manifests::Container) -> manifests::Segment { manifests::Segment::new(media, container) }
fn manifests_Segment_traits(it: manifests::Segment) -> impl Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Sheet as _;
fn manifests_Sheet_new<'a>(text: &'a str) -> manifests::Sheet<'a> { manifests::Sheet::new(text) }
fn manifests_Sheet_header<'a>(this: &manifests::Sheet<'a>, is_name: impl std::ops::Fn(&str) -> bool) -> Option<manifests::Row<'a>> { manifests::Sheet::header(this, is_name) }
fn manifests_Sheet_rows<'a, 'this>(this: &'this manifests::Sheet<'a>) -> impl std::iter::Iterator<Item = manifests::Row<'a>> { manifests::Sheet::rows(this) }
fn manifests_Sheet_traits<'a>(it: manifests::Sheet<'a>) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::Track as _;
fn manifests_Track(it: manifests::Track) { match it {
    manifests::Track { kind, role, language, label, metric, layered, frame_data, renditions, .. } => { let _: manifests::Kind = kind; let _: manifests::Role = role; let _: Option<String> = language; let _: Option<String> = label; let _: manifests::Metric = metric; let _: bool = layered; let _: Option<String> = frame_data; let _: Vec<manifests::Rendition> = renditions; }
} }
fn manifests_Track_new(kind: manifests::Kind, metric: manifests::Metric, renditions: Vec<manifests::Rendition>) -> manifests::Track { manifests::Track::new(kind, metric, renditions) }
fn manifests_Track_review(this: &manifests::Track) -> Option<manifests::Review> { manifests::Track::review(this) }
fn manifests_Track_traits(it: manifests::Track) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::UnitError as _;
fn manifests_UnitError_traits(it: manifests::UnitError) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use manifests::WorstChunk as _;
fn manifests_WorstChunk(it: manifests::WorstChunk) { match it {
    manifests::WorstChunk { start, rung, quality, .. } => { let _: manifests::Seconds = start; let _: usize = rung; let _: f64 = quality; }
} }
fn manifests_WorstChunk_traits(it: manifests::WorstChunk) -> impl Clone + Copy + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use manifests::decode_text as _;
fn manifests_decode_text(bytes: &[u8]) -> std::borrow::Cow<'_, str> { manifests::decode_text(bytes) }

use manifests::limits as _;

use manifests::limits::COLUMNS as _;
const _: usize = manifests::limits::COLUMNS;

use manifests::limits::DISTORTION as _;
const _: f64 = manifests::limits::DISTORTION;

use manifests::limits::DOCUMENT_BYTES as _;
const _: usize = manifests::limits::DOCUMENT_BYTES;

use manifests::limits::ELEMENTS as _;
const _: usize = manifests::limits::ELEMENTS;

use manifests::limits::HOSTS as _;
const _: usize = manifests::limits::HOSTS;

use manifests::limits::LISTED_SEGMENTS as _;
const _: usize = manifests::limits::LISTED_SEGMENTS;

use manifests::limits::NAME_BYTES as _;
const _: usize = manifests::limits::NAME_BYTES;

use manifests::limits::NESTING as _;
const _: usize = manifests::limits::NESTING;

use manifests::limits::PAGES as _;
const _: usize = manifests::limits::PAGES;

use manifests::limits::RENDITIONS as _;
const _: usize = manifests::limits::RENDITIONS;

use manifests::limits::RUNGS as _;
const _: usize = manifests::limits::RUNGS;

use manifests::limits::SECONDS as _;
const _: f64 = manifests::limits::SECONDS;

use manifests::limits::SEGMENTS as _;
const _: usize = manifests::limits::SEGMENTS;

use manifests::limits::URL_BYTES as _;
const _: usize = manifests::limits::URL_BYTES;

use manifests::limits::VARIABLES as _;
const _: usize = manifests::limits::VARIABLES;

use origin::DatagramOptions as _;
fn origin_DatagramOptions(it: origin::DatagramOptions) { match it {
    origin::DatagramOptions { fixed_rate, most_rate, most_peers, announced_port, link, .. } => { let _: Option<manifests::BitRate> = fixed_rate; let _: manifests::BitRate = most_rate; let _: usize = most_peers; let _: Option<u16> = announced_port; let _: link::Link = link; }
} }
fn origin_DatagramOptions_traits(it: origin::DatagramOptions) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use origin::DatagramServer as _;
fn origin_DatagramServer_bind(address: std::net::SocketAddr, origin: origin::Origin, options: origin::DatagramOptions) -> Result<origin::DatagramServer, origin::Error> { origin::DatagramServer::bind(address, origin, options) }
fn origin_DatagramServer_address(this: &origin::DatagramServer) -> std::net::SocketAddr { origin::DatagramServer::address(this) }
async fn origin_DatagramServer_run(this: origin::DatagramServer, shutdown: impl std::future::Future<Output = ()>) { origin::DatagramServer::run(this, shutdown).await }
fn origin_DatagramServer_traits(it: origin::DatagramServer) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use origin::Error as _;
use origin::Error::{Folder as _, Live as _, Listen as _};
fn origin_Error(it: origin::Error) { match it {
    origin::Error::Folder { path, source } => { let _: std::path::PathBuf = path; let _: std::io::Error = source; }
    origin::Error::Live { path, source } => { let _: std::path::PathBuf = path; let _: std::io::Error = source; }
    origin::Error::Listen { address, source } => { let _: std::net::SocketAddr = address; let _: std::io::Error = source; }
    _ => {}
} }
fn origin_Error_traits(it: origin::Error) -> impl Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use origin::Options as _;
fn origin_Options(it: origin::Options) { match it {
    origin::Options { cache_size, max_age, files_only, live, .. } => { let _: manifests::Bytes = cache_size; let _: manifests::Seconds = max_age; let _: bool = files_only; let _: bool = live; }
} }
fn origin_Options_traits(it: origin::Options) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use origin::Origin as _;
fn origin_Origin_new(folder: impl AsRef<std::path::Path>, options: origin::Options) -> Result<origin::Origin, origin::Error> { origin::Origin::new(folder, options) }
fn origin_Origin_traits(it: origin::Origin) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }
fn origin_Origin_traits1<B>(it: origin::Origin) -> impl tower::Service<axum::http::Request<B>, Response = axum::http::Response<axum::body::Body>, Error = std::convert::Infallible> { it }

use origin::Server as _;
async fn origin_Server_bind(address: std::net::SocketAddr, origin: origin::Origin, link: link::Link) -> Result<origin::Server, origin::Error> { origin::Server::bind(address, origin, link).await }
fn origin_Server_with_most_connections(this: origin::Server, most: usize) -> origin::Server { origin::Server::with_most_connections(this, most) }
fn origin_Server_address(this: &origin::Server) -> std::net::SocketAddr { origin::Server::address(this) }
fn origin_Server_url(this: &origin::Server) -> String { origin::Server::url(this) }
async fn origin_Server_run(this: origin::Server, shutdown: impl std::future::Future<Output = ()>) { origin::Server::run(this, shutdown).await }
fn origin_Server_traits(it: origin::Server) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use player::Batch as _;
fn player_Batch_new(catalog: manifests::Catalog, options: control::Options) -> player::Batch { player::Batch::new(catalog, options) }
fn player_Batch_foreseeing(this: player::Batch, whole: manifests::Catalog) -> player::Batch { player::Batch::foreseeing(this, whole) }
fn player_Batch_keeping_records(this: player::Batch, keeps_records: bool) -> player::Batch { player::Batch::keeping_records(this, keeps_records) }
fn player_Batch_run<'a, 'this>(this: &'this player::Batch, links: &'a [link::Link], entrants: &[player::Entrant]) -> impl std::iter::Iterator<Item = player::Outcome<'a>> { player::Batch::run(this, links, entrants) }
fn player_Batch_traits(it: player::Batch) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Client as _;
async fn player_Client_frame_tables(this: &player::Client, start: manifests::Seconds, duration: Option<manifests::Seconds>) -> Result<Vec<manifests::FrameTable>, player::Error> { player::Client::frame_tables(this, start, duration).await }
fn player_Client_new(url: url::Url, options: &player::HttpOptions) -> player::Client { player::Client::new(url, options) }
fn player_Client_url<'this>(this: &'this player::Client) -> &'this url::Url { player::Client::url(this) }
async fn player_Client_presentation(this: &player::Client) -> Result<manifests::Presentation, player::Error> { player::Client::presentation(this).await }
async fn player_Client_fetch(this: &player::Client, resource: &manifests::Resource, purpose: control::Purpose) -> Result<player::Fetched, player::Error> { player::Client::fetch(this, resource, purpose).await }
async fn player_Client_fetch_encrypted(this: &player::Client, resource: &manifests::Resource) -> Result<player::Fetched, player::Error> { player::Client::fetch_encrypted(this, resource).await }
fn player_Client_traits(it: player::Client) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Cmcd as _;
use player::Cmcd::{Headers as _, Query as _};
fn player_Cmcd(it: player::Cmcd) { match it {
    player::Cmcd::Headers => { }
    player::Cmcd::Query => { }
    _ => {}
} }
fn player_Cmcd_traits(it: player::Cmcd) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use player::DatagramSimulation as _;
fn player_DatagramSimulation(it: player::DatagramSimulation) { match it {
    player::DatagramSimulation { chunks, duration, loss, back_loss, servers, drive, seed, .. } => { let _: Vec<manifests::FrameTable> = chunks; let _: Option<manifests::Seconds> = duration; let _: link::Loss = loss; let _: link::Loss = back_loss; let _: Vec<(link::Loss, manifests::Seconds)> = servers; let _: control::radio::Drive = drive; let _: u64 = seed; }
} }
fn player_DatagramSimulation_new(chunks: Vec<manifests::FrameTable>) -> player::DatagramSimulation { player::DatagramSimulation::new(chunks) }
fn player_DatagramSimulation_run<'a>(this: &player::DatagramSimulation, link: &'a link::Link, settings: &control::radio::Settings) -> Result<player::Outcome<'a>, control::radio::SettingError> { player::DatagramSimulation::run(this, link, settings) }
fn player_DatagramSimulation_traits(it: player::DatagramSimulation) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Delivery as _;
fn player_Delivery_kind(this: &player::Delivery) -> manifests::Kind { player::Delivery::kind(this) }
fn player_Delivery_start(this: &player::Delivery) -> manifests::Seconds { player::Delivery::start(this) }
fn player_Delivery_duration(this: &player::Delivery) -> manifests::Seconds { player::Delivery::duration(this) }
fn player_Delivery_tracks<'this>(this: &'this player::Delivery) -> &'this [manifests::Kind] { player::Delivery::tracks(this) }
fn player_Delivery_media<'this>(this: &'this player::Delivery) -> content::Media<'this> { player::Delivery::media(this) }
fn player_Delivery_traits(it: player::Delivery) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Entrant as _;
use player::Entrant::{Policy as _, Optimal as _};
fn player_Entrant(it: player::Entrant) { match it {
    player::Entrant::Policy(_0) => { let _: control::policy::PolicyName = _0; }
    player::Entrant::Optimal => { }
    _ => {}
} }
fn player_Entrant_traits(it: player::Entrant) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = control::NameError> { it }

use player::Entry as _;
fn player_Entry(it: player::Entry) { match it {
    player::Entry { record, response, .. } => { let _: control::Record = record; let _: Option<player::Response> = response; }
} }
fn player_Entry_traits(it: player::Entry) -> impl Clone + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::Error as _;
use player::Error::{Address as _, Header as _, Certificates as _, Fetch as _, Manifest as _, SideFile as _, Playback as _, Media as _, Output as _};
fn player_Error(it: player::Error) { match it {
    player::Error::Address { address, cause, .. } => { let _: String = address; let _: String = cause; }
    player::Error::Header(_0) => { let _: &'static str = _0; }
    player::Error::Certificates { path, cause, .. } => { let _: std::path::PathBuf = path; let _: String = cause; }
    player::Error::Fetch { url, failure, .. } => { let _: String = url; let _: control::Failure = failure; }
    player::Error::Manifest(_0) => { let _: manifests::Error = _0; }
    player::Error::SideFile { url, cause, .. } => { let _: String = url; let _: String = cause; }
    player::Error::Playback(_0) => { let _: control::Error = _0; }
    player::Error::Media { track, start, cause, .. } => { let _: &'static str = track; let _: manifests::Seconds = start; let _: content::MediaError = cause; }
    player::Error::Output(_0) => { let _: std::io::Error = _0; }
    _ => {}
} }
fn player_Error_is_bad_input(this: &player::Error) -> bool { player::Error::is_bad_input(this) }
fn player_Error_traits(it: player::Error) -> impl From<control::Error> + From<manifests::Error> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display { it }

use player::Fetched as _;
fn player_Fetched(it: player::Fetched) { match it {
    player::Fetched { url, body, date, .. } => { let _: url::Url = url; let _: bytes::Bytes = body; let _: Option<manifests::Seconds> = date; }
} }
fn player_Fetched_traits(it: player::Fetched) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Handling as _;
use player::Handling::{Count as _, Check as _, Deliver as _};
fn player_Handling(it: player::Handling) { match it {
    player::Handling::Count => { }
    player::Handling::Check => { }
    player::Handling::Deliver => { }
    _ => {}
} }
fn player_Handling_traits(it: player::Handling) -> impl Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Header as _;
fn player_Header_traits(it: player::Header) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug + std::str::FromStr<Err = player::Error> { it }

use player::HttpOptions as _;
fn player_HttpOptions(it: player::HttpOptions) { match it {
    player::HttpOptions { headers, forward_query, cmcd, trust, no_proxy, .. } => { let _: Vec<player::Header> = headers; let _: bool = forward_query; let _: Option<player::Cmcd> = cmcd; let _: player::Trust = trust; let _: bool = no_proxy; }
} }
fn player_HttpOptions_traits(it: player::HttpOptions) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Outcome as _;
fn player_Outcome<'a>(it: player::Outcome<'a>) { match it {
    player::Outcome { link, summary, records, result, .. } => { let _: &'a link::Link = link; let _: control::Summary = summary; let _: Vec<control::Record> = records; let _: Result<(), control::Error> = result; }
} }
fn player_Outcome_traits<'a>(it: player::Outcome<'a>) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Player as _;
fn player_Player_new(url: url::Url, policy: Box<dyn control::policy::Policy>, settings: player::Settings) -> player::Player { player::Player::new(url, policy, settings) }
fn player_Player_writing_to(this: player::Player, writer: impl std::io::Write + Send + 'static) -> player::Player { player::Player::writing_to(this, writer) }
async fn player_Player_next(this: &mut player::Player) -> Option<player::Update> { player::Player::next(this).await }
async fn player_Player_finish(this: player::Player) -> Result<(), player::Error> { player::Player::finish(this).await }
fn player_Player_now(this: &player::Player) -> manifests::Seconds { player::Player::now(this) }
fn player_Player_status(this: &player::Player) -> control::Status { player::Player::status(this) }
fn player_Player_seek(this: &mut player::Player, time: manifests::Seconds) { player::Player::seek(this, time) }
fn player_Player_set_paused(this: &mut player::Player, paused: bool) { player::Player::set_paused(this, paused) }
fn player_Player_set_link_rate(this: &mut player::Player, rate: manifests::BitRate) { player::Player::set_link_rate(this, rate) }
fn player_Player_stop(this: &mut player::Player) { player::Player::stop(this) }
fn player_Player_traits(it: player::Player) -> impl Send + Unpin { it }

use player::Response as _;
fn player_Response(it: player::Response) { match it {
    player::Response { status, http_version, cache, .. } => { let _: u16 = status; let _: &'static str = http_version; let _: Option<String> = cache; }
} }
fn player_Response_is_cache_hit(this: &player::Response) -> Option<bool> { player::Response::is_cache_hit(this) }
fn player_Response_traits(it: player::Response) -> impl Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::Settings as _;
fn player_Settings(it: player::Settings) { match it {
    player::Settings { playback, http, link, media, datagrams, .. } => { let _: control::Options = playback; let _: player::HttpOptions = http; let _: link::Link = link; let _: player::Handling = media; let _: Option<control::radio::Settings> = datagrams; }
} }
fn player_Settings_traits(it: player::Settings) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Simulation as _;
fn player_Simulation_new(catalog: manifests::Catalog, link: link::Link, options: control::Options) -> player::Simulation { player::Simulation::new(catalog, link, options) }
fn player_Simulation_run(this: player::Simulation, policy: Box<dyn control::policy::Policy>, observe: impl std::ops::FnMut(&control::Record)) -> Result<(), control::Error> { player::Simulation::run(this, policy, observe) }
fn player_Simulation_traits(it: player::Simulation) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Trust as _;
fn player_Trust_read(path: &std::path::Path) -> Result<player::Trust, player::Error> { player::Trust::read(path) }
fn player_Trust_traits(it: player::Trust) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use player::Update as _;
use player::Update::{Record as _, Media as _};
fn player_Update(it: player::Update) { match it {
    player::Update::Record(_0) => { let _: player::Entry = _0; }
    player::Update::Media(_0) => { let _: player::Delivery = _0; }
    _ => {}
} }
fn player_Update_traits(it: player::Update) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::load as _;

use player::load::Audience as _;
fn player_load_Audience(it: player::load::Audience) { match it {
    player::load::Audience { players, ramp, spread, policies, links, summaries, .. } => { let _: usize = players; let _: manifests::Seconds = ramp; let _: Option<manifests::Seconds> = spread; let _: Vec<control::policy::PolicyName> = policies; let _: Vec<link::Link> = links; let _: usize = summaries; }
} }
fn player_load_Audience_new(players: usize) -> player::load::Audience { player::load::Audience::new(players) }
fn player_load_Audience_traits(it: player::load::Audience) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::load::Bottleneck as _;
use player::load::Bottleneck::{Cpu as _, FileDescriptors as _, Ports as _};
fn player_load_Bottleneck(it: player::load::Bottleneck) { match it {
    player::load::Bottleneck::Cpu => { }
    player::load::Bottleneck::FileDescriptors => { }
    player::load::Bottleneck::Ports => { }
    _ => {}
} }
fn player_load_Bottleneck_traits(it: player::load::Bottleneck) -> impl Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display { it }

use player::load::Errors as _;
fn player_load_Errors(it: player::load::Errors) { match it {
    player::load::Errors { cause, host, count, .. } => { let _: String = cause; let _: String = host; let _: u64 = count; }
} }
fn player_load_Errors_traits(it: player::load::Errors) -> impl Clone + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::load::Figures as _;
fn player_load_Figures(it: player::load::Figures) { match it {
    player::load::Figures { players, active, stalled, failed, first_failure, elapsed, requests, bytes, stalls, stall, played, stall_ratio, player_stall_ratio, player_stall, startup, first_byte, metric, quality, cache_hits, cache_misses, errors, bottlenecks, .. } => { let _: usize = players; let _: usize = active; let _: usize = stalled; let _: usize = failed; let _: Option<String> = first_failure; let _: manifests::Seconds = elapsed; let _: u64 = requests; let _: manifests::Bytes = bytes; let _: u64 = stalls; let _: manifests::Seconds = stall; let _: manifests::Seconds = played; let _: f64 = stall_ratio; let _: player::load::Percentiles = player_stall_ratio; let _: player::load::Percentiles = player_stall; let _: player::load::Percentiles = startup; let _: player::load::Percentiles = first_byte; let _: Option<manifests::Metric> = metric; let _: player::load::Percentiles = quality; let _: u64 = cache_hits; let _: u64 = cache_misses; let _: Vec<player::load::Errors> = errors; let _: Vec<player::load::Bottleneck> = bottlenecks; }
} }
fn player_load_Figures_traits(it: player::load::Figures) -> impl Clone + Default + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::load::Load as _;
fn player_load_Load_new(url: url::Url, settings: player::Settings, audience: player::load::Audience) -> player::load::Load { player::load::Load::new(url, settings, audience) }
async fn player_load_Load_run(this: &player::load::Load, observe: impl std::ops::FnMut(&player::load::Note)) -> Result<player::load::Figures, player::Error> { player::load::Load::run(this, observe).await }
fn player_load_Load_stop(this: &player::load::Load) { player::load::Load::stop(this) }
fn player_load_Load_figures(this: &player::load::Load) -> player::load::Figures { player::load::Load::figures(this) }
fn player_load_Load_metrics(this: &player::load::Load) -> String { player::load::Load::metrics(this) }
fn player_load_Load_traits(it: player::load::Load) -> impl Clone + Send + Sync + Unpin { it }

use player::load::Note as _;
fn player_load_Note(it: player::load::Note) { match it {
    player::load::Note { player, entry, summary, failure, .. } => { let _: usize = player; let _: player::Entry = entry; let _: Option<Box<control::Summary>> = summary; let _: Option<String> = failure; }
} }
fn player_load_Note_traits(it: player::load::Note) -> impl Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::load::Percentiles as _;
fn player_load_Percentiles(it: player::load::Percentiles) { match it {
    player::load::Percentiles { min, p5, p50, p95, p99, max, .. } => { let _: Option<f64> = min; let _: Option<f64> = p5; let _: Option<f64> = p50; let _: Option<f64> = p95; let _: Option<f64> = p99; let _: Option<f64> = max; }
} }
fn player_load_Percentiles_traits(it: player::load::Percentiles) -> impl Clone + Copy + Default + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug { it }

use player::locate as _;
fn player_locate(text: &str) -> Result<url::Url, player::Error> { player::locate(text) }

use player::report as _;

use player::report::Plot as _;
use player::report::Plot::{Quality as _, Buffer as _, Rate as _, Distribution as _, Tradeoff as _, Means as _, Differences as _};
fn player_report_Plot(it: player::report::Plot) { match it {
    player::report::Plot::Quality => { }
    player::report::Plot::Buffer => { }
    player::report::Plot::Rate => { }
    player::report::Plot::Distribution => { }
    player::report::Plot::Tradeoff => { }
    player::report::Plot::Means => { }
    player::report::Plot::Differences => { }
    _ => {}
} }
fn player_report_Plot_traits(it: player::report::Plot) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug { it }

use player::report::Report as _;
fn player_report_Report_new(heading: &str) -> player::report::Report { player::report::Report::new(heading) }
fn player_report_Report_fact(this: &mut player::report::Report, name: &str, value: impl std::fmt::Display) { player::report::Report::fact(this, name, value) }
fn player_report_Report_add(this: &mut player::report::Report, summary: &control::Summary, timeline: Option<player::report::Timeline>) { player::report::Report::add(this, summary, timeline) }
fn player_report_Report_html(this: &player::report::Report) -> String { player::report::Report::html(this) }
fn player_report_Report_svg(this: &player::report::Report, plot: player::report::Plot) -> Option<String> { player::report::Report::svg(this, plot) }
fn player_report_Report_traits(it: player::report::Report) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::report::Timeline as _;
fn player_report_Timeline_new(link: &link::Link) -> player::report::Timeline { player::report::Timeline::new(link) }
fn player_report_Timeline_add(this: &mut player::report::Timeline, record: &control::Record) { player::report::Timeline::add(this, record) }
fn player_report_Timeline_traits(it: player::report::Timeline) -> impl Clone + Send + Sync + Unpin + std::fmt::Debug { it }

use player::watch as _;

use player::watch::Options as _;
fn player_watch_Options(it: player::watch::Options) { match it {
    player::watch::Options { title, slider, .. } => { let _: String = title; let _: Option<manifests::BitRate> = slider; }
} }
fn player_watch_Options_traits(it: player::watch::Options) -> impl Clone + Default + Send + Sync + Unpin + std::fmt::Debug { it }

use player::watch::Page as _;
async fn player_watch_Page_bind(options: player::watch::Options) -> std::io::Result<player::watch::Page> { player::watch::Page::bind(options).await }
fn player_watch_Page_url(this: &player::watch::Page) -> String { player::watch::Page::url(this) }
fn player_watch_Page_screen(this: &mut player::watch::Page, name: &str, settings: &mut player::Settings) -> player::watch::Screen { player::watch::Page::screen(this, name, settings) }
async fn player_watch_Page_opened(this: &player::watch::Page) { player::watch::Page::opened(this).await }
async fn player_watch_Page_close(this: player::watch::Page) { player::watch::Page::close(this).await }
fn player_watch_Page_traits(it: player::watch::Page) -> impl Send + Sync + Unpin + std::fmt::Debug { it }

use player::watch::Screen as _;
async fn player_watch_Screen_next(this: &mut player::watch::Screen, player: &mut player::Player) -> Option<player::Update> { player::watch::Screen::next(this, player).await }
fn player_watch_Screen_finish(this: player::watch::Screen, played: Result<(), player::Error>) -> Result<(), player::Error> { player::watch::Screen::finish(this, played) }
fn player_watch_Screen_traits(it: player::watch::Screen) -> impl Send + Sync + Unpin + std::fmt::Debug { it }
