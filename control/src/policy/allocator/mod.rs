//! Shares bytes among chunks under one limit for each: Mehrotra and Zhao, section II-B.
//!
//! A chunk's limit holds for it and all the chunks before it together. Bytes go first to the
//! steps that gain most for their size, under the last limit alone; where that breaks an earlier
//! limit, the chunks up to it are solved as a problem of their own.

#[cfg(test)]
mod tests;

/// One way to have a chunk.
#[derive(Debug, Clone, Copy)]
pub(super) struct Offer {
    /// The caller's name for it.
    pub(super) point: usize,
    /// What is still to be fetched for it.
    pub(super) bytes: f64,
    /// What it is worth.
    pub(super) value: f64,
}

/// Which of a chunk's offers the allocator steps through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Path {
    /// Each that is better than all the cheaper ones. A poor step hides the good ones above it.
    Every,
    /// Those on the convex hull.
    Hull,
}

/// Chunks that share one price, because one limit binds them all.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Run {
    /// The chunk whose limit that is.
    pub(super) last: usize,
    /// The gain per byte of the best step that did not fit; zero if all did.
    pub(super) slope: f64,
    /// The bytes under that limit which nothing was given.
    pub(super) spare: f64,
}

/// A problem and its solution so far. [`Allocator::clear`] keeps the memory for the next one.
#[derive(Debug, Default)]
pub(super) struct Allocator {
    slots: Vec<Slot>,
    /// Every chunk's path, cheapest first, one chunk after another.
    offers: Vec<Offer>,
    /// Steepest first, once solving has begun.
    steps: Vec<Step>,
    /// How many chunks have their final offer.
    settled: usize,
}

#[derive(Debug, Clone, Copy)]
struct Slot {
    /// Its cheapest offer, as an index into `offers`.
    cheapest: usize,
    /// The one that it has been given.
    given: usize,
    /// The limit, less the cheapest offers up to here.
    spare: f64,
    /// The cheapest offers up to here.
    floor: f64,
}

#[derive(Debug, Clone, Copy)]
struct Step {
    slope: f32,
    chunk: u16,
    /// How far up the chunk's path it begins.
    from: u16,
}

impl Allocator {
    /// The most chunks in one problem.
    pub(super) const MAX_CHUNKS: usize = 1024;

    pub(super) fn clear(&mut self) {
        self.slots.clear();
        self.offers.clear();
        self.steps.clear();
        self.settled = 0;
    }

    /// Adds the next chunk, which has at least one offer. It and those before it may take
    /// `limit` bytes.
    pub(super) fn add(&mut self, offers: impl Iterator<Item = Offer>, path: Path, limit: f64) {
        let cheapest = self.offers.len();
        self.offers.extend(offers.take(u16::MAX.into()));
        let length = keep_path(&mut self.offers[cheapest..], path);
        self.offers.truncate(cheapest + length);

        let chunk = self.slots.len() as u16;
        let mut ceiling = f64::INFINITY;
        for (from, pair) in (0..).zip(self.offers[cheapest..].windows(2)) {
            // A step cannot be taken before the one below it, however steep it is.
            ceiling = ceiling.min(slope(&pair[0], &pair[1]));
            let slope = ceiling as f32;
            self.steps.push(Step { slope, chunk, from });
        }
        let floor = self.slots.last().map_or(0.0, |slot| slot.floor) + self.offers[cheapest].bytes;
        self.slots.push(Slot {
            cheapest,
            given: cheapest,
            spare: limit - floor,
            floor,
        });
    }

    /// Settles the next run of chunks, if any are left. A player needs only the first few.
    pub(super) fn settle(&mut self) -> Option<Run> {
        let first = self.settled;
        let mut last = self.slots.len().checked_sub(1).filter(|&n| n >= first)?;
        if first == 0 {
            self.prepare();
        }
        let spent: f64 = (0..first).map(|chunk| self.extra(chunk)).sum();
        loop {
            let run = self.fill(first, last, self.slots[last].spare - spent);
            let mut total = spent;
            // Eq. 8. Whole steps can break a limit that held before, so each pass is checked.
            let broken = (first..last).find(|&chunk| {
                total += self.extra(chunk);
                total > self.slots[chunk].spare
            });
            match broken {
                Some(chunk) => last = chunk,
                None => {
                    self.settled = last + 1;
                    return Some(run);
                }
            }
        }
    }

    /// The offer that `chunk` has been given; final once its run is settled.
    pub(super) fn given(&self, chunk: usize) -> Offer {
        self.offers[self.slots[chunk].given]
    }

    /// What the chunks from `first` on can be worth together, under one limit. Solving must have begun.
    pub(super) fn curve(&self, first: usize) -> Curve {
        let floor = self
            .slots
            .iter()
            .skip(first)
            .map(|slot| self.offers[slot.cheapest].bytes);
        let mut knot = (floor.sum::<f64>() as f32, 0.0, 0.0);
        let mut knots = Vec::with_capacity(self.steps.len() + 1);
        for step in self
            .steps
            .iter()
            .filter(|step| usize::from(step.chunk) >= first)
        {
            let from = self.slots[usize::from(step.chunk)].cheapest + usize::from(step.from);
            let bytes = (self.offers[from + 1].bytes - self.offers[from].bytes) as f32;
            knots.push((knot.0, knot.1, step.slope));
            knot = (knot.0 + bytes, knot.1 + bytes * step.slope, 0.0);
        }
        knots.push(knot);
        Curve { knots }
    }

    fn prepare(&mut self) {
        // No chunk may take what a later one needs for its cheapest offer. A limit that even
        // the cheapest offers break leaves nothing to spare, so it is broken by the least.
        let mut least = f64::INFINITY;
        for slot in self.slots.iter_mut().rev() {
            least = least.min(slot.spare).max(0.0);
            slot.spare = least;
        }
        // Positive floats are in the order of their bits. Ties go to the earlier chunk.
        self.steps.sort_unstable_by_key(|step| {
            u64::from(!step.slope.to_bits()) << 32
                | u64::from(step.chunk) << 16
                | u64::from(step.from)
        });
    }

    /// Solves `first..=last` under one limit, greedily.
    fn fill(&mut self, first: usize, last: usize, mut left: f64) -> Run {
        for slot in &mut self.slots[first..=last] {
            slot.given = slot.cheapest;
        }
        let mut refused = None;
        for step in &self.steps {
            let chunk = usize::from(step.chunk);
            let slot = &mut self.slots[chunk];
            if !(first..=last).contains(&chunk)
                || slot.given != slot.cheapest + usize::from(step.from)
            {
                continue;
            }
            let bytes = self.offers[slot.given + 1].bytes - self.offers[slot.given].bytes;
            if bytes <= left {
                left -= bytes;
                slot.given += 1;
            } else {
                refused.get_or_insert(step.slope);
            }
        }
        Run {
            last,
            slope: refused.map_or(0.0, f64::from),
            spare: left,
        }
    }

    /// What `chunk` has been given beyond its cheapest offer.
    fn extra(&self, chunk: usize) -> f64 {
        self.given(chunk).bytes - self.offers[self.slots[chunk].cheapest].bytes
    }
}

/// The worth of some chunks for the bytes that they are given, over that of their cheapest offers.
/// Its slope is the price of a byte.
pub(super) struct Curve {
    /// The bytes and the worth at which each step begins, and its slope.
    knots: Vec<(f32, f32, f32)>,
}

impl Curve {
    pub(super) fn worth(&self, bytes: f32) -> f32 {
        let next = self.knots.partition_point(|knot| knot.0 <= bytes);
        let (from, worth, slope) = self.knots[next.saturating_sub(1)];
        worth + slope * (bytes - from)
    }
}

fn slope(from: &Offer, to: &Offer) -> f64 {
    (to.value - from.value) / (to.bytes - from.bytes)
}

/// Moves the offers on `path` to the front, cheapest first, and returns how many there are.
pub(super) fn keep_path(offers: &mut [Offer], path: Path) -> usize {
    if !offers.is_sorted_by(|a, b| a.bytes < b.bytes) {
        offers.sort_unstable_by(|a, b| {
            a.bytes
                .total_cmp(&b.bytes)
                .then(b.value.total_cmp(&a.value))
        });
    }
    let mut kept = 1;
    for next in 1..offers.len() {
        let offer = offers[next];
        if offer.value <= offers[kept - 1].value {
            continue;
        }
        while path == Path::Hull
            && let [.., before, last] = &offers[..kept]
            && slope(before, last) < slope(last, &offer)
        {
            kept -= 1;
        }
        offers[kept] = offer;
        kept += 1;
    }
    kept
}
