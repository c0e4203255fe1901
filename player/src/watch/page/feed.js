// Talks to the program. `message.rs` and `controls.rs` are the other side. Times are in seconds,
// and rates in bit/s.

/**
 * @typedef {"psnr" | "ssim" | "vmaf" | "modelled"} Metric
 * @typedef {{ start: number, duration: number, rung: number, quality: number }} ChartedChunk
 * @typedef {{ metric: Metric, mean: number, min: number }} Quality
 *
 * @typedef {{ type: "layout", title: string, slider: number | null, screens: string[] }} Layout
 * @typedef {{ type: "controls", paused: boolean, repeat: boolean, link: number | null }} Settings
 * @typedef {{ type: "moment", at: number, position: number, end: number | null, live: boolean,
 *   speed: number, started: boolean, stalled: boolean, buffer: number, target: number | null,
 *   link: number | null, estimate: number | null, stalls: number, stall: number }} Moment
 * @typedef {{ type: "outlook", metric: Metric, rungs: number, asked: ChartedChunk[], planned: ChartedChunk[] }}
 *   Outlook
 * @typedef {{ type: "shown", piece: ChartedChunk, quality: Quality | null, rate: number }} Shown
 * @typedef {{ type: "notice", text: string }} Notice
 * @typedef {{ type: "cut" }} Cut
 * @typedef {{ type: "reel", codecs: string[], picture: boolean, bytes: BufferSource }} Init
 * @typedef {{ type: "media", from: number, offset: number, bytes: BufferSource }} Media
 * @typedef {{ type: "ended", error: string | null }} Ended
 *
 * @typedef {Moment | Outlook | Shown | Notice | Cut | Init | Media | Ended} News
 * @typedef {Layout | Settings | (News & { screen: number })} Message
 * @typedef {{ pause: boolean } | { repeat: boolean } | { seek: number } | { link: number }} Command
 */

/** Each message begins with the lengths of its JSON and of its media. */
const HEADER = 8;

/**
 * The program's messages, in the batches in which they arrive.
 * @returns {AsyncGenerator<Message[]>}
 */
export async function* listen() {
  const response = await fetch("feed", { method: "POST" });
  if (!response.ok || !response.body) throw new Error(`HTTP status ${response.status}`);
  const [reader, decoder] = [response.body.getReader(), new TextDecoder()];
  // The part that is being read: a header, or all that one has announced.
  let [part, filled] = [new Uint8Array(HEADER), 0];
  /** @type {number | undefined} */
  let jsonLength;
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const batch = [];
    for (let rest = read.value; rest.length > 0;) {
      const taken = rest.subarray(0, part.length - filled);
      part.set(taken, filled);
      [rest, filled] = [rest.subarray(taken.length), filled + taken.length];
      if (filled < part.length) break;
      if (jsonLength === undefined) {
        const lengths = new DataView(part.buffer);
        jsonLength = lengths.getUint32(0);
        part = new Uint8Array(jsonLength + lengths.getUint32(4));
      } else {
        const message = JSON.parse(decoder.decode(part.subarray(0, jsonLength)));
        batch.push({ ...message, bytes: part.subarray(jsonLength) });
        [part, jsonLength] = [new Uint8Array(HEADER), undefined];
      }
      filled = 0;
    }
    yield batch;
  }
}

/** @type {Promise<unknown>} */
let sending = Promise.resolve();

/**
 * Sends a command after those before it. If the program has gone, the feed's end says so.
 * @param {Command} command
 */
export function send(command) {
  const body = JSON.stringify(command);
  sending = sending.then(() => fetch("command", { method: "POST", body })).catch(() => {});
}
