// Shows whether the page stays responsive, and its memory flat, on fast streams. SOAK_SECONDS sets how long it runs.

import { execFileSync } from "node:child_process";
import { test, Workspace } from "./support/fixtures";

const SECONDS = Number(process.env.SOAK_SECONDS ?? 300);
const REPORT_SECONDS = 30;

const TABLE = `CREATE TABLE readings (sensor INT, celsius DOUBLE, note STRING, tags ARRAY<INT>) WITH (
  'connector' = 'datagen', 'rows-per-second' = '50000',
  'fields.sensor.min' = '1', 'fields.sensor.max' = '1000', 'fields.note.length' = '16');`;

const QUERIES = {
  plain: "SELECT * FROM readings;",
  updating: "SELECT sensor, COUNT(*) AS readings, MAX(celsius) AS peak FROM readings GROUP BY sensor;",
};

/** Runs in the page. Browsers report only tasks of 50 ms or more, and inputs that take 16 ms or more to paint. */
function watchDelays() {
  const longest = { longtask: 0, event: 0 };
  for (const type of ["longtask", "event"] as const) {
    new PerformanceObserver((list) => {
      longest[type] = Math.max(longest[type], ...list.getEntries().map(({ duration }) => duration));
    }).observe({ type, durationThreshold: 16 } as PerformanceObserverInit);
  }
  return longest;
}

test("50,000 rows a second, in a plain and in an updating query", async ({ page, ownServer }) => {
  test.setTimeout(0);
  await ownServer.start();
  await page.goto(ownServer.url);
  const workspace = new Workspace(page);
  await workspace.run(TABLE);
  const cells = [await workspace.run(QUERIES.plain, "running"), await workspace.run(QUERIES.updating, "running")];
  await workspace.addCell("-- ");
  const devTools = await page.context().newCDPSession(page);
  const delays = await page.evaluateHandle(watchDelays);

  const start = Date.now();
  for (let seconds = REPORT_SECONDS; seconds <= SECONDS; seconds += REPORT_SECONDS) {
    await delays.evaluate((longest) => (longest.longtask = longest.event = 0));
    while (Date.now() < start + seconds * 1000) {
      await page.keyboard.press("x");
      await page.keyboard.press("Backspace", { delay: 200 });
    }
    const { longtask, event } = await delays.jsonValue();
    await devTools.send("HeapProfiler.collectGarbage");
    const { usedSize } = await devTools.send("Runtime.getHeapUsage");
    const { nodes } = await devTools.send("Memory.getDOMCounters");
    const rss = Number(execFileSync("ps", ["-o", "rss=", "-p", String(ownServer.process?.pid)]));
    const rates = await Promise.all(cells.map((cell) => cell.locator(".facts").innerText()));
    const report = [
      `${seconds} s`,
      `heap ${(usedSize / 2 ** 20).toFixed(1)} MiB`,
      `${nodes} DOM nodes`,
      `longest task ${longtask || "< 50"} ms`,
      `slowest input ${event || "< 16"} ms`,
      `server ${(rss / 1024).toFixed(0)} MiB`,
      rates.map((rate) => rate.split(" · ")[0]).join(" and "),
    ];
    console.log(report.join(" | "));
  }
});
