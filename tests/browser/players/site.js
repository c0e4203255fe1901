// A site that has the three players and the plug-in, as npm would install them.

import { once } from "node:events";
import { createReadStream, existsSync, readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import path from "node:path";

import { root, run, scratch } from "../support.js";

export const MANIFESTS = { dashjs: "manifest.mpd", hlsjs: "master.m3u8", shaka: "manifest.mpd" };

const LIBRARIES = {
  "/dashjs.js": "dashjs/dist/modern/esm/dash.all.min.js",
  "/hlsjs.js": "hls.js/dist/hls.mjs",
  "/shaka.js": "shaka-player/dist/shaka-player.compiled.js",
};
const PAGE = `<!doctype html><video muted width="64"></video>
<script src="/shaka.js"></script><script type="module" src="/page.js"></script>`;

/** What a segment is known by when a player appends it: its size and both its ends. */
export function mark(bytes) {
  return `${bytes.length}:${bytes.subarray(0, 128).join()}:${bytes.subarray(-16).join()}`;
}

/** Builds the plug-in with `npm pack`, installs it in an empty folder, and returns its files. */
export async function installPlugin() {
  const folder = scratch();
  await run("npm", ["pack", "--workspace", "web", "--pack-destination", folder], { cwd: root });
  const [tarball] = readdirSync(folder);
  writeFileSync(path.join(folder, "package.json"), '{"type": "module"}');
  await run("npm", ["install", "--offline", `./${tarball}`], { cwd: folder });
  return { folder, dist: path.join(folder, "node_modules", "rdstream-abr", "dist") };
}

/** Serves the site on loopback. `open` gives a page on which a player has been started. */
export async function openSite(browser, dist) {
  const locate = (name) => {
    if (name === "/page.js") return path.join(root, "tests", "browser", "players", "page.js");
    if (name in LIBRARIES) return path.join(root, "node_modules", LIBRARIES[name]);
    return path.join(dist, path.basename(name));
  };
  const server = createServer(({ url }, response) => {
    if (url === "/") return response.setHeader("Content-Type", "text/html").end(PAGE);
    if (!existsSync(locate(url))) return response.writeHead(404).end();
    response.setHeader(
      "Content-Type",
      url.endsWith(".wasm") ? "application/wasm" : "text/javascript",
    );
    createReadStream(locate(url)).pipe(response);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");

  return async function open(settings, prepare) {
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    await prepare?.(page);
    await page.evaluate((settings) => window.play(settings), settings);
    return page;
  };
}
