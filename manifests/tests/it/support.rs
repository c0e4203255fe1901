//! A made-up packed title, and a web site held in memory.

use std::collections::HashMap;

use rdstream_manifests::{
    Bytes, Catalog, Chunk, Error, Frame, Kind, Metric, Next, Presentation, Rendition, Resource,
    Seconds, Segment, SegmentInfo, Track,
};
use url::Url;

pub(crate) const FOLDER: &str = "media-0123abcd";
pub(crate) const FOREVER: Seconds = Seconds(f64::INFINITY);

pub(crate) fn url(path: &str) -> Url {
    let base: Url = "https://cdn.example/title/".parse().unwrap();
    base.join(path).unwrap()
}

/// A title as the packer shapes them, with sizes and distortions drawn from `seed`.
#[derive(Debug, Clone)]
pub(crate) struct Shape {
    pub frames: u64,
    pub frame_rate: (u32, u32),
    pub chunk_frames: u64,
    pub video_rungs: usize,
    pub audio_rungs: usize,
    pub seed: u64,
}

impl Shape {
    pub(crate) fn lasting(seconds: u64) -> Self {
        Self {
            frames: seconds * 25,
            frame_rate: (25, 1),
            chunk_frames: 50,
            video_rungs: 8,
            audio_rungs: 3,
            seed: 1,
        }
    }

    pub(crate) fn title(&self) -> Presentation {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let (timescale, frame) = self.frame_rate;
        let firsts = (0..self.frames).step_by(self.chunk_frames as usize);
        let cuts: Vec<_> = firsts
            .chain([self.frames])
            .map(|n| n * u64::from(frame))
            .collect();
        let video = (0..self.video_rungs).map(|rung| {
            let rate = 20e3 * 1.6f64.powi(rung as i32);
            let mut video = rendition(
                &format!("v{rung}"),
                timescale,
                &cuts,
                rate,
                rung % 2 == 0 && rung < 5,
                &mut random,
            );
            video.codecs = "avc1.64001e".into();
            (video.width, video.height) = (Some(1280), Some(720));
            video.frame_rate = Some(self.frame_rate);
            video
        });
        let video = Track::new(Kind::Video, Metric::Psnr, video.collect());
        // Sound is cut at the AAC frame that is playing when the picture is.
        let samples = |tick: &u64| tick * 48_000 / u64::from(timescale) / 1024 * 1024;
        let cuts: Vec<_> = cuts.iter().map(samples).collect();
        let audio = (0..self.audio_rungs).map(|rung| {
            let rate = 4e3 * 2f64.powi(rung as i32);
            let mut audio = rendition(
                &format!("a{rung}"),
                48_000,
                &cuts,
                rate,
                rung < 2,
                &mut random,
            );
            audio.codecs = "mp4a.40.2".into();
            (audio.sample_rate, audio.channels) = (Some(48_000), Some(2));
            audio
        });
        let mut audio = Track::new(Kind::Audio, Metric::Psnr, audio.collect());
        audio.language = Some("en".into());
        let tracks = [video, audio].into_iter();
        Presentation::new(
            tracks
                .filter(|track| !track.renditions.is_empty())
                .collect(),
        )
    }
}

fn rendition(
    id: &str,
    timescale: u32,
    cuts: &[u64],
    bytes_a_second: f64,
    has_parts: bool,
    random: &mut fastrand::Rng,
) -> Rendition {
    let mut measure = |start: Seconds, duration: Seconds| {
        let size = Bytes((bytes_a_second * duration.0 * (0.8 + 0.4 * random.f64())) as u64 + 100);
        SegmentInfo::measured(
            start,
            duration,
            size,
            1e6 / bytes_a_second * (0.5 + random.f64()),
        )
    };
    let time = |ticks: u64| Seconds(ticks as f64 / f64::from(timescale));
    let segments = cuts.windows(2).map(|cut| {
        let (start, duration) = (time(cut[0]), time(cut[1] - cut[0]));
        let mut segment = measure(start, duration);
        if has_parts {
            let part = |(at, share)| measure(start + duration * at, duration * share);
            segment.parts = [(0.0, 0.25), (0.25, 0.25), (0.5, 0.5)].map(part).into();
        }
        if has_parts && cut[0] == 0 && id.starts_with('v') {
            let mut cbr = measure(start, duration);
            let step = |n: u64| Frame {
                due: duration * (n as f64 / 11.0),
                needs: Bytes(cbr.size.unwrap().0 * (n + 1) / 11),
            };
            cbr.frames = Some((0..11).map(step).collect());
            segment.cbr_start = Some(Box::new(cbr));
        }
        segment
    });
    Rendition::packed(id, &format!("{FOLDER}/{id}"), timescale, segments.collect())
}

/// Documents by URL.
#[derive(Debug, Clone, Default)]
pub(crate) struct Site(pub HashMap<Url, Vec<u8>>);

impl Site {
    pub(crate) fn of(title: &Presentation) -> Self {
        let documents = title.write(FOLDER).unwrap().into_iter();
        Self(
            documents
                .map(|d| (url(&d.path), d.text.into_bytes()))
                .collect(),
        )
    }

    /// A site whose `a.mpd` is an MPD with these attributes and this content.
    pub(crate) fn mpd(attributes: &str, content: &str) -> Self {
        Self::default().with("a.mpd", format!("<MPD {attributes}>{content}</MPD>"))
    }

    /// Adds a playlist whose lines are the words of `text`.
    pub(crate) fn playlist(self, path: &str, text: &str) -> Self {
        let lines: Vec<_> = text.split_whitespace().collect();
        self.with(path, format!("#EXTM3U\n{}\n", lines.join("\n")))
    }

    pub(crate) fn with(mut self, path: &str, body: impl AsRef<[u8]>) -> Self {
        self.0.insert(url(path), body.as_ref().to_vec());
        self
    }

    pub(crate) fn text(&self, path: &str) -> &str {
        str::from_utf8(&self.0[&url(path)]).unwrap()
    }

    pub(crate) fn get(&self, resource: &Resource) -> Option<&[u8]> {
        let body = self.0.get(&resource.url)?;
        match resource.range {
            Some(range) => body
                .get(range.first as usize..body.len().min(range.last.saturating_add(1) as usize))
                .filter(|part| !part.is_empty()),
            None => Some(body),
        }
    }

    /// Gives the catalog all that it wants, and returns the URLs that it asked for.
    pub(crate) fn feed(
        &self,
        catalog: &mut Catalog,
        from: Seconds,
        until: Seconds,
        now: Seconds,
    ) -> Result<Vec<Url>, Error> {
        let mut asked = vec![];
        while let Some(wanted) = catalog.wanted(from, until, now).first() {
            match self.get(wanted) {
                Some(body) => catalog.absorb(wanted, &wanted.url, body, None, now)?,
                None => assert!(catalog.give_up(wanted), "{} is needed", wanted.url),
            }
            asked.push(wanted.url.clone());
            assert!(
                asked.len() < 10_000,
                "{} is wanted again and again",
                wanted.url
            );
        }
        Ok(asked)
    }

    pub(crate) fn catalog(&self, path: &str) -> Result<Catalog, Error> {
        let mut catalog = Catalog::new(url(path), None);
        self.feed(&mut catalog, Seconds::ZERO, FOREVER, Seconds::ZERO)?;
        Ok(catalog)
    }

    pub(crate) fn read_whole(&self, path: &str) -> Result<Presentation, Error> {
        let mut presentation = Presentation::read(&url(path), &self.0[&url(path)])?;
        while let Some(missing) = presentation.missing().pop() {
            presentation.fill(&missing, &missing.url, self.get(&missing).unwrap())?;
        }
        Ok(presentation)
    }
}

pub(crate) fn chunk_at(catalog: &Catalog, kind: Kind, time: f64, now: f64) -> Chunk {
    match catalog.next(kind, Seconds(time), Seconds(now)) {
        Next::Chunk(chunk) => chunk,
        other => panic!("at {time} s there is {other:?}"),
    }
}

/// A whole on-demand track.
pub(crate) fn chunks(catalog: &Catalog, kind: Kind) -> Vec<Chunk> {
    let mut chunks: Vec<Chunk> = vec![];
    loop {
        match catalog.next(
            kind,
            chunks.last().map_or(Seconds::ZERO, Chunk::end),
            Seconds::ZERO,
        ) {
            Next::Chunk(chunk) => chunks.push(chunk),
            Next::End => return chunks,
            other => panic!("after {} chunks there is {other:?}", chunks.len()),
        }
    }
}

/// The media of a chunk's lowest point.
pub(crate) fn lowest(catalog: &Catalog, kind: Kind, chunk: &Chunk) -> Segment {
    catalog.locate(kind, chunk, &chunk.points[0]).unwrap()
}

/// A resource as `path` or `path[first-last]`, without the site's own address.
pub(crate) fn short(resource: &Resource) -> String {
    let range = resource.range.map(|r| format!("[{}-{}]", r.first, r.last));
    resource.url.as_str().replace(url("").as_str(), "") + &range.unwrap_or_default()
}

/// A whole on-demand track at its lowest rung, each chunk as `start+duration:path`.
pub(crate) fn story(catalog: &Catalog, kind: Kind) -> String {
    let round = |time: Seconds| (time.0 * 1e3).round() / 1e3;
    let tell = |chunk: &Chunk| {
        let media = short(&lowest(catalog, kind, chunk).media);
        format!("{}+{}:{media}", round(chunk.start), round(chunk.duration))
    };
    Vec::from_iter(chunks(catalog, kind).iter().map(tell)).join(" ")
}

/// An adaptation set of H.264 with one representation, `v`, and this content before it.
pub(crate) fn video_set(content: &str) -> String {
    format!(
        r#"<AdaptationSet mimeType="video/mp4" codecs="avc1.64001e">{content}
           <Representation id="v" bandwidth="500000"/></AdaptationSet>"#
    )
}

/// A template that names segments by their time, in seconds, with these `S` elements.
pub(crate) fn timeline(entries: &str) -> String {
    format!(
        r#"<SegmentTemplate media="$Time$">
           <SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>"#
    )
}

/// A `sidx` box that counts seconds from zero, with each segment's size and duration.
pub(crate) fn sidx(segments: &[(u32, u32)]) -> Vec<u8> {
    sidx_from(0, segments)
}

pub(crate) fn sidx_from(start: u32, segments: &[(u32, u32)]) -> Vec<u8> {
    let count = segments.len() as u32;
    let head = [
        32 + 12 * count,
        u32::from_be_bytes(*b"sidx"),
        0,
        1,
        1,
        start,
        0,
        count,
    ];
    let references = segments.iter().flat_map(|&(size, time)| [size, time, 0]);
    head.into_iter()
        .chain(references)
        .flat_map(u32::to_be_bytes)
        .collect()
}
