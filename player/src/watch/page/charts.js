// The four charts. The first two run on the wall clock, and the others on media time.

import { Chart, timeAxis, valueAxis } from "./chart.js";
import { find } from "./dom.js";
import * as format from "./format.js";
import { ends, MEMORY } from "./history.js";

/**
 * @import { Axis, Point } from "./chart.js"
 * @import { Moment, ChartedChunk } from "./feed.js"
 * @import { History } from "./history.js"
 * @typedef {{ x: Axis, zero: number }} Span an axis of media time, less `zero`.
 */

/** The least of the wall clock that is shown, in seconds. */
const LEAST_SPAN = 30;
/** The share of the media time shown that lies behind the playhead. */
const BEHIND = 1 / 3;
/** The share of a lane that is left empty above its top rung. */
const HEADROOM = 0.14;

/** @param {History[]} histories */
export function drawCharts(histories) {
  const now = histories[0]?.now;
  if (!now) return;
  const latest = Math.max(...histories.map((history) => history.now?.at ?? 0));
  const wall = timeAxis(Math.max(latest - MEMORY, 0), Math.max(latest, LEAST_SPAN), format.clock);
  const media = mediaSpan(now);
  link(histories, wall).show();
  buffer(histories, wall).show();
  quality(histories, media).show();
  plan(histories, media).show();
}

/**
 * @param {Moment} now
 * @returns {Span}
 */
function mediaSpan({ position, end, live }) {
  if (live) {
    const label = (/** @type {number} */ time) => (time === 0 ? "now" : `${time} s`);
    return { x: timeAxis(-MEMORY / 2, MEMORY / 4, label), zero: position };
  }
  const length = end || Infinity;
  const from = Math.max(Math.min(position - MEMORY * BEHIND, length - MEMORY), 0);
  return { x: timeAxis(from, Math.min(from + MEMORY, length), format.clock), zero: 0 };
}

/**
 * @param {History[]} histories
 * @param {Axis} x
 */
function link(histories, x) {
  const longest = histories.reduce((a, b) => ((b.now?.at ?? 0) > (a.now?.at ?? 0) + 1 ? b : a));
  const rates = overTime(longest, "link");
  const estimates = histories.map((history) => overTime(history, "estimate"));
  const most = highest([rates, ...estimates], 1e3) * 1.1;
  const [unit, size] = format.rateUnit(most);
  const figure = find("#link-chart", HTMLElement);
  figure.classList.toggle("unshaped", rates.length === 0);
  const chart = new Chart(figure, { x, y: valueAxis(0, most, size), unit });
  chart.area("plain", rates);
  firstOnTop(estimates, (points, series) => chart.line(`line ${series}`, [points]));
  return chart;
}

/**
 * @param {History[]} histories
 * @param {Axis} x
 */
function buffer(histories, x) {
  const held = histories.map((history) => overTime(history, "buffer"));
  const targets = histories.map((history) => overTime(history, "target"));
  const y = valueAxis(0, highest([...held, ...targets], 4));
  const chart = new Chart(find("#buffer-chart", HTMLElement), { x, y, unit: "seconds" });
  firstOnTop(targets, (points, series) => chart.line(`line dashed ${series}`, [points]));
  firstOnTop(held, (points, series) => {
    chart.area(series, points);
    chart.line(`line ${series}`, [points]);
  });
  return chart;
}

/**
 * @param {History[]} histories
 * @param {Span} span
 */
function quality(histories, { x, zero }) {
  const scale = format.SCALES[histories[0]?.metric ?? "psnr"];
  const pieces = histories.flatMap(({ fetched, planned }) => [...fetched, ...planned]);
  const visible = pieces.filter(
    (piece) => ends(piece) - zero > x.from && piece.start - zero < x.to,
  );
  const values = visible.length > 0 ? visible.map((piece) => piece.quality) : [0];
  const margin = 5 * 10 ** -scale.decimals;
  const y = valueAxis(Math.max(Math.min(...values) - margin, 0), Math.max(...values) + margin);
  const chart = new Chart(find("#quality-chart", HTMLElement), { x, y, unit: scale.name });
  firstOnTop(histories, ({ fetched, planned }, series) => {
    chart.line(`line dashed ${series}`, steps([...fetched.slice(-1), ...planned], zero));
    chart.line(`line ${series}`, steps(fetched, zero));
  });
  chart.playhead((histories[0]?.now?.position ?? 0) - zero);
  return chart;
}

/**
 * A lane of bars for each playback, the first at the top.
 * @param {History[]} histories
 * @param {Span} span
 */
function plan(histories, { x, zero }) {
  const seen = histories.flatMap(({ fetched }) => fetched.map(({ rung }) => rung + 1));
  const rungs = Math.max(1, ...seen, ...histories.map(({ outlook }) => outlook?.rungs ?? 0));
  const floor = (/** @type {number} */ lane) => histories.length - 1 - lane;
  const height = (/** @type {number} */ rung) => ((rung + 1) / rungs) * (1 - HEADROOM);
  const labelled = [...new Set([0, rungs - 1])];
  const ticks = histories.flatMap((_, lane) =>
    labelled.map((rung) => ({ value: floor(lane) + height(rung), label: `${rung}` })),
  );
  const y = { from: 0, to: histories.length - HEADROOM * 0.9, ticks };
  const chart = new Chart(find("#plan-chart", HTMLElement), { x, y, unit: "rungs" });
  histories.forEach(({ fetched, planned, now }, lane) => {
    const bar = (/** @type {string} */ style, /** @type {ChartedChunk} */ piece) =>
      chart.bar(
        `${style} series-${lane}`,
        [piece.start - zero, floor(lane)],
        [ends(piece) - zero, floor(lane) + height(piece.rung)],
      );
    for (const piece of fetched) bar(piece.start <= (now?.position ?? 0) ? "shown" : "held", piece);
    for (const piece of planned) bar("planned", piece);
  });
  chart.playhead((histories[0]?.now?.position ?? 0) - zero);
  return chart;
}

/**
 * @param {History} history
 * @param {"link" | "estimate" | "buffer" | "target"} field
 * @returns {Point[]}
 */
function overTime({ moments }, field) {
  return moments.flatMap(({ at, [field]: value }) => (value === null ? [] : [[at, value]]));
}

/**
 * Each piece's quality as a step, with a break wherever pieces do not meet.
 * @param {ChartedChunk[]} pieces
 * @param {number} zero
 */
function steps(pieces, zero) {
  /** @type {Point[][]} */
  const runs = [];
  let reached = -Infinity;
  for (const piece of pieces) {
    if (piece.start > reached + piece.duration / 2) runs.push([]);
    reached = ends(piece);
    runs.at(-1)?.push([piece.start - zero, piece.quality], [reached - zero, piece.quality]);
  }
  return runs;
}

/**
 * @param {Point[][]} lines
 * @param {number} atLeast
 */
function highest(lines, atLeast) {
  return lines.flat().reduce((most, [, value]) => Math.max(most, value), atLeast);
}

/**
 * Draws something of each playback, with the class that gives it its colour.
 * @template T
 * @param {T[]} items
 * @param {(item: T, series: string) => void} draw
 */
function firstOnTop(items, draw) {
  for (const [number, item] of [...items.entries()].reverse()) draw(item, `series-${number}`);
}
