// Plays the program's streams in a video element, in step with the program's clock.
//
// The program hands a piece over a quarter of a second before it is due, which is too little for a
// browser's decoder. So the element runs a little behind the playhead. Each stream gets a
// stretch of the element's timeline to itself, after all the others.

/** @import { Media, Moment, Init } from "./feed.js" */

/** How far behind the playhead the element runs. Like the next three, in seconds of real time. */
const LAG = 0.35;
/** Further behind than this it jumps, and further ahead than that it waits. */
const [JUMP, WAIT] = [1, 0.25];
/** A drift of this much is made up for by a change of speed too small to notice. */
const DRIFT = 0.1;
const NUDGE = 0.04;
/** Less than any frame lasts, in seconds. */
const EXACT = 0.004;
/** The speeds that browsers accept. */
const [SLOWEST, FASTEST] = [1 / 16, 16];
/** The gap between streams, in seconds. */
const LEADER = 10;
/** How many of the latest places are remembered. Only the last second's are used. */
const PLACES = 256;

export class Projector {
  /** Whether the browser has refused to play sound, and the viewer has yet to turn it on. */
  silenced = false;
  #video;
  #onError;
  /** @type {{ source: MediaSource, buffer: SourceBuffer, tracks: string } | undefined} */
  #output;
  /** Media Source takes one operation at a time. */
  #queue = Promise.resolve();
  /**
   * Where the present stream begins on the element's timeline.
   * @type {number | undefined}
   */
  #base;
  /**
   * From each media time on, what is added to it to give the element's time.
   * @type {{ from: number, offset: number }[]}
   */
  #places = [];
  #cuts = 0;
  #nudge = 0;

  /**
   * @param {HTMLVideoElement} video
   * @param {(cause: string) => void} onError
   */
  constructor(video, onError) {
    this.#video = video;
    this.#onError = onError;
    video.preservesPitch = true;
    video.addEventListener("volumechange", () => (this.silenced &&= video.muted));
    video.addEventListener("error", () => onError(video.error?.message || "a decoding error"));
  }

  /** Leaves the last frame up until there is a new stream. */
  cut() {
    this.#places = [];
    this.#cuts += 1;
    this.#then(() => (this.#base = undefined));
  }

  /** @param {Init} stream */
  load({ codecs, picture, bytes }) {
    this.#then(async () => {
      this.#base = undefined;
      const type = `${picture ? "video" : "audio"}/mp4; codecs="${codecs}"`;
      if (!window.MediaSource?.isTypeSupported(type)) throw new Error(`no decoder for ${type}`);
      const buffer = await this.#bufferFor(type, `${picture} ${codecs.length}`);
      this.#base = (ranges(buffer.buffered).at(-1)?.end ?? 0) + LEADER;
      buffer.timestampOffset = this.#base;
      await append(buffer, bytes);
    });
  }

  /** @param {Media} media */
  add({ from, offset, bytes }) {
    const cuts = this.#cuts;
    this.#then(async () => {
      if (!this.#output || this.#base === undefined) return;
      await append(this.#output.buffer, bytes);
      if (cuts !== this.#cuts) return;
      this.#places = [...this.#places.slice(-PLACES), { from, offset: this.#base + offset }];
    });
  }

  /**
   * Lets the element play out what it has.
   * @param {() => void} then is called once all of that has been added.
   */
  end(then) {
    this.#then(() => {
      if (this.#output?.source.readyState === "open") this.#output.source.endOfStream();
      then();
    });
  }

  /**
   * Brings the element into step with the program.
   * @param {Moment} moment
   * @param {{ paused: boolean, last: boolean }} state where `last` says that no moment will follow.
   */
  follow({ position, speed, started, stalled }, { paused, last }) {
    const video = this.#video;
    const time = position - LAG * speed;
    const place = this.#places.findLast(({ from }) => from <= time) ?? this.#places[0];
    if (!started || !place) return video.pause();

    const due = time + place.offset;
    const earliest = Math.max(due, place.from + place.offset);
    const range = ranges(video.buffered).find(({ end }) => end > earliest);
    const behind = (due - video.currentTime) / speed;
    if (range) {
      const goal = Math.max(due, range.start);
      // Pictures that are paused side by side are to be compared, so they show the same frame.
      const isOff = paused ? Math.abs(goal - video.currentTime) > EXACT : behind > JUMP;
      if (video.currentTime < range.start - DRIFT || (isOff && (last || !video.seeking))) {
        video.currentTime = goal;
      }
    }
    // Where the playhead has run out of media, the element goes on until it has too.
    const early = due - video.currentTime < -(video.paused ? DRIFT / 2 : WAIT) * speed;
    if (paused || (early && !stalled && !last)) return video.pause();

    const drift = (due - video.currentTime) / speed;
    if (stalled || last || drift * this.#nudge < 0) this.#nudge = 0;
    else if (Math.abs(drift) > DRIFT) this.#nudge = Math.sign(drift) * NUDGE;
    const rate = Math.min(Math.max(speed * (1 + this.#nudge), SLOWEST), FASTEST);
    if (video.playbackRate !== rate) video.playbackRate = rate;
    if (video.paused && !video.ended) this.#play();
  }

  #play() {
    this.#video.play().catch((/** @type {DOMException} */ error) => {
      // Browsers allow sound only once the viewer has touched the page.
      if (error.name !== "NotAllowedError" || this.#video.muted) return;
      this.#video.muted = this.silenced = true;
      this.#play();
    });
  }

  /**
   * A buffer that takes this type. One that holds other tracks cannot, and is replaced.
   * @param {string} type
   * @param {string} tracks
   */
  async #bufferFor(type, tracks) {
    if (this.#output?.tracks === tracks) {
      this.#output.buffer.changeType(type);
      return this.#output.buffer;
    }
    const source = new MediaSource();
    this.#video.src = URL.createObjectURL(source);
    await new Promise((resolve) => source.addEventListener("sourceopen", resolve, { once: true }));
    URL.revokeObjectURL(this.#video.src);
    this.#places = [];
    this.#output = { source, buffer: source.addSourceBuffer(type), tracks };
    return this.#output.buffer;
  }

  /** @param {() => unknown} step */
  #then(step) {
    this.#queue = this.#queue.then(step).then(
      () => {},
      // The element's own error says more than those that follow from it.
      (/** @type {Error} */ error) => void (this.#video.error ?? this.#onError(error.message)),
    );
  }
}

/**
 * @param {SourceBuffer} buffer
 * @param {BufferSource} bytes
 */
function append(buffer, bytes) {
  buffer.appendBuffer(bytes);
  return new Promise((resolve) => buffer.addEventListener("updateend", resolve, { once: true }));
}

/** @param {TimeRanges} all */
function ranges(all) {
  return Array.from({ length: all.length }, (_, n) => ({ start: all.start(n), end: all.end(n) }));
}
