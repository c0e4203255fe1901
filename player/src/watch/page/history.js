// What is known of one playback, for its figures and the charts.

/** @import { Metric, Moment, News, Outlook, ChartedChunk, Shown } from "./feed.js" */

/** How much of the past is kept, in seconds. */
export const MEMORY = 60;
/** Times this close are the same, in seconds. */
const ROUNDING = 0.001;

export class History {
  /** @type {Moment[]} */
  moments = [];
  /** @type {Outlook | undefined} */
  outlook;
  /** @type {Shown | undefined} */
  totals;
  /** @type {ChartedChunk[]} */
  #shown = [];
  /** When the playback was last seen not to be stalled. */
  #moved = 0;

  /** @param {string} name */
  constructor(name) {
    this.name = name;
  }

  /** @param {News} news */
  add(news) {
    if (news.type === "moment") {
      if (!news.stalled || news.stalls !== this.now?.stalls) this.#moved = news.at;
      this.moments.push(news);
      while ((this.moments[0]?.at ?? Infinity) < news.at - MEMORY) this.moments.shift();
    } else if (news.type === "outlook") {
      this.outlook = news;
    } else if (news.type === "shown") {
      const { start } = news.piece;
      const before = this.#shown.filter((it) => ends(it) <= start + ROUNDING);
      this.#shown = [...before.filter((it) => ends(it) > start - MEMORY), news.piece];
      this.totals = news;
    } else if (news.type === "cut" || news.type === "ended") {
      this.outlook &&= { ...this.outlook, asked: [], planned: [] };
    }
  }

  get now() {
    return this.moments.at(-1);
  }

  /** @returns {Metric | undefined} */
  get metric() {
    return this.totals?.quality?.metric ?? this.outlook?.metric;
  }

  /** The pieces that were shown, then those that have been asked for. */
  get fetched() {
    const asked = this.outlook?.asked ?? [];
    const until = asked[0]?.start ?? Infinity;
    return [...this.#shown.filter((piece) => ends(piece) <= until + ROUNDING), ...asked];
  }

  get planned() {
    return this.outlook?.planned ?? [];
  }

  /** The piece at the playhead. */
  get current() {
    // A stalled playhead stands at the start of a piece that has yet to come.
    const position = (this.now?.position ?? 0) + (this.now?.stalled ? -ROUNDING : ROUNDING);
    return this.fetched.findLast(({ start }) => start <= position);
  }

  /** The stalls so far, with any that is under way. */
  get stalls() {
    const { stalls = 0, stall = 0, stalled = false, at = 0 } = this.now ?? {};
    return { count: stalls + Number(stalled), length: stall + (stalled ? at - this.#moved : 0) };
  }
}

/** @param {ChartedChunk} piece */
export function ends({ start, duration }) {
  return start + duration;
}
