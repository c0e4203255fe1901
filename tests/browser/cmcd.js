// Stock dash.js and Shaka with CMCD on: node cmcd.js TOP_RUNG NAME=URL NAME=URL...
// Prints the rung that each settles on from each server, and fails unless all reach the top one.

import { launch } from "./support.js";
import { openSite } from "./players/site.js";

const PLAYED = 20;
/** With a short buffer, the player chooses all through the title and not just at its start. */
const BUFFER = 8;
/** 20 Mbit/s and 20 ms. Shaka takes a quicker answer for its cache's, and learns nothing from it. */
const LINK = { offline: false, latency: 20, downloadThroughput: 2.5e6, uploadThroughput: -1 };

const [top, ...servers] = process.argv.slice(2);
const browser = await launch();
const open = await openSite(browser, "");

/** The rungs of the last three pictures' segments, and how many segments were asked for with rtp. */
async function play(player, cmcd, server) {
  const requests = [];
  const settings = { player, cmcd, url: `${server}manifest.mpd`, cap: BUFFER };
  const page = await open(settings, async (page) => {
    page.on("request", (request) => requests.push(request));
    const session = await page.context().newCDPSession(page);
    await session.send("Network.enable");
    await session.send("Network.emulateNetworkConditions", LINK);
  });
  const hasPlayed = (seconds) => document.querySelector("video").currentTime > seconds;
  await page.waitForFunction(hasPlayed, PLAYED, { timeout: 120_000, polling: 200 });
  await page.close();
  const rung = (request) => /\/v(\d+)\/\d+\.m4s/.exec(request.url())?.[1];
  const segments = requests.filter((request) => request.method() === "GET" && rung(request));
  const hasRtp = (request) => /rtp(=|%3D)/.test(request.url() + request.headers()["cmcd-status"]);
  return { rungs: segments.slice(-3).map(rung), rtp: segments.filter(hasRtp).length };
}

console.log("| Player | CMCD | Server | Last rungs | Segments with `rtp` |\n|---|---|---|---|---|");
for (const player of ["dashjs", "shaka"]) {
  for (const cmcd of ["query", "header"]) {
    const runs = servers.map(async (server) => {
      const [name, url] = server.split("=");
      return { name, ...(await play(player, cmcd, url)) };
    });
    for (const { name, rungs, rtp } of await Promise.all(runs)) {
      console.log(`| ${player} | ${cmcd} | ${name} | ${rungs.join(" ")} | ${rtp} |`);
      if (rungs.join() !== [top, top, top].join() || !rtp) process.exitCode = 1;
    }
  }
}
await browser.close();
