//! What a presentation is, and reading and writing it. Bytes in, values out: nothing here
//! opens a file or a socket.
//!
//! A [`Presentation`] is all that an index, an MPD or a playlist says. A [`Catalog`] is a
//! playback's view of one: the documents to fetch next, and each [`Chunk`] with its R-D points.
//!
//! ```
//! use rdstream_manifests::{Presentation, Seconds};
//!
//! let url = "https://cdn.example/title/low.m3u8".parse()?;
//! let title = Presentation::read(&url, b"#EXTM3U\n#EXTINF:4,\n0.ts\n#EXT-X-ENDLIST")?;
//! assert_eq!(title.end(), Some(Seconds(4.0)));
//!
//! let rendition = &title.periods[0].tracks[0].renditions[0];
//! for segment in rendition.segments().filter_map(|info| rendition.segment(&info)) {
//!     assert_eq!(segment.media.url.path(), "/title/0.ts");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(hidden)]
pub mod binary;
mod catalog;
mod chunk;
mod chunk_source;
mod dash;
mod date;
mod deprecated;
mod document;
mod error;
mod frame_table;
mod hls;
mod index;
mod ladder_report;
pub mod limits;
mod looping;
mod metric;
mod model;
#[doc(hidden)]
pub mod raw;
mod read;
mod segment;
mod sheet;
mod table;
mod text;
mod units;
mod write;

pub use catalog::{Catalog, Disruption, Live};
pub use chunk::{Chunk, Frame, Kind, Ladder, Next, Point, Rung};
#[allow(deprecated)]
pub use deprecated::{Piece, Review, RungReview};
pub use document::Document;
pub use error::{Error, ErrorKind};
pub use frame_table::{DataUnit, FrameTable, FrameTableError, LayeredFrame, Need};
pub use index::{INDEX_SCHEMA, Index};
pub use ladder_report::{LadderReport, RungReport, WorstChunk};
pub use looping::{Answer, LiveLoop};
pub use metric::Metric;
pub use model::{Codec, Selection, is_same_language};
pub use model::{Format, PackedFile, Period, Presentation, Rendition, Role, SegmentInfo, Track};
pub use segment::{ByteRange, Container, Key, Resource, Segment};
pub use sheet::{Row, Sheet};
pub use text::decode_text;
pub use units::{BitRate, Bytes, Seconds, UnitError};
