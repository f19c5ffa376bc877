import { createCipheriv } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { fingerprint } from "../dist/fingerprint.js";
import { Client, transientStore } from "../dist/index.js";

/** Makes this process's draws repeatable. The client has no seed, so its only source is replaced. */
export function seedWebCrypto(seed) {
  const key = Buffer.alloc(32);
  key.writeUInt32BE(seed);
  const stream = createCipheriv("aes-256-ctr", key, Buffer.alloc(16));
  crypto.getRandomValues = (words) => {
    new Uint8Array(words.buffer).set(stream.update(Buffer.alloc(words.byteLength)));
    return words;
  };
}

/** Randomized response on three items and `(other)`. At a budget of 40 it tells the truth. */
export async function planText({ budget = 1, collection = 0, round = 1, ...changes } = {}) {
  const oracle = { kind: "subset-selection", categories: 4, budget, size: 1 };
  const plan = {
    format: "userldp-plan",
    version: 1,
    collection: String(collection).padStart(32, "0"),
    promise: { kind: "promise", local_epsilon: 0.001 },
    user_share: 1,
    earlier: Array(round - 1).fill({ kind: "earlier-round" }),
    round: { kind: "one-record", categories: 4, oracle },
    domain: { kind: "domain", items: ["home", "café", "7"], other: true },
    ...changes,
  };
  return JSON.stringify({ ...plan, fingerprint: await fingerprint(plan) });
}

/** A collector on loopback that serves `plan`, logs `uploads`, and answers them with `replies`, then 204. */
export async function mockCollector(test, planOptions) {
  const mock = { plan: await planText(planOptions), planStatus: 200, replies: [], uploads: [], asked: [] };
  const server = createServer(async (request, response) => {
    if (request.url === "/plan") {
      mock.asked.push(request.headers);
      return response.writeHead(mock.planStatus).end(mock.plan);
    }
    mock.uploads.push({ body: await text(request), token: request.headers.authorization, url: request.url });
    const [status, headers] = [mock.replies.shift() ?? 204].flat();
    return status === "hang up" ? request.socket.destroy() : response.writeHead(status, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  test.after(() => server.close().closeAllConnections());
  mock.address = `http://127.0.0.1:${server.address().port}`;
  mock.client = (options) =>
    new Client({
      collector: mock.address,
      token: "login",
      maxLocalEpsilon: 50,
      maxTotalEpsilon: Infinity,
      store: transientStore(),
      pauseMs: 0,
      ...options,
    });
  return mock;
}
