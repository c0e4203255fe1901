// The watch page in Chromium. Each step waits for what it expects, so a slow machine only waits longer.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import path from "node:path";
import { after, test } from "node:test";

import { launch, packed, run, scratch, serve, start } from "./support.js";

const PATIENCE = 120_000;
const title = await packed(120, "--bitrates", "30k,90k,270k", "--preset", "ultrafast");
const browser = await launch();
after(() => browser.close());

/** Runs the program with `--watch` for the length of a test, and opens its page. */
async function watch(t, args, settings) {
  const program = await start(...args, "--watch");
  t.after(program.stop);
  return { ...program, page: await open(t, program.url, settings) };
}

/** Opens the page. It must raise no error, and ask for nothing from elsewhere. */
async function open(t, url, settings) {
  const page = await browser.newPage({ viewport: { width: 1100, height: 700 }, ...settings });
  page.setDefaultTimeout(PATIENCE);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (asked) => {
    if (!asked.url().replace("blob:", "").startsWith(url)) faults.push(asked.url());
  });
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  await page.waitForSelector("video");
  return page;
}

/** Waits for a condition of the page, and fails at once if the page shows an error. */
async function until(page, condition, argument) {
  const source = `document.querySelector("#notices .error") ||
    (${condition})(document.querySelectorAll("video"), ${JSON.stringify(argument)})`;
  // The page's own policy forbids `waitForFunction` to evaluate text.
  for (const limit = Date.now() + PATIENCE; !(await page.evaluate(`Boolean(${source})`));) {
    assert.ok(Date.now() < limit, `never came true: ${condition}`);
    await page.waitForTimeout(100);
  }
  assert.deepEqual(await page.locator("#notices .error").allTextContents(), []);
}

/** Waits until every picture has decoded more frames, and its clock has moved on. */
async function advances(page) {
  const before = await page.$$eval("video", (videos) =>
    videos.map((video) => [video.getVideoPlaybackQuality().totalVideoFrames, video.currentTime]),
  );
  const moved = (videos, before) =>
    before.every(([frames, time], n) => {
      const decoded = videos[n].getVideoPlaybackQuality().totalVideoFrames;
      return decoded > frames + 20 && videos[n].currentTime > time + 0.5 && !videos[n].error;
    });
  await until(page, moved, before);
}

const isHeard = ([video]) => video.webkitAudioDecodedByteCount > 0 && video.played.length > 0;
const hasEnded = ([video]) => video.ended;
const says = (_, [selector, text]) => document.querySelector(selector).textContent.startsWith(text);

/** Waits for the end of a stream, which must have given both picture and sound. */
async function playsOut(page) {
  await until(page, hasEnded);
  await until(page, isHeard);
  assert.ok(await page.$eval("video", (video) => video.getVideoPlaybackQuality().totalVideoFrames));
}

/** Sets a slider as the end of a drag does. */
function slide(page, selector, value) {
  return page.locator(selector).fill(`${value}`);
}

/** Makes a short stream with ffmpeg alone, and returns the path of its manifest. */
async function foreign(name, seconds, ...options) {
  const file = path.join(scratch(), name);
  const sources = ["testsrc2=size=160x90:rate=25", "sine=frequency=440:sample_rate=48000"];
  const inputs = sources.flatMap((source) => ["-f", "lavfi", "-i", source]);
  await run("ffmpeg", ["-v", "error", ...inputs, "-t", `${seconds}`, "-g", "25", ...options, file]);
  return file;
}
const HLS = ["-hls_time", "1", "-hls_playlist_type", "vod"];

test("frames advance across switches and a seek, and the slider changes the rungs", async (t) => {
  const log = path.join(scratch(), "log.jsonl");
  const link = ["--rate", "600k", "--max-buffer", "4s", "--log", log];
  const { page, stop, ended } = await watch(t, ["play", title, ...link]);
  await until(page, says, ["[data-figure=rung]", "2"]);
  await advances(page);
  await until(page, isHeard);

  await slide(page, "#link", -24);
  await until(page, says, ["#rate", "75 kbit/s"]);
  await until(page, says, ["[data-figure=rung]", "0"]);
  await advances(page);

  await slide(page, "#link", 24);
  await until(page, says, ["[data-figure=rung]", "2"]);
  await advances(page);

  const left = await page.$eval("video", (video) => video.buffered.length);
  await slide(page, "#seek", 1);
  const hasJumped = ([{ buffered, currentTime }], left) =>
    buffered.length > left && currentTime > buffered.start(left);
  await until(page, hasJumped, left);
  await advances(page);

  stop();
  await ended;
  const lines = readFileSync(log, "utf8").trim().split("\n").map(JSON.parse);
  const shown = lines.filter(({ event, kind }) => event === "shown" && kind === "video");
  assert.match(shown.map(({ rung }) => rung).join(""), /2.*0.*2/);
  assert.ok(shown.some((piece, n) => piece.start_s <= 1 && shown[n - 1]?.start_s > 2));
});

test("the keyboard pauses and seeks, and a seek while paused shows where it landed", async (t) => {
  const { page, url } = await watch(t, ["play", title]);
  await advances(page);
  await page.keyboard.press("Space");
  await until(page, ([video]) => video.paused);
  await until(page, says, ["#state", "Paused"]);
  const [position, time] = await Promise.all([
    page.$eval("#seek", (slider) => slider.valueAsNumber),
    page.$eval("video", (video) => video.currentTime),
  ]);

  await page.keyboard.press("ArrowRight");
  const hasLanded = ([video], time) => video.currentTime > time + 1 && video.readyState >= 2;
  await until(page, hasLanded, time);
  const hasMoved = (_, from) => document.querySelector("#seek").valueAsNumber > from + 2;
  await until(page, hasMoved, position);
  assert.ok(await page.$eval("video", (video) => video.paused));

  // A second page joins the same playback, and has the same controls.
  const second = await open(t, url);
  await until(second, says, ["#state", "Paused"]);
  await second.keyboard.press("k");
  await Promise.all([advances(page), advances(second)]);
  await page.keyboard.press("m");
  assert.ok(await page.$eval("video", (video) => video.muted));
});

test("demo plays two pictures, fits a phone, and ends when its page is closed", async (t) => {
  const { page, ended } = await watch(t, ["demo"]);
  // However slow this test is, the sample must not run out under it.
  await page.keyboard.press("r");
  await advances(page);
  await page.keyboard.press("Space");
  assert.deepEqual(await page.locator("h2").allTextContents(), ["rd", "rate"]);
  const boxes = () =>
    page.$$eval("video", (videos) => videos.map((video) => video.getBoundingClientRect().toJSON()));
  const [ours, usual] = await boxes();
  assert.ok(ours.top === usual.top && ours.right < usual.left);

  // Both players answer the slider: on a fast link each comes to the sample's top rung.
  await slide(page, "#link", 24);
  await slide(page, "#seek", 0);
  await page.locator("#pause").click();
  const bothAtTop = () =>
    [...document.querySelectorAll("[data-figure=rung]")].every((it) =>
      it.textContent.startsWith("4"),
    );
  await until(page, bothAtTop);

  await page.setViewportSize({ width: 360, height: 740 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= 360));
  assert.ok((await boxes()).every(({ width, right }) => width > 300 && right <= 360));

  await page.close();
  const { status, output } = await ended;
  assert.equal(status, 0);
  assert.match(output, /^Watch at http:\/\/127\.0\.0\.1:\d+\/\n[^]*\brate\b/);
});

test("a layered title plays to its end, over HTTP and as datagrams", async (t) => {
  const origin = await serve(await packed(6, "--layered"), "--datagrams");
  t.after(origin.stop);
  for (const transport of ["http", "datagram"]) {
    const url = `${origin.url}index.json`;
    const { page, ended } = await watch(t, ["play", url, "--transport", transport]);
    await playsOut(page);
    await until(page, says, ["#state", "Finished"]);
    assert.equal(await page.$eval("video", (video) => video.playbackRate), 1);
    assert.equal((await ended).status, 0);
  }
});

test("other people's streams play: MPEG-TS, WebM and sound alone", async (t) => {
  const webm = ["-c:v", "libvpx-vp9", "-deadline", "realtime", "-c:a", "libopus"];
  for (const manifest of [
    await foreign("ts.m3u8", 3, "-pix_fmt", "yuv420p", ...HLS),
    await foreign("webm.mpd", 3, ...webm, "-seg_duration", "1", "-dash_segment_type", "webm"),
  ]) {
    const { page } = await watch(t, ["play", manifest]);
    await playsOut(page);
  }
  const { page } = await watch(t, ["play", await foreign("sound.mpd", 3, "-vn")]);
  await until(page, hasEnded);
  await until(page, isHeard);
  await until(page, says, [".veil", "Sound only"]);
});

test("the picture carries on into a period with another codec", async (t) => {
  const periods = [];
  for (const codec of ["libx264", "libvpx-vp9"]) {
    const encoding = ["-c:v", codec, "-pix_fmt", "yuv420p", "-dash_segment_type", "mp4"];
    const file = await foreign("part.mpd", 3, ...encoding, "-seg_duration", "1");
    const [, content] = /<Period[^>]*>([^]*)<\/Period>/.exec(readFileSync(file, "utf8"));
    const base = `<BaseURL>../${path.basename(path.dirname(file))}/</BaseURL>`;
    periods.push(`<Period duration="PT3S">${base}${content}</Period>`);
  }
  const manifest = path.join(scratch(), "both.mpd");
  writeFileSync(manifest, `<MPD mediaPresentationDuration="PT6S">${periods.join("")}</MPD>`);
  const { page, ended } = await watch(t, ["play", manifest]);
  await playsOut(page);
  const lengths = await page.$eval("video", ({ buffered }) =>
    Array.from({ length: buffered.length }, (_, n) => buffered.end(n) - buffered.start(n)),
  );
  assert.ok(lengths.length === 2 && lengths.every((length) => length > 2.8), `held ${lengths}`);
  assert.equal((await ended).status, 0);
});

test("a live stream plays", async (t) => {
  const origin = await serve(title, "--live");
  t.after(origin.stop);
  const { page } = await watch(t, ["play", `${origin.url}index.json`]);
  await advances(page);
  await until(page, says, ["#end", "Live"]);
  assert.ok(await page.isDisabled("#seek"));
});

test("the picture slows with adaptive playout, and keeps its pitch", async (t) => {
  const playout = ["--playout", "adaptive", "--policy", "fixed:2", "--max-buffer", "4s"];
  const { page } = await watch(t, ["play", title, ...playout, "--rate", "200k"]);
  // The link carries less than the rung needs. Making up for drift never slows it this much.
  await until(page, ([video]) => video.playbackRate < 0.9 && !video.paused);
  assert.ok(await page.$eval("video", (video) => video.preservesPitch));
  await advances(page);
});

test("an error is shown on the page, and a manifest's text stays text", async (t) => {
  const markup = "<img src=x onerror=alert(1)>";
  const manifest = path.join(scratch(), `${markup}.m3u8`);
  const range = `#EXT-X-BYTERANGE:${markup}`;
  writeFileSync(manifest, `#EXTM3U\n#EXT-X-TARGETDURATION:1\n${range}\n#EXTINF:1,\na.ts\n`);
  const { page, ended } = await watch(t, ["play", manifest]);
  assert.match(await page.textContent("#notices .error"), /The playback failed: .*<img src/);
  assert.ok((await page.textContent("h1")).includes(markup));
  assert.equal(await page.locator("h1 *, #notices p *").count(), 0);
  assert.equal((await ended).status, 2);
});

test("other sites and bad commands are refused, and start nothing", async (t) => {
  const { url, stop, ended } = await start("play", title, "--watch");
  t.after(stop);
  const post = async (route, headers, body) => {
    const asked = request(url + route, { method: "POST", headers }).end(body);
    const [response] = await once(asked, "response");
    asked.destroy();
    return response.statusCode;
  };
  for (const route of ["feed", "command"]) {
    assert.equal(await post(route, { host: "site.example" }), 403);
    assert.equal(await post(route, { origin: "http://site.example" }), 403);
    assert.equal(await post(route, { origin: "null" }), 403);
    assert.equal(await post(route, { "sec-fetch-site": "cross-site" }), 403);
  }
  for (const body of ["", "{}", '{"seek":-1}', '{"seek":1e300}', '{"link":1e6}', '{"pause":1}']) {
    assert.equal(await post("command", {}, body), 400, body);
  }
  assert.equal(await post("command", {}, " ".repeat(1000)), 413);
  const tunnelled = { host: "localhost:8000", origin: "http://localhost:8000" };
  assert.equal(await post("command", tunnelled, '{"pause":false}'), 204);

  // A real page from another port of this machine is another site too.
  const site = createServer((_, response) => response.end()).listen(0, "127.0.0.1");
  await once(site, "listening");
  const page = await browser.newPage();
  t.after(() => page.close().then(() => site.close()));
  await page.goto(`http://127.0.0.1:${site.address().port}/`);
  const answered = page.waitForResponse(`${url}feed`, { timeout: PATIENCE });
  await page.evaluate((feed) => fetch(feed, { method: "POST", mode: "no-cors" }), `${url}feed`);
  assert.equal((await answered).status(), 403);

  stop();
  assert.equal((await ended).output, `Watch at ${url}\n`);
});
