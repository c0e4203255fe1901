//! Draws a chart as SVG. Its colours are in a style sheet, so it follows the reader's dark mode.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use crate::axis::{Axis, Scale};

pub(crate) type Point = (f64, f64);

pub(crate) const STYLE: &str = include_str!("chart.css");

/// How many colours the style sheet has.
const COLOURS: usize = 8;
// The rest are in pixels.
pub(crate) const HEIGHT: f64 = 230.0;
const ROW: f64 = 36.0;
const MARGIN: f64 = 16.0;
const LINE: f64 = 18.0;
/// A letter's width, on the generous side: the reader's font is not known.
const LETTER: f64 = 7.0;
const SWATCH: f64 = 22.0;

/// What a mark stands for, and how it is drawn.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pen {
    pub(crate) name: String,
    class: String,
}

impl Pen {
    /// In the colour of the policy at `place`.
    pub(crate) fn policy(place: usize, name: &str) -> Self {
        let dashes = if place < COLOURS { "" } else { " dashed" };
        Self::new(name, &format!("{}{dashes}", colour(place)))
    }

    pub(crate) fn new(name: &str, class: &str) -> Self {
        Self {
            name: name.to_owned(),
            class: class.to_owned(),
        }
    }
}

/// The class that colours the policy at `place`.
pub(crate) fn colour(place: usize) -> String {
    format!("c{}", place % COLOURS)
}

#[derive(Debug, Clone)]
pub(crate) enum Mark {
    Line(Vec<Point>),
    /// Filled down to zero.
    Area(Vec<Point>),
    /// A stretch of the x axis, at full height.
    Band(Range<f64>),
    /// A dot with bars over two ranges, and words beside it.
    Dot {
        at: Point,
        x: Range<f64>,
        y: Range<f64>,
        note: String,
    },
}

impl Mark {
    /// The points that must be in view; a band has no height of its own.
    fn extent(&self) -> Vec<Point> {
        match self {
            Self::Line(points) | Self::Area(points) => points.clone(),
            Self::Band(_) => Vec::new(),
            Self::Dot { x, y, .. } => vec![(x.start, y.start), (x.end, y.end)],
        }
    }
}

/// Its size follows from its axes.
#[derive(Debug, Clone)]
pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    /// In the legend's order. The first is drawn on top, and fills behind everything.
    pub(crate) marks: Vec<(Pen, Mark)>,
}

/// Where the marks are drawn.
struct Frame {
    x: Scale,
    y: Scale,
}

impl Chart {
    pub(crate) fn is_empty(&self) -> bool {
        self.marks.iter().all(|(_, mark)| mark.extent().is_empty())
    }

    /// As a file, with the style sheet inside.
    pub(crate) fn standalone(&self) -> String {
        let styled = format!("<style>\n{STYLE}</style>\n</svg>");
        self.to_string().replace("</svg>", &styled)
    }

    /// Its width, and the height of the area that the marks are drawn in. A chart over time has a
    /// row of the page to itself, and the others share theirs.
    fn size(&self) -> (f64, f64) {
        match (&self.x, &self.y) {
            (Axis::Time(_), _) => (960.0, 170.0),
            (_, Axis::Rows(rows)) => (472.0, HEIGHT.max(ROW * rows.len() as f64)),
            _ => (472.0, HEIGHT),
        }
    }

    /// Each pen and its place, in rows below the title. Dots carry their own words.
    fn legend(&self) -> Vec<(&Pen, &Mark, Point)> {
        let mut entries: Vec<(&Pen, &Mark, Point)> = Vec::new();
        let (mut x, mut y) = (MARGIN, MARGIN + 2.0 * LINE - 2.0);
        for (pen, mark) in &self.marks {
            let listed = entries.iter().any(|(it, ..)| it.name == pen.name);
            if listed || pen.name.is_empty() || matches!(mark, Mark::Dot { .. }) {
                continue;
            }
            let width = SWATCH + text_width(&pen.name) + MARGIN;
            if x + width > self.size().0 && x > MARGIN {
                (x, y) = (MARGIN, y + LINE);
            }
            entries.push((pen, mark, (x, y)));
            x += width;
        }
        entries
    }

    fn frame(&self, top: f64) -> Frame {
        let points: Vec<_> = self.marks.iter().flat_map(|it| it.1.extent()).collect();
        let (width, height) = self.size();
        let bottom = top + height;
        let y = self.y.fit(points.iter().map(|it| it.1), bottom..top, 28.0);
        let labels = y.ticks.iter().map(|(_, label)| text_width(label));
        let left = match self.y {
            Axis::Rows(_) => MARGIN + labels.fold(0.0, f64::max).min(width / 3.0) + 8.0,
            // Fixed, so that charts above one another share their time axis.
            _ => MARGIN + LINE + 6.0 * LETTER,
        };
        let right = width - 1.75 * MARGIN;
        let x = self.x.fit(points.iter().map(|it| it.0), left..right, 52.0);
        Frame { x, y }
    }

    fn draw_axes(&self, f: &mut Formatter, frame: &Frame) -> fmt::Result {
        let (left, right) = (frame.x.pixels.start, frame.x.pixels.end);
        let (bottom, top) = (frame.y.pixels.start, frame.y.pixels.end);
        let rule = |value| if value == 0.0 { "zero" } else { "grid" };
        for (value, label) in &frame.x.ticks {
            let x = frame.x.place(*value);
            path(f, rule(*value), format_args!("M{x} {top}V{bottom}"))?;
            text(f, "middle", (x, bottom + LINE), label)?;
        }
        for (value, label) in &frame.y.ticks {
            let y = frame.y.place(*value);
            if !matches!(self.y, Axis::Rows(_)) {
                path(f, rule(*value), format_args!("M{left} {y}H{right}"))?;
            }
            text(f, "end", (left - 8.0, y + 4.0), label)?;
        }
        let below = (left.midpoint(right), bottom + 2.0 * LINE + 2.0);
        text(f, "middle", below, self.x.label())?;
        f.write_str(r#"<g transform="rotate(-90)">"#)?;
        let beside = (-top.midpoint(bottom), MARGIN + 10.0);
        text(f, "middle", beside, self.y.label())?;
        f.write_str("</g>\n")
    }
}

impl Display for Chart {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let legend = self.legend();
        let heading_end = legend.last().map_or(MARGIN + LINE, |(.., (_, y))| *y);
        let frame = self.frame(heading_end + MARGIN);
        let (width, height) = (self.size().0, frame.y.pixels.start + 2.0 * LINE + MARGIN);
        let title = escape(&self.title);
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" class="chart" role="img" aria-label="{title}" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
<rect class="paper" width="100%" height="100%" rx="10"/>"#
        )?;
        text(f, "title", (MARGIN, MARGIN + 12.0), &self.title)?;
        for (pen, mark, (x, y)) in legend {
            let shape = match mark {
                Mark::Line(_) => format!("M{x} {}h16", y - 4.0),
                _ => format!("M{x} {}h16v10h-16z", y - 9.0),
            };
            path(f, &class(pen, mark), shape)?;
            text(f, "note", (x + SWATCH, y), &pen.name)?;
        }
        self.draw_axes(f, &frame)?;
        let mut notes = Vec::new();
        let mut layers: Vec<_> = self.marks.iter().rev().collect();
        layers.sort_by_key(|(_, mark)| !matches!(mark, Mark::Area(_) | Mark::Band(_)));
        for (pen, mark) in layers {
            write!(f, "<g><title>{}</title>", escape(&pen.name))?;
            frame.draw(f, pen, mark, &mut notes)?;
            f.write_str("</g>\n")?;
        }
        f.write_str("</svg>\n")
    }
}

impl Frame {
    /// `notes` holds where the words of earlier dots are: their left ends and their widths.
    fn draw(
        &self,
        f: &mut Formatter,
        pen: &Pen,
        mark: &Mark,
        notes: &mut Vec<(Point, f64)>,
    ) -> fmt::Result {
        let place = |(x, y): Point| (self.x.place(x), self.y.place(y));
        let through = |points: &[Point]| {
            let placed = points.iter().map(|&point| place(point));
            let pairs: Vec<_> = placed.map(|(x, y)| format!("{x} {y}")).collect();
            format!("M{}", pairs.join("L"))
        };
        let class = class(pen, mark);
        let (bottom, top) = (self.y.pixels.start, self.y.pixels.end);
        match mark {
            Mark::Line(points) | Mark::Area(points) if points.is_empty() => Ok(()),
            Mark::Line(points) => path(f, &class, through(points)),
            Mark::Area(points) => {
                let (line, start) = (through(points), self.x.place(points[0].0));
                path(f, &class, format!("{line}V{bottom}H{start}z"))
            }
            Mark::Band(span) => {
                let start = self.x.place(span.start);
                // However short, a stall must be seen.
                let end = self.x.place(span.end).max(start + 2.0);
                path(f, &class, format!("M{start} {top}H{end}V{bottom}H{start}z"))
            }
            Mark::Dot { at, x, y, note } => {
                let across = through(&[(x.start, at.1), (x.end, at.1)]);
                let upright = through(&[(at.0, y.start), (at.0, y.end)]);
                path(f, &class, across + &upright)?;
                let (x, y) = place(*at);
                let colour = &pen.class;
                write!(f, r#"<circle class="{colour}" cx="{x}" cy="{y}" r="5"/>"#)?;
                let at = self.room_for(text_width(note), (x, y), notes);
                text(f, &format!("tag {colour}"), at, note)
            }
        }
    }

    /// The first corner beside a dot where words of this width are in view and cover no others.
    fn room_for(&self, width: f64, (x, y): Point, notes: &mut Vec<(Point, f64)>) -> Point {
        let corners = [-7.0, 16.0, -20.0, 29.0]
            .into_iter()
            .flat_map(|down| [(x + 7.0, y + down), (x - 7.0 - width, y + down)]);
        let Range { start, end } = self.x.pixels;
        let mut corners = corners.filter(|&(x, _)| x >= start && x + width <= end + MARGIN);
        let found = corners.find(|&(x, y)| {
            let mut others = notes.iter();
            others.all(|&((a, b), w)| (y - b).abs() >= 12.0 || x >= a + w || a >= x + width)
        });
        let (x, y) = found.unwrap_or((x + 7.0, y - 7.0));
        notes.push(((x, y), width));
        (x.round(), y.round())
    }
}

fn class(pen: &Pen, mark: &Mark) -> String {
    let kind = match mark {
        Mark::Line(_) => "line",
        Mark::Area(_) | Mark::Band(_) => "fill",
        Mark::Dot { .. } => "bars",
    };
    format!("{kind} {}", pen.class)
}

fn text_width(text: &str) -> f64 {
    LETTER * text.chars().count() as f64
}

fn path(f: &mut Formatter, class: &str, shape: impl Display) -> fmt::Result {
    write!(f, r#"<path class="{class}" d="{shape}"/>"#)
}

fn text(f: &mut Formatter, class: &str, (x, y): Point, words: &str) -> fmt::Result {
    let words = escape(words);
    writeln!(f, r#"<text class="{class}" x="{x}" y="{y}">{words}</text>"#)
}

/// Escapes any text for HTML or SVG.
pub fn escape(text: &str) -> String {
    let forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(forbidden, " ")).into_owned()
}
