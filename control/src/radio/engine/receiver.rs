//! The end of a datagram playback that gathers packets, and shows what it can at each deadline.

use std::collections::{BTreeMap, VecDeque};

use rdstream_manifests::{Bytes, FrameTable, Kind, Metric, Need, Seconds};

use super::packet::{Header, Receipt, to_ms};
use super::score::Score;
use super::span::Span;
use crate::radio::settings::Settings;
use crate::{Datagrams, Record, Shown};

/// How many times each receipt is sent, so that loss on the way back only delays it.
const RECEIPT_COPIES: usize = 6;
/// The most bytes held for frames that are not due yet: the widest window at 100 Mbit/s.
const MOST_HELD: usize = 125_000_000;
/// What a piece is taken to cost beside its media, so that empty ones count too.
const PIECE_OVERHEAD: usize = 200;

/// A frame that is due to be shown.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Picture {
    /// Its media time.
    pub start: Seconds,
    /// How long it is shown.
    pub duration: Seconds,
    /// The layers that can be decoded, lowest first. With none, the last picture stays.
    pub layers: Vec<Vec<u8>>,
}

impl Picture {
    /// Its top layer, for the sender.
    pub fn top(&self) -> Option<u8> {
        self.layers.len().checked_sub(1).map(|top| top as u8)
    }
}

#[derive(Debug)]
struct PartialUnit {
    count: u16,
    needs: Vec<Need>,
    pieces: BTreeMap<u16, Vec<u8>>,
}

/// Plays a [`Span`] on a fixed schedule: it never stalls, and what comes late is thrown away.
#[derive(Debug, derive_new::new)]
pub struct Receiver {
    settings: Settings,
    span: Span,
    /// When the sender's clock started, on this one's.
    zero: Seconds,
    #[new(value = "span.first")]
    next_frame: u32,
    /// By frame and layer.
    #[new(default)]
    units: BTreeMap<(u32, u8), PartialUnit>,
    #[new(default)]
    held: usize,
    /// How many layers were decoded of each recent frame, latest first.
    #[new(default)]
    decoded: VecDeque<u8>,
    #[new(default)]
    receipts: Vec<Receipt>,
    #[new(default)]
    records: VecDeque<Record>,
    #[new(default)]
    started: bool,
    #[new(value = "span.first")]
    scored_until: u32,
    #[new(default)]
    totals: Totals,
}

#[derive(Debug, Default)]
struct Totals {
    sent: Bytes,
    received: Bytes,
    shown: Bytes,
    frozen: Seconds,
}

impl Receiver {
    /// Takes a packet that arrived, or was `restored` from parity. Gives the receipts to send
    /// back at once, its own last.
    pub fn receive(
        &mut self,
        now: Seconds,
        header: &Header,
        media: &[u8],
        restored: bool,
    ) -> &[Receipt] {
        self.totals.received += Bytes(media.len() as u64);
        let place = header.place;
        let wanted =
            (self.next_frame..self.span.end).contains(&place.frame) && place.piece < header.pieces;
        if wanted && self.held < MOST_HELD {
            let unit = self
                .units
                .entry((place.frame, place.layer))
                .or_insert_with(|| PartialUnit {
                    count: header.pieces,
                    needs: header.needs.clone(),
                    pieces: BTreeMap::new(),
                });
            unit.pieces.entry(place.piece).or_insert_with(|| {
                self.held += media.len() + PIECE_OVERHEAD;
                media.to_vec()
            });
        }
        if self.receipts.len() == RECEIPT_COPIES {
            self.receipts.remove(0);
        }
        self.receipts.push(Receipt {
            sequence: header.sequence,
            arrived_ms: to_ms((now - self.zero).0),
            restored,
        });
        &self.receipts
    }

    /// When the next frame is due, if there is one.
    pub fn due_at(&self) -> Option<Seconds> {
        (self.next_frame < self.span.end).then(|| self.deadline(self.next_frame))
    }

    /// When the last frame's duration ends.
    pub fn ends_at(&self) -> Seconds {
        self.deadline(self.span.end)
    }

    /// The next frame, if it is due by `now`.
    pub fn play(&mut self, now: Seconds) -> Option<Picture> {
        let due = self.due_at().filter(|&due| due <= now)?;
        let (frame, mut layers) = (self.next_frame, vec![]);
        while let Some(entry) = self
            .units
            .first_entry()
            .filter(|entry| entry.key().0 == frame)
        {
            let ((_, layer), unit) = entry.remove_entry();
            self.held -= unit
                .pieces
                .values()
                .map(|piece| piece.len() + PIECE_OVERHEAD)
                .sum::<usize>();
            let whole = unit.pieces.len() == usize::from(unit.count);
            if whole
                && usize::from(layer) == layers.len()
                && unit.needs.iter().all(|need| self.has(need))
            {
                layers.push(unit.pieces.into_values().collect::<Vec<_>>().concat());
            }
        }
        self.decoded.truncate(FrameTable::MOST_UNITS);
        self.decoded.push_front(layers.len() as u8);
        self.next_frame += 1;
        self.totals.shown += layers.iter().map(|layer| Bytes(layer.len() as u64)).sum();
        if !layers.is_empty() && !std::mem::replace(&mut self.started, true) {
            self.records.push_back(Record::Started { at: due });
        }
        Some(Picture {
            start: self.span.time_of(frame),
            duration: self.span.frame_duration,
            layers,
        })
    }

    /// Takes the score of the next chunk.
    pub fn scored(&mut self, score: &Score) {
        let duration = self.span.frame_duration * score.frames.into();
        self.scored_until = score.first_frame.saturating_add(score.frames);
        self.totals.sent = score.sent;
        self.totals.frozen += self.span.frame_duration * score.frozen.into();
        self.records.push_back(Record::Shown(Shown {
            kind: Kind::Video,
            start: self.span.time_of(score.first_frame),
            duration,
            rung: score.top_layer.into(),
            nominal: score.bytes / duration,
            bytes: score.bytes,
            metric: Metric::Psnr,
            quality: Metric::Psnr.quality(score.distortion),
            requested: self.zero + score.first_sent,
            received: self.zero + score.last_arrived,
            shown: self.deadline(score.first_frame),
        }));
    }

    /// Whether every frame has been played and scored.
    pub fn is_done(&self) -> bool {
        self.scored_until >= self.span.end
    }

    /// The media time up to which the playback has been scored.
    pub fn scored_until(&self) -> Seconds {
        self.span.time_of(self.scored_until)
    }

    /// Counts bytes that came beside the packets and were used, such as the sound's.
    pub fn count(&mut self, bytes: Bytes) {
        self.totals.received += bytes;
        self.totals.shown += bytes;
    }

    /// Adds the record of its totals.
    pub fn finish(&mut self) {
        let totals = Datagrams {
            scheduler: self.settings.scheduler.to_string(),
            sent_bytes: self.totals.sent,
            frozen: self.totals.frozen,
        };
        self.records.push_back(Record::Datagrams {
            totals,
            bytes: self.totals.received,
            wasted_bytes: self.totals.received - self.totals.shown,
        });
    }

    /// The next thing that happened, for the log and the summary.
    pub fn next_record(&mut self) -> Option<Record> {
        self.records.pop_front()
    }

    fn deadline(&self, frame: u32) -> Seconds {
        self.zero + Seconds(self.span.deadline(self.span.time_of(frame), &self.settings))
    }

    fn has(&self, need: &Need) -> bool {
        let decoded = usize::from(need.back)
            .checked_sub(1)
            .and_then(|index| self.decoded.get(index));
        decoded.is_some_and(|&layers| layers > need.layer)
    }
}
