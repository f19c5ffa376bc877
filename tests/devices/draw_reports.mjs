// Reads {seed, jobs: [{plan, users, samples}]}, and writes for each job the client's refusal or its reports.

import { json } from "node:stream/consumers";
import { PlanError } from "../../clients/js/dist/index.js";
import { readPlan } from "../../clients/js/dist/plan.js";
import { entryOf } from "../../clients/js/dist/records.js";
import { seedWebCrypto } from "../../clients/js/test/support.js";

async function run({ plan: text, users, samples }) {
  try {
    const { localEpsilon, header, privatize } = await readPlan(text);
    const reports = users
      .map((own) => own.map(({ item, slices, count }) => ({ ...entryOf(item, slices), count })))
      .map((records) => Array.from({ length: samples }, () => privatize(records)));
    return { epsilon: localEpsilon, header, reports };
  } catch (error) {
    return error instanceof PlanError ? { refused: error.message } : { crashed: error.stack };
  }
}

const { seed, jobs } = await json(process.stdin);
seedWebCrypto(seed);
const results = [];
for (const job of jobs) results.push(await run(job));
console.log(JSON.stringify(results));
