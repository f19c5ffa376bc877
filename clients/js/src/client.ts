import { Collector, sleep, type Token } from "./collector.js";
import { BudgetError } from "./errors.js";
import {
  type Answer,
  answerOnce,
  type Memory,
  readMemory,
  shown,
  totalEpsilon,
  writeMemory,
} from "./memory.js";
import { readPlan } from "./plan.js";
import { addRecords, type Entry, entryOf, type Records } from "./records.js";
import { browserStore, type Store } from "./stores.js";

export type Value = string | number | bigint | boolean | null;

export interface ClientOptions {
  /** The address of `ldp collect`. On a page it may be relative. */
  collector: string | URL;
  /** The JWT of the app's own login. A function is called for each upload, and once more after a 401. */
  token: Token;
  /** The most that one collection may cost. */
  maxLocalEpsilon: number;
  /** The most that all collections together may ever cost this device. `Infinity` sets no limit. */
  maxTotalEpsilon: number;
  /** Where the counts, the reports and the total are kept. The default is `browserStore()`. */
  store?: Store;
  /** Beyond this many records between two reports, a uniform sample is kept. The default is 10,000. */
  maxRecords?: number;
  /** How often a request is repeated after a network failure, a 429 or a 5xx. The default is 3. */
  retries?: number;
  /**
   * The wait from reading the plan to uploading, which hides how long the records took, and before the first
   * retry. The default is 1,000.
   */
  pauseMs?: number;
}

/**
 * - `sent`: the collector has acknowledged the report.
 * - `already-answered`: this device has had its one say in the collection.
 * - `not-asked`: the device's turn is in a later round.
 * - `closed`: the collector takes no reports for the round any more.
 * - `try-later`: the collector cannot be reached. A report that was made is kept for the next call.
 */
export type Outcome = "sent" | "already-answered" | "not-asked" | "closed" | "try-later";

/** All that a device keeps about its user. */
export interface Kept {
  /** The raw counts, which never leave the device. */
  records: Records;
  /** The one report of each collection, by the collection's name. */
  answers: Record<string, Answer>;
  /** What those reports have cost together. */
  totalEpsilon: number;
}

/** One user's device: it counts records, and answers each collection once, with noise added here. */
export class Client {
  private readonly collector: Collector;
  private readonly options: Required<ClientOptions>;
  private waiting: { entries: Entry[]; written: Promise<void> } | undefined;
  private lastUpdate: Promise<unknown> = Promise.resolve();

  /** @throws RangeError or TypeError if an option is missing or out of range. */
  constructor(options: ClientOptions) {
    const { store = browserStore(), maxRecords = 10_000, retries = 3, pauseMs = 1000 } = options;
    const { collector, token, maxLocalEpsilon: each, maxTotalEpsilon: total } = options;
    check("collector", Boolean(collector), "the address of the collector");
    check("token", typeof token === "string" || typeof token === "function", "text or a function");
    check("maxLocalEpsilon", Number.isFinite(each) && each > 0, "a positive, finite number");
    check("maxTotalEpsilon", typeof total === "number" && total > 0, "a positive number or Infinity");
    check("maxRecords", Number.isInteger(maxRecords) && maxRecords > 0 && maxRecords <= 1e9, "from 1 to 1e9");
    check("retries", Number.isInteger(retries) && retries >= 0, "a whole number from 0");
    check("pauseMs", Number.isFinite(pauseMs) && pauseMs >= 0, "a number from 0");
    this.options = { ...options, store, maxRecords, retries, pauseMs };
    this.collector = new Collector(collector, token, retries, pauseMs);
  }

  /**
   * Counts one record on the device, and sends nothing. Calls in quick succession share one write.
   *
   * @param item What was used or, for a plan with bins, a number.
   * @param slices The record's value in each column that a plan may slice by, such as `{ country: "NZ" }`.
   * @returns a promise that resolves once the count is stored.
   * @throws TypeError for an item that is not text or a number, and StoreError.
   */
  async record(item: Value, slices?: Readonly<Record<string, Value | undefined>>): Promise<void> {
    const entry = entryOf(item, slices);
    if (!this.waiting) {
      const entries: Entry[] = [];
      const close = () => {
        if (this.waiting?.entries === entries) this.waiting = undefined;
      };
      const written = this.update((memory) => {
        close();
        addRecords(memory.records, entries, this.options.maxRecords);
      });
      this.waiting = { entries, written: written.finally(close) };
    }
    this.waiting.entries.push(entry);
    return this.waiting.written;
  }

  /**
   * Fetches the plan, answers it if it is this device's turn, and uploads the report. Making a report empties
   * the counts. It is safe to call at any time and from any tab: a collection only ever gets the same bytes.
   *
   * @throws BudgetError if the plan costs more than either limit allows, and PlanError if it is unsound or
   * of an unknown kind; nothing is spent then. CollectorError if a request is refused, and StoreError.
   */
  async report(): Promise<Outcome> {
    if (!globalThis.crypto?.subtle) throw new TypeError("Web Crypto is missing; serve the page over HTTPS");
    const { maxLocalEpsilon, maxTotalEpsilon, pauseMs } = this.options;
    const served = await this.collector.plan();
    if (typeof served === "string") return served;
    const plan = await readPlan(served.text);
    if (!(plan.localEpsilon <= maxLocalEpsilon)) {
      throw new BudgetError(
        `the plan costs a local epsilon of ${shown(plan.localEpsilon)}, above the limit of ${maxLocalEpsilon}`,
      );
    }
    const uploadAt = performance.now() + pauseMs;
    const answer = await this.update((memory) => answerOnce(memory, plan, maxTotalEpsilon));
    if (!answer) return "not-asked";
    if (answer.sent || !answer.report.startsWith(plan.header)) return "already-answered";
    await sleep(Math.max(0, uploadAt - performance.now()));
    const outcome = await this.collector.upload(answer.report);
    if (outcome === "sent") {
      await this.update((memory) => {
        memory.answers[plan.collection] = { ...answer, sent: true };
      });
    }
    return outcome;
  }

  /** What the device keeps, to show to its user. @throws StoreError */
  kept(): Promise<Kept> {
    return this.update((memory) => {
      const { records, answers } = memory;
      return { records, answers, totalEpsilon: totalEpsilon(memory) };
    });
  }

  /** Deletes the raw counts. The reports and their total stay, since that privacy is spent. @throws StoreError */
  forgetRecords(): Promise<void> {
    this.waiting = undefined;
    return this.update((memory) => {
      memory.records = { seen: 0, kept: [] };
    });
  }

  /** One atomic change of the memory, after those that were asked for before it. */
  private update<T>(change: (memory: Memory) => T): Promise<T> {
    const done = this.lastUpdate.then(async () => {
      let result: T | undefined;
      await this.options.store.update((text) => {
        const memory = readMemory(text);
        result = change(memory);
        return writeMemory(memory);
      });
      return result as T;
    });
    this.lastUpdate = done.catch(() => {});
    return done;
  }
}

function check(option: string, holds: boolean, wanted: string): void {
  if (!holds) throw new RangeError(`the option \`${option}\` must be ${wanted}`);
}
