//! What must hold of every playback.

use std::collections::BTreeMap;

use rdstream_control::Purpose;

use super::server::{Bad, Served};
use super::title::{Form, Segment};
use super::*;

/// How often one segment may be asked for between two seeks, besides after a failure.
const MOST_REQUESTS: usize = 5;
/// How often a request for one segment may fail on a steady link, while other requests do not.
const MOST_FAILURES: usize = 12;
/// Times that manifests round are this close.
const CLOSE: f64 = 0.01;

type Verdict = Result<(), String>;

macro_rules! require {
    ($holds:expr, $($why:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($why)+));
        }
    };
}

/// A playback of a world, and what its server saw.
pub(super) struct Run<'a> {
    pub(super) world: &'a World,
    pub(super) played: Played,
    pub(super) served: BTreeMap<RequestId, Served>,
}

impl Run<'_> {
    pub(super) fn check(&self) -> Verdict {
        let named = |law: &str, verdict: Verdict| verdict.map_err(|why| format!("{law}: {why}"));
        named("Progress", self.progress())?;
        named("No futile work", self.no_piece_is_asked_for_often())?;
        named(
            "No futile work",
            self.only_the_larger_download_is_abandoned(),
        )?;
        named("Once each", self.once_each())?;
        named("Use of the link", self.use_of_the_link())?;
        named("Truth", self.the_figures_are_true())?;
        named("Truth", self.the_errors_are_true())
    }

    fn progress(&self) -> Verdict {
        let (world, summary) = (self.world, &self.played.summary);
        if let Err(error) = &self.played.outcome {
            require!(
                matches!(world.fault, Fault::Dies(_)),
                "it ended with: {error}"
            );
            return Ok(());
        }
        let (title, passed) = (&world.title, self.passed());
        let end = passed.last().map_or(0.0, |last| last.1);
        // On a live stream, a chunk that could not be had counts towards the length that is played.
        let lost = summary.errors.iter().filter(|error| !error.recovered);
        let lost: BTreeSet<_> = lost
            .filter_map(|it| Some(Segment::at(&it.url)?.number))
            .collect();
        let lost = title.chunk * lost.len() as f64;
        let is_whole = match title.live {
            true => summary.played.0 + lost > title.length() - CLOSE,
            // A seek to the very end is the end.
            false => ([end]
                .into_iter()
                .chain(world.seeks.iter().map(|seek| seek.1)))
            .any(|time| (time - title.length()).abs() < CLOSE),
        };
        require!(is_whole, "it stopped at {end} s, after {}", summary.played);
        Ok(())
    }

    fn no_piece_is_asked_for_often(&self) -> Verdict {
        let failed = self.played.requests().filter(|t| t.error.is_some());
        let failures: Vec<_> = failed.map(|transfer| transfer.at.0).collect();
        let mut counts = BTreeMap::<_, [usize; 2]>::new();
        for transfer in self.played.requests() {
            if let Some(segment) = self.served[&transfer.id].segment {
                let stretch = self.stretch(transfer.requested);
                // A segment is also dropped when its initialisation segment fails.
                let failed = failures
                    .binary_search_by(|at| at.total_cmp(&transfer.at.0))
                    .is_ok();
                counts.entry((stretch, segment)).or_default()[usize::from(failed)] += 1;
            }
        }
        let is_up =
            self.world.is_steady() && !matches!(self.world.fault, Fault::Down(..) | Fault::Dies(_));
        for ((_, segment), [others, failures]) in counts {
            require!(
                others <= MOST_REQUESTS,
                "{segment:?} was asked for {others} times"
            );
            require!(
                failures <= MOST_FAILURES || !is_up,
                "{segment:?} failed {failures} times"
            );
        }
        Ok(())
    }

    /// Of the downloads that are abandoned at one moment, the one that is due first has more left
    /// to come than the one that is kept for its chunk.
    fn only_the_larger_download_is_abandoned(&self) -> Verdict {
        let (world, played) = (self.world, &self.played);
        // Without lengths, sizes are a guess. A layer is not abandoned for another, but as late.
        if !world.sized || world.title.form == Form::Layered {
            return Ok(());
        }
        let segment = |t: &Transfer| self.served[&t.id].segment.filter(|s| !s.sound);
        let left = |transfer: &Transfer, at: Seconds| {
            let mut progress = played.progress.iter();
            let had = progress.rfind(|&&(time, id, _)| id == transfer.id && time <= at);
            self.served[&transfer.id].size - had.map_or(Bytes::ZERO, |had| had.2)
        };
        let abandoned = played
            .requests()
            .filter(|t| t.abandoned && segment(t).is_some());
        for given_up in abandoned.clone() {
            let (at, number) = (given_up.at, segment(given_up).map(|s| s.number));
            let is_sooner = |t: &Transfer| t.at == at && segment(t).map(|s| s.number) < number;
            let is_moot = at.0 == played.ended() || world.seeks.iter().any(|seek| seek.0 == at.0);
            // A start is made again, once, on a link that proves far better than was guessed.
            let opening = world.seeks[..self.stretch(at)]
                .last()
                .map_or(0.0, |seek| seek.0);
            let starts_again = at.0 - opening < world.options.startup.0 / 2.0;
            if is_moot || starts_again || abandoned.clone().any(is_sooner) {
                continue;
            }
            let rivals = played.requests().filter(|t| {
                let is_kept = t.requested <= at && (t.at > at || t.error.is_none() && !t.abandoned);
                is_kept && segment(t).map(|s| s.number) == number
            });
            let Some(kept) = rivals.map(|kept| left(kept, at)).min() else {
                // It was dropped with the chunk before it, or a live stream moved on.
                continue;
            };
            let (served, lost) = (&self.served[&given_up.id], left(given_up, at));
            let is_useless = served.bad.is_some() || given_up.bytes == Bytes::ZERO;
            require!(
                kept <= lost || is_useless,
                "{} was abandoned at {at} with {lost} to come, for {kept}",
                served.url
            );
        }
        Ok(())
    }

    fn once_each(&self) -> Verdict {
        let (world, passed) = (self.world, self.passed());
        let chunk = world.title.chunk;
        let is_sought = |start: f64| {
            world
                .seeks
                .iter()
                .any(|seek| (-CLOSE..chunk + CLOSE).contains(&(seek.1 - start)))
        };
        let first = passed.first().map_or(0.0, |first| first.0);
        require!(
            world.title.live || first < CLOSE || is_sought(first),
            "it began at {first} s"
        );
        let jumps = passed
            .windows(2)
            .filter(|pair| (pair[1].0 - pair[0].1).abs() > CLOSE);
        require!(
            jumps.clone().count() <= world.seeks.len(),
            "it jumped in {passed:?}"
        );
        for pair in jumps {
            require!(
                is_sought(pair[1].0),
                "it jumped from {:?} to {:?}",
                pair[0],
                pair[1]
            );
        }

        // The output gets each segment once, and all that was shown.
        let mut last = [None, None];
        let mut delivered = vec![];
        for (at, piece) in &self.played.pieces {
            let bodies: Vec<_> = piece.media.iter().map(|id| &self.served[id]).collect();
            let Some(segment) = bodies.last().and_then(|body| body.segment) else {
                return Err(format!("{piece:?} is no segment"));
            };
            let place = Some((self.stretch(*at), segment.number));
            let before = std::mem::replace(&mut last[usize::from(segment.sound)], place);
            require!(before < place, "{segment:?} came after {before:?}");
            let is_played = |body: &&Served| matches!(body.bad, None | Some(Bad::Damaged));
            require!(
                bodies.iter().all(is_played),
                "{bodies:?} reached the output"
            );
            delivered.push((piece.kind, piece.start, segment));
        }
        for shown in self.shown() {
            let is_it = |&(kind, start, segment): &(Kind, Seconds, Segment)| {
                (kind, start, segment.rung) == (shown.kind, shown.start, shown.rung)
            };
            require!(
                delivered.iter().any(is_it),
                "{shown:?} never reached the output"
            );
            let is_under = |&(kind, start, _): &(Kind, Seconds, Segment)| {
                kind == Kind::Audio && (start - shown.start).0.abs() < CLOSE
            };
            let has_sound = delivered.iter().any(is_under) || !world.title.sound;
            let is_reported = self.played.summary.errors.iter().any(|e| !e.recovered);
            require!(
                has_sound || is_reported,
                "there was no sound at {}",
                shown.start
            );
        }
        Ok(())
    }

    fn use_of_the_link(&self) -> Verdict {
        let (world, rungs) = (self.world, self.played.rungs());
        let dead = match world.fault {
            Fault::None if world.ample => None,
            Fault::Rung(rung, _) if world.ample => Some(rung),
            _ => return Ok(()),
        };
        let alive = |rung: &usize| Some(*rung) != dead;
        let top = (0..world.title.rates.len()).rfind(alive);
        if let Some(fixed) = world.policy.strip_prefix("fixed:") {
            let fixed = fixed.parse().unwrap();
            require!(
                !alive(&fixed) || rungs.iter().all(|&rung| rung == fixed),
                "{rungs:?}"
            );
        } else if world.title.proportional && self.fails_at_once() {
            let settled = &rungs[rungs.len() / 2..];
            require!(
                settled.iter().all(|&rung| Some(rung) == top),
                "{rungs:?} of {top:?}"
            );
        }
        let Summary {
            skipped,
            bytes,
            wasted_bytes,
            ..
        } = self.played.summary;
        let is_foreign =
            !matches!(world.title.form, Form::Index | Form::Layered) && world.title.proportional;
        let is_open =
            world.steps[0].1 > 10.0 * world.title.peak(top.unwrap_or(0)) && dead.is_none();
        let is_thrifty = wasted_bytes.bits() <= 0.01 * bytes.bits();
        require!(
            is_thrifty || !(is_foreign && is_open),
            "{wasted_bytes} of {bytes} were wasted"
        );
        require!(
            skipped == Seconds::ZERO || !self.fails_at_once(),
            "{skipped} were skipped"
        );
        Ok(())
    }

    fn the_figures_are_true(&self) -> Verdict {
        let (world, played, summary) = (self.world, &self.played, &self.played.summary);
        require!(
            played.requests().count() == self.served.len(),
            "a request is not in the log"
        );
        let crossed: BTreeMap<_, _> = played.progress.iter().map(|p| (p.1, (p.0, p.2))).collect();
        let (mut all, mut media) = (Bytes::ZERO, Bytes::ZERO);
        for transfer in played.requests() {
            let (last, crossed) = crossed.get(&transfer.id).copied().unwrap_or_default();
            // Bytes that come at the very moment when a request is abandoned are not seen.
            let (bytes, is_unseen) = (transfer.bytes, transfer.abandoned && last == transfer.at);
            require!(
                bytes == crossed || is_unseen,
                "{crossed} crossed for {transfer:?}"
            );
            all += bytes;
            if matches!(transfer.purpose, Purpose::Video | Purpose::Audio) {
                media += bytes;
            }
        }
        let wasted = media - self.shown().map(|shown| shown.bytes).sum();
        let figures = (summary.bytes, summary.wasted_bytes);
        require!(
            figures == (all, wasted),
            "{figures:?} for {all} with {wasted} wasted"
        );

        // Every second is accounted for, where the speed is constant.
        let varies =
            world.policy.starts_with("lyapunov") || world.options.playout != Playout::Fixed;
        let loses = summary.errors.iter().any(|error| !error.recovered);
        if let Some(startup) = summary
            .startup
            .filter(|_| world.seeks.is_empty() && !varies && !loses)
        {
            let sum = startup + summary.played / world.options.speed + summary.stall;
            require!(
                (sum.0 - played.ended()).abs() < CLOSE,
                "{sum} of {} s",
                played.ended()
            );
        }
        Ok(())
    }

    fn the_errors_are_true(&self) -> Verdict {
        let (world, played) = (self.world, &self.played);
        let errors = &played.summary.errors;
        let failed = played
            .requests()
            .filter(|transfer| transfer.error.is_some());
        for transfer in failed.clone() {
            let bad = self.served[&transfer.id].bad;
            // A live segment that is asked for a moment too soon is no fault.
            let is_early = world.title.live && bad == Some(Bad::Status(404));
            let is_listed = errors.iter().any(|error| error.url == transfer.url);
            require!(
                is_listed || is_early,
                "{transfer:?} is not among the errors"
            );
            require!(bad.is_some() || !world.ample, "{transfer:?} was sound");
        }
        for error in errors.iter().filter(|_| played.outcome.is_ok()) {
            require!(
                failed.clone().any(|t| t.url == error.url),
                "{error:?} never happened"
            );
        }
        let is_damaged = |id| self.served[id].bad.is_some();
        let damaged = played
            .pieces
            .iter()
            .any(|(_, piece)| piece.media.iter().any(is_damaged));
        let skipped = played.summary.skipped > Seconds::ZERO;
        let losses = errors.iter().filter(|error| !error.recovered);
        let lost = losses.clone().next();
        if damaged || played.outcome.is_err() || skipped && !world.title.live {
            require!(lost.is_some(), "a loss is not among {errors:?}");
        } else if !skipped && world.seeks.is_empty() {
            require!(lost.is_none(), "nothing was lost by {lost:?}");
        }
        let may_lose = match world.fault {
            Fault::Chunk(..) | Fault::Dies(_) => true,
            // A damaged segment is played rather than wait out an outage or a second fault.
            Fault::Flaky if (!world.is_steady() || losses.count() > 1) && !skipped => true,
            _ => world.title.live,
        };
        require!(
            lost.is_none() || may_lose,
            "{lost:?} could have been overcome"
        );
        Ok(())
    }

    /// Whether the world's fault, if it has one, shows without a wait.
    fn fails_at_once(&self) -> bool {
        !matches!(self.world.fault, Fault::Rung(_, Bad::Hangs | Bad::Drips))
    }

    /// How many seeks there have been by `time`.
    fn stretch(&self, time: Seconds) -> usize {
        self.world.seeks.partition_point(|seek| seek.0 <= time.0)
    }

    fn shown(&self) -> impl Iterator<Item = &rdstream_control::Shown> {
        self.played
            .records
            .iter()
            .filter_map(|record| match record {
                Record::Shown(shown) => Some(shown),
                _ => None,
            })
    }

    /// The stretches of the picture that were shown or reported as skipped, in order.
    fn passed(&self) -> Vec<(f64, f64)> {
        let stretch = |record: &Record| match record {
            Record::Shown(shown) if shown.kind == Kind::Video => {
                Some((shown.start, shown.duration))
            }
            Record::Skipped {
                start, duration, ..
            } => Some((*start, *duration)),
            _ => None,
        };
        let stretches = self.played.records.iter().filter_map(stretch);
        stretches
            .map(|(start, duration)| (start.0, (start + duration).0))
            .collect()
    }
}
