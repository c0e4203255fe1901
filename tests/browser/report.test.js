// A report in Chromium, at the width of a phone.

import assert from "node:assert/strict";
import path from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { launch, program, root, run, scratch } from "./support.js";

test("on a phone no text of a report is small, and the page does not scroll sideways", async (t) => {
  const file = path.join(scratch(), "report.html");
  const sim = "sim examples/mix-fixed-rates.csv --trace examples/traces --duration 30s";
  await run(program, [...sim.split(" "), "--policy", "bba,fixed:7", "--report", file], {
    cwd: root,
  });
  const browser = await launch();
  t.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 360, height: 700 } });
  await page.goto(pathToFileURL(file).href);
  const sizes = await page.$$eval("text, td, th, small, dt, p", (all) =>
    all
      .filter((it) => it.checkVisibility())
      .map((it) => {
        const { a, b } = it.getScreenCTM?.() ?? { a: 1, b: 0 };
        const style = it.ownerDocument.defaultView.getComputedStyle(it);
        return parseFloat(style.fontSize) * Math.hypot(a, b);
      }),
  );
  assert.ok(sizes.length > 100 && Math.min(...sizes) > 11.9, `${Math.min(...sizes)} px`);
  assert.equal(await page.$eval("html", (it) => it.scrollWidth), 360);
});
