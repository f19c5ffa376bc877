// node crowd.mjs COLLECTOR DEVICES: every device of a crowd calls the collector once, as a page would.
//
// DEVICES is a JSON list of {token, items, memory}. The items are recorded and the memory is written back, so a
// further run is a later visit of the same devices. It prints how often each outcome came up.

import { readFileSync, writeFileSync } from "node:fs";
import { Client } from "../../clients/js/dist/index.js";

const AT_ONCE = 64;
const [collector, path] = process.argv.slice(2);
const devices = JSON.parse(readFileSync(path, "utf8"));
const outcomes = {};

// The devices share one download of the plan, as behind a cache. Each checks it, and uploads for itself.
const send = globalThis.fetch;
const served = await send(`${collector}/plan`);
const plan = await served.text();
globalThis.fetch = async (url, options) =>
  url.endsWith("/plan")
    ? { status: served.status, headers: served.headers, text: async () => plan }
    : send(url, options);

async function visit(device) {
  const store = {
    async update(change) {
      device.memory = change(device.memory);
    },
  };
  const limits = { maxLocalEpsilon: 4, maxTotalEpsilon: 4 };
  const client = new Client({ collector, token: device.token, store, pauseMs: 0, ...limits });
  await Promise.all(device.items.splice(0).map((item) => client.record(item)));
  const outcome = await client.report();
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

const waiting = devices.values();
await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    for (const device of waiting) await visit(device);
  }),
);
writeFileSync(path, JSON.stringify(devices));
console.log(JSON.stringify(outcomes));
