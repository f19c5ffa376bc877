import assert from "node:assert/strict";
import { test } from "node:test";
import { BudgetError, CollectorError, PlanError, transientStore } from "../dist/index.js";
import { mockCollector, planText, seedWebCrypto } from "./support.js";

seedWebCrypto(1);

const bodies = (mock) => new Set(mock.uploads.map(({ body }) => body));

test("one call answers from the records, uploads with the token, and empties the counts", async (t) => {
  const mock = await mockCollector(t, { budget: 40 });
  const client = mock.client();
  client.record("café");
  assert.equal(await client.report(), "sent");
  const body = `01${JSON.parse(mock.plan).fingerprint.slice(0, 30)}01`;
  assert.deepEqual(mock.uploads, [{ body, token: "Bearer login", url: "/reports" }]);
  assert.equal(mock.asked[0].authorization, undefined);
  assert.deepEqual((await client.kept()).records, { seen: 0, kept: [] });
  assert.equal(await client.report(), "already-answered");
  assert.equal(mock.uploads.length, 1);
});

for (const [item, category] of [
  ["cafe\u0301", 1],
  [" HOME\u200b", 0],
  [7, 2],
  ["7.0", 2],
  ["__proto__", 3],
  [null, 3],
  ["x".repeat(10_001), 3],
]) {
  test(`the item ${JSON.stringify(item).slice(0, 20)} counts toward category ${category}`, async (t) => {
    const mock = await mockCollector(t, { budget: 40 });
    const client = mock.client();
    await client.record(item);
    await client.report();
    assert.equal(mock.uploads[0].body.slice(32), `0${category}`);
  });
}

test("a record's slices are found by their names, and a missing one is (other)", async (t) => {
  const list = (...items) => ({ kind: "domain", items, other: true });
  const by = [{ kind: "slicing", column: "constructor", domain: list("NZ") }];
  const domain = { kind: "question", subject: list("home"), by, population: null };
  const mock = await mockCollector(t, { budget: 40, version: 2, domain });
  for (const slices of [{ age: 3, constructor: "nz" }, { age: 3 }]) {
    const client = mock.client();
    await client.record("home", slices);
    await client.report();
  }
  assert.deepEqual(
    [...bodies(mock)].map((body) => body.slice(32)),
    ["00", "02"],
  );
  await assert.rejects(mock.client().record("home", ["NZ"]), TypeError);
});

test("a device without a known item reports like any other", async (t) => {
  const domain = { kind: "domain", items: ["a", "b", "c", "d"], other: false };
  const mock = await mockCollector(t, { budget: 40, domain });
  for (let device = 0; device < 40; device++) {
    const client = mock.client();
    if (device % 2) await client.record("unknown");
    assert.equal(await client.report(), "sent");
  }
  assert.equal(bodies(mock).size, 4);
});

test("every retry, in this call or a later one, sends the same bytes", async (t) => {
  const mock = await mockCollector(t, { budget: 0.01 });
  mock.replies = Array(3).fill(["hang up", 503, 429, 500]).flat();
  const store = transientStore();
  for (const outcome of ["try-later", "try-later", "try-later", "sent"]) {
    await mock.client({ store }).record("home");
    assert.equal(await mock.client({ store }).report(), outcome);
  }
  assert.deepEqual([mock.uploads.length, bodies(mock).size], [13, 1]);
  assert.equal((await mock.client({ store }).kept()).records.seen, 3);
});

test("a long Retry-After is left to a later call", async (t) => {
  const mock = await mockCollector(t);
  mock.replies = [[429, { "Retry-After": "600" }]];
  assert.equal(await mock.client().report(), "try-later");
  assert.equal(mock.uploads.length, 1);
});

test("a refused token is renewed once", async (t) => {
  const mock = await mockCollector(t);
  let issued = 0;
  const client = mock.client({ token: async () => `token${++issued}` });
  mock.replies = [401, 401, 401];
  await assert.rejects(client.report(), CollectorError);
  assert.equal(await client.report(), "sent");
  assert.deepEqual([mock.uploads.at(-1).token, bodies(mock).size], ["Bearer token4", 1]);
});

test("a login that is out of reach is tried later, and its other errors are the app's", async (t) => {
  const mock = await mockCollector(t);
  const failing = (error) => mock.client({ token: () => Promise.reject(error) }).report();
  assert.equal(await failing(new TypeError("Failed to fetch")), "try-later");
  await assert.rejects(failing(new TypeError("session is undefined")), /session/);
});

for (const reply of [200, 400, [307, { Location: "/elsewhere" }]]) {
  test(`the reply ${[reply].flat()[0]} is no acknowledgement`, async (t) => {
    const mock = await mockCollector(t);
    const client = mock.client();
    mock.replies = [reply];
    await assert.rejects(client.report(), CollectorError);
    assert.equal(mock.uploads.length, 1);
    assert.equal(await client.report(), "sent");
  });
}

test("a report that missed its round is not made again for the next", async (t) => {
  const mock = await mockCollector(t);
  const client = mock.client();
  mock.replies = [410];
  assert.equal(await client.report(), "closed");
  mock.plan = await planText({ round: 2 });
  assert.equal(await client.report(), "already-answered");
  assert.equal(mock.uploads.length, 1);
});

test("nothing is spent while no plan is served", async (t) => {
  const mock = await mockCollector(t);
  const client = mock.client();
  mock.planStatus = 410;
  assert.equal(await client.report(), "closed");
  mock.planStatus = 503;
  assert.equal(await client.report(), "try-later");
  assert.equal((await client.kept()).totalEpsilon, 0);
});

test("a device draws its turn once for a round, however often it asks", async (t) => {
  const mock = await mockCollector(t, { user_share: 0.25 });
  const clients = Array.from({ length: 100 }, () => mock.client());
  for (const client of [...clients, ...clients, ...clients]) await client.report();
  // Within 4 standard deviations of 25. Drawing anew would give 58.
  assert.ok(Math.abs(mock.uploads.length - 25) < 18, `${mock.uploads.length} answered`);
  mock.plan = await planText({ round: 2 });
  for (const client of clients) await client.report();
  assert.equal(mock.uploads.length, 100);
});

test("the cost is worked out from the round, whatever the plan promises", async (t) => {
  const mock = await mockCollector(t, { budget: 2.000001 });
  const client = mock.client({ maxLocalEpsilon: 2 });
  await client.record("home");
  await assert.rejects(client.report(), BudgetError);
  assert.equal((await client.kept()).records.seen, 1);
  mock.plan = await planText({ budget: 2 });
  assert.equal(await client.report(), "sent");
  assert.equal(mock.uploads.length, 1);
});

test("collections are answered until the total is spent, and a kept report is still sent", async (t) => {
  const mock = await mockCollector(t);
  const options = { store: transientStore(), maxTotalEpsilon: 0.3, retries: 0 };
  mock.replies = [204, 204, 503];
  for (const collection of [1, 2, 3]) {
    mock.plan = await planText({ budget: 0.1, collection });
    await mock.client(options).report();
  }
  assert.equal(await mock.client(options).report(), "sent");
  mock.plan = await planText({ budget: 1e-9, collection: 4 });
  await assert.rejects(mock.client(options).report(), BudgetError);
  const { totalEpsilon } = await mock.client(options).kept();
  assert.ok(0.3 - 1e-9 < totalEpsilon && totalEpsilon <= 0.3);
});

test("no report leaves before it is stored", async (t) => {
  const mock = await mockCollector(t);
  const update = async (change) => {
    change(undefined);
    throw new Error("disk full");
  };
  await assert.rejects(mock.client({ store: { update } }).report(), /disk full/);
  assert.deepEqual(mock.uploads, []);
});

for (const [fault, text] of Object.entries({
  "is not JSON": () => "<html>",
  "is not an object": () => "null",
  "was changed": async () => (await planText()).replace("home", "hone"),
  "version newer": () => planText({ version: 3 }),
  'unknown member "added"': () => planText({ added: true }),
  "no valid user_share": () => planText({ user_share: 0 }),
  "no valid budget": () => planText({ budget: "1" }),
  "no valid categories": () => planText({ domain: { kind: "domain", items: ["a"], other: true } }),
  "nested more than 32": () => `{"format":"userldp-plan","version":1,"a":${"[".repeat(99)}${"]".repeat(99)}}`,
})) {
  test(`a plan is refused with "${fault}"`, async (t) => {
    const mock = await mockCollector(t);
    mock.plan = await text();
    const isNamed = (error) => error instanceof PlanError && error.message.includes(fault);
    await assert.rejects(mock.client().report(), isNamed);
    assert.deepEqual(mock.uploads, []);
  });
}

test("a missing or senseless option is named", async (t) => {
  const mock = await mockCollector(t);
  const wrong = { maxLocalEpsilon: Infinity, maxTotalEpsilon: undefined, token: null, maxRecords: 0.5 };
  for (const [option, value] of Object.entries(wrong)) {
    assert.throws(() => mock.client({ [option]: value }), new RegExp(option));
  }
  await assert.rejects(mock.client().record({}), TypeError);
});
