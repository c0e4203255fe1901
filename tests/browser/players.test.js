// dash.js, hls.js and Shaka in Chromium, stock and with the plug-in as npm installs it.

import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";

import { installPlugin, MANIFESTS, mark, openSite } from "./players/site.js";
import { launch, packed, root, run, scratch, serve } from "./support.js";

const SECONDS = 24;
const title = await packed(SECONDS, "--crf", "42,32,22");
const plugin = await installPlugin();
const browser = await launch();
const open = await openSite(browser, plugin.dist);
after(() => browser.close());

/** Plays a folder to its end at several times the speed, and returns what the page saw. */
async function play(player, folder, settings, onPage) {
  const origin = await serve(folder);
  const page = await open({
    player,
    url: new URL(MANIFESTS[player], origin.url).href,
    cap: 6,
    speed: 4,
    ...settings,
  });
  try {
    await onPage?.(page);
    const over = () => document.querySelector("video").ended || window.seen.errors.length > 0;
    await page.waitForFunction(over, null, { timeout: 240_000 });
    const seen = await page.evaluate(() => {
      const video = document.querySelector("video");
      return { ...window.seen, end: video.currentTime, sound: video.webkitAudioDecodedByteCount };
    });
    assert.deepEqual(seen.errors, []);
    assert.ok(Math.abs(seen.end - SECONDS) < 0.2 && seen.sound > 0, `ended at ${seen.end}`);
    return seen;
  } finally {
    await page.close();
    origin.stop();
  }
}

function changed(change) {
  const folder = scratch();
  cpSync(title, folder, { recursive: true });
  change(folder);
  return folder;
}

/** The rungs at which each segment of video was appended, by its number. */
function appendedRungs(seen) {
  const media = path.join(
    title,
    readdirSync(title).find((name) => name.startsWith("media-")),
  );
  const appended = (rung, number) => {
    const bytes = readFileSync(path.join(media, `v${rung}`, `${number}.m4s`));
    return seen.appended.some((segment) => segment.mark === mark(bytes));
  };
  return Array.from({ length: SECONDS / 2 }, (_, n) => [0, 1, 2].filter((r) => appended(r, n)));
}

/** The title, with each chunk's points replaced by what `points` makes of the chunk. */
function reindexed(points) {
  return changed((folder) => {
    const names = readdirSync(folder, { recursive: true }).filter((it) => it.endsWith(".json"));
    for (const file of names.map((name) => path.join(folder, name))) {
      const index = JSON.parse(readFileSync(file, "utf8"), (_, value) =>
        value?.points && "n" in value ? { ...value, points: points(value) } : value,
      );
      writeFileSync(file, JSON.stringify(index));
    }
  });
}

/** However slowly the core loads, most of the title is still to be fetched when it has. */
async function awaitAdvice(page) {
  await page.waitForFunction(() => window.seen.firstFetch, null, { timeout: 240_000 });
  await page.evaluate(() => document.querySelector("video").pause());
  const paged = () =>
    performance.getEntriesByType("resource").some(({ name }) => name.endsWith("/0.json"));
  await page.waitForFunction(paged, null, { timeout: 240_000 });
  await page.evaluate(() => document.querySelector("video").play());
}

/** An index by which the middle rung is perfect, so that only the plug-in would stay on it. */
const favouring = reindexed(({ points }) =>
  points.map(([rung, bytes, error]) => [rung, bytes, rung === 1 ? 0.001 : error]),
);

for (const player of Object.keys(MANIFESTS)) {
  test(`stock ${player} plays what pack writes`, () => play(player, title));

  test(`${player} fetches what the plug-in advises, which loads after the first frame`, async () => {
    const seen = await play(player, favouring, { plugin: {}, speed: 2 }, awaitAdvice);
    assert.equal(seen.gaveUp, undefined);
    assert.ok(seen.firstFetch.position > 0);
    const advised = new Map(
      seen.choices.map(({ time, rendition }) => [Math.round(time / 2), rendition]),
    );
    advised.delete(SECONDS / 2);
    assert.ok(advised.size >= 3 && ![...advised.values()].includes(2), `advised ${[...advised]}`);
    const fetched = appendedRungs(seen).map((rungs) => rungs.at(-1));
    assert.deepEqual(
      [...advised].slice(1),
      [...advised.keys()].slice(1).map((n) => [n, fetched[n]]),
    );
  });

  test(`${player} still plays when the index or the core cannot be loaded`, async () => {
    const withoutIndex = changed((folder) => rmSync(path.join(folder, "index.json")));
    assert.match((await play(player, withoutIndex, { plugin: {} })).gaveUp, /index.json: HTTP 404/);
    assert.match(
      (await play(player, title, { plugin: { wasm: "/page.js" } })).gaveUp,
      /CompileError/,
    );
  });
}

/** An index by which the middle rung is perfect for every other chunk, and poor for the rest. */
const alternating = reindexed(({ n, points }) =>
  points.map(([rung, bytes]) => [rung, bytes, rung === 1 + (n % 2) ? 0.001 : 50 - rung]),
);

// These depend on timing, so CI leaves them out. hls.js often fails: see docs/guides/plug-in.md.
const timed = { skip: !process.env.RDSTREAM_TIMED && "run by tests/measure switches" };
for (const player of Object.keys(MANIFESTS)) {
  test(`${player} fetches no segment twice as the plug-in switches`, timed, async () => {
    const seen = await play(player, alternating, { plugin: {}, speed: 2 }, awaitAdvice);
    const advised = seen.choices.map(({ time }) => Math.round(time / 2));
    const later = appendedRungs(seen).slice(Math.min(...advised) + 1);
    assert.deepEqual(new Set(later.map(String)), new Set(["1", "2"]), later.join(" "));
  });
}

test("the plug-in is under 120 kB gzipped", () => {
  const files = readdirSync(plugin.dist).filter((name) => !name.endsWith(".d.ts"));
  const sizes = files.map((name) => gzipSync(readFileSync(path.join(plugin.dist, name))).length);
  const size = sizes.reduce((sum, size) => sum + size);
  console.log(`the plug-in takes ${size} bytes gzipped`);
  assert.ok(files.includes("rdstream.wasm") && size < 120_000);
});

test("the package's types fit the players'", async () => {
  const modules = path.join(root, "node_modules");
  for (const name of ["dashjs", "hls.js", "shaka-player"]) {
    await run("ln", ["-s", path.join(modules, name), path.join(plugin.folder, "node_modules")]);
  }
  const usage = `
    import { MediaPlayer } from "dashjs";
    import Hls from "hls.js";
    import shaka from "shaka-player";
    import * as forDash from "rdstream-abr/dashjs";
    import { abrController } from "rdstream-abr/hlsjs";
    import * as forShaka from "rdstream-abr/shaka";
    forDash.attach(MediaPlayer().create());
    new Hls({ abrController: abrController(Hls, { index: "index.json" }) });
    forShaka.attach(new shaka.Player());
    // @ts-expect-error: the types are not just \`any\`.
    forShaka.attach(new Hls());`;
  writeFileSync(path.join(plugin.folder, "usage.ts"), usage);
  const flags = "--noEmit --strict --skipLibCheck --target es2022 --moduleResolution bundler".split(
    " ",
  );
  await run(path.join(modules, ".bin", "tsc"), [...flags, "usage.ts"], { cwd: plugin.folder });
});
