//! One unbroken stream of fragmented MP4 for the page. A seek or a change of codec begins another.

use rdstream_content::{Joiner, MediaError};
use rdstream_manifests::{Kind, Seconds};

use super::message::Message;
use crate::{Delivery, Error};

/// Pieces of two tracks that start this close together go together.
const TOGETHER: Seconds = Seconds(0.1);

#[derive(Debug)]
pub(super) struct Mp4Stream {
    joiner: Joiner,
    has_picture: bool,
    /// Media time of the start and the end of the leading track's last piece.
    latest: (Seconds, Seconds),
    /// The last piece of either track.
    previous: Option<Delivery>,
    begun: bool,
}

impl Mp4Stream {
    /// A stream that is to begin with `first`.
    pub(super) fn new(first: &Delivery) -> Self {
        Self {
            joiner: Joiner::new(first.tracks()),
            has_picture: first.tracks().contains(&Kind::Video),
            latest: (first.start(), first.start() + first.duration()),
            previous: None,
            begun: false,
        }
    }

    /// Joins a piece on, and tells the page whatever that makes ready.
    pub(super) fn push(
        &mut self,
        piece: &Delivery,
        tell: impl Fn(&Message<'_>),
    ) -> Result<(), MediaError> {
        match self.join(piece, &tell) {
            // A stream holds one codec, but a browser can go on to another stream.
            Err(MediaError::Unsupported(_)) if self.begun => {
                let previous = std::mem::replace(self, Self::new(piece)).previous;
                let partner = previous.filter(|other| {
                    other.kind() != piece.kind() && piece.start() - other.start() < TOGETHER
                });
                (partner.iter().chain([piece])).try_for_each(|piece| self.join(piece, &tell))
            }
            joined => joined,
        }
    }

    fn join(&mut self, piece: &Delivery, tell: impl Fn(&Message<'_>)) -> Result<(), MediaError> {
        let joined = self.joiner.push(&piece.media())?;
        for loss in self.joiner.take_losses() {
            tracing::warn!("{}", Error::media(loss.kind, loss.start, loss.cause));
        }
        self.previous = Some(piece.clone());
        if piece.kind() == Kind::Video || !self.has_picture {
            self.latest = (piece.start(), piece.start() + piece.duration());
        }
        self.tell(&joined, tell);
        Ok(())
    }

    /// Tells the page of any pieces that were waiting for another track.
    pub(super) fn finish(mut self, tell: impl Fn(&Message<'_>)) -> Result<(), MediaError> {
        let joined = self.joiner.finish()?;
        self.tell(&joined, tell);
        Ok(())
    }

    fn tell(&mut self, mut bytes: &[u8], tell: impl Fn(&Message<'_>)) {
        if bytes.is_empty() {
            return;
        }
        if !std::mem::replace(&mut self.begun, true) {
            let (header, fragments) = bytes.split_at(header_length(bytes));
            tell(&Message::Init {
                codecs: &self.joiner.codecs(),
                picture: self.has_picture,
                bytes: header,
            });
            bytes = fragments;
        }
        let (from, end) = self.latest;
        let offset = self.joiner.duration() - end;
        tell(&Message::Media {
            from,
            offset,
            bytes,
        });
    }
}

/// The length of the boxes before the first fragment of a stream that the joiner wrote.
fn header_length(stream: &[u8]) -> usize {
    let mut length = 0;
    while let Some([a, b, c, d, kind @ ..]) = stream[length..].first_chunk::<8>()
        && kind != b"moof"
    {
        length += u32::from_be_bytes([*a, *b, *c, *d]) as usize;
    }
    length
}
