import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { StoreError, transientStore } from "../dist/index.js";
import { folderStore } from "../dist/node.js";
import { mockCollector, seedWebCrypto } from "./support.js";

seedWebCrypto(2);

function newFolder(t) {
  const parent = fs.mkdtempSync(join(tmpdir(), "userldp-"));
  t.after(() => fs.rmSync(parent, { recursive: true }));
  return join(parent, "device");
}

/** Runs code in a new process, where `store` is the folder's and `Client` is imported. */
function inProcess(folder, code) {
  const program = `
    import { Client } from "userldp-client";
    import { folderStore } from "userldp-client/node";
    const store = folderStore(${JSON.stringify(folder)});
    ${code}`;
  return promisify(execFile)(process.execPath, ["--input-type=module", "--eval", program]);
}

test("beyond the bound, early and late records are kept alike", async (t) => {
  const client = (await mockCollector(t)).client({ maxRecords: 400 });
  for (let record = 0; record < 8000; record++) {
    const written = client.record(record < 2000 ? "early" : `late ${record}`);
    if (record % 500 === 0) await written;
  }
  const { seen, kept } = (await client.kept()).records;
  assert.deepEqual([seen, kept.reduce((total, { count }) => total + count, 0)], [8000, 400]);
  // Within 4 standard deviations of 100. Keeping the first would give 400, and the last 0.
  assert.ok(Math.abs(kept.find(({ item }) => item === "early").count - 100) < 34);
});

test("records in quick succession share a write, and a failed write harms no later one", async (t) => {
  const inner = transientStore();
  let writes = 0;
  const update = (change) => (++writes === 1 ? Promise.reject(new StoreError("full")) : inner.update(change));
  const client = (await mockCollector(t)).client({ store: { update } });
  await assert.rejects(client.record("lost"), StoreError);
  await Promise.all(["a", "b", "a"].map((item) => client.record(item)));
  assert.equal(writes, 2);
  const counts = (await client.kept()).records.kept.map(({ item, count }) => [item, count]);
  assert.deepEqual(Object.fromEntries(counts), { a: 2, b: 1 });
});

test("forgetting deletes the counts made before it, and keeps the total", async (t) => {
  const client = (await mockCollector(t)).client();
  await client.report();
  await Promise.all([client.record("before"), client.forgetRecords(), client.record("after")]);
  const { records, totalEpsilon } = await client.kept();
  assert.deepEqual([records.kept.map(({ item }) => item), Math.round(totalEpsilon)], [["after"], 1]);
});

test("a memory of version 1 opens whole, and a damaged or newer one is left as it is", async (t) => {
  const mock = await mockCollector(t);
  const folder = newFolder(t);
  const stored = fs.readFileSync(new URL("fixtures/device-v1.json", import.meta.url), "utf8");
  const client = mock.client({ store: folderStore(folder) });
  fs.mkdirSync(folder);
  const damaged = ["", stored.slice(0, -9), stored.replace('"version":1', '"version":2')];
  for (const text of [...damaged, stored.replace('"localEpsilon":', '"localEpsilon":-')]) {
    fs.writeFileSync(join(folder, "device.json"), text);
    await assert.rejects(client.report(), StoreError);
    assert.equal(fs.readFileSync(join(folder, "device.json"), "utf8"), text);
  }
  fs.writeFileSync(join(folder, "device.json"), stored);
  const { records, answers } = JSON.parse(stored);
  assert.deepEqual(await client.kept(), { records, answers, totalEpsilon: 1.5 });
  assert.equal(await client.report(), "not-asked");
});

test("processes that share a folder lose no record and make one report", async (t) => {
  const mock = await mockCollector(t, { budget: 0.01 });
  const folder = newFolder(t);
  const options = {
    collector: mock.address,
    token: "t",
    maxLocalEpsilon: 1,
    maxTotalEpsilon: 1,
    pauseMs: 50,
  };
  const inSix = (code) => {
    const program = `const client = new Client({ ...${JSON.stringify(options)}, store }); ${code}`;
    return Promise.all(Array.from({ length: 6 }, () => inProcess(folder, program)));
  };
  const client = mock.client({ store: folderStore(folder) });
  await inSix("for (let count = 0; count < 20; count++) await client.record('home');");
  assert.equal((await client.kept()).records.seen, 120);
  mock.replies = Array(6).fill(400);
  await inSix("await client.report().catch(() => {});");
  assert.deepEqual([mock.uploads.length, new Set(mock.uploads.map(({ body }) => body)).size], [6, 1]);
});

test("a process that dies inside an update leaves the text as it was", async (t) => {
  const folder = newFolder(t);
  await folderStore(folder).update(() => "before");
  await assert.rejects(inProcess(folder, "await store.update(() => process.kill(process.pid, 'SIGKILL'));"));
  await folderStore(folder).update((text) => `${text} and after`);
  assert.equal(fs.readFileSync(join(folder, "device.json"), "utf8"), "before and after");
});
