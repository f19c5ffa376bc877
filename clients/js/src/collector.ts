/** The two requests that a device makes, with their retries. */

import { CollectorError } from "./errors.js";
import { below } from "./random.js";

const TIMEOUT_MS = 30_000;
const LONGEST_WAIT_MS = 60_000;

/** The app's login token, or a function that gives a current one. */
export type Token = string | (() => string | Promise<string>);

interface Reply {
  readonly status: number;
  readonly text: string;
  readonly waitMs: number;
}

export class Collector {
  private readonly address: string;

  constructor(
    address: string | URL,
    private readonly token: Token,
    private readonly retries: number,
    private readonly pauseMs: number,
  ) {
    this.address = new URL(address, globalThis.location?.href).href.replace(/\/$/, "");
  }

  /** The request carries no token and no cookie, so the collector cannot fit a plan to an account. */
  async plan(): Promise<{ text: string } | "closed" | "try-later"> {
    const reply = await this.persist(() => this.request("plan", {}));
    if (!reply) return "try-later";
    if (reply.status === 410) return "closed";
    if (reply.status === 200) return reply;
    throw refusal("the request for its plan", reply);
  }

  async upload(report: string): Promise<"sent" | "closed" | "try-later"> {
    const post = async () => {
      const token = await this.currentToken();
      if (token === undefined) return undefined;
      const headers = new Headers({ Authorization: `Bearer ${token}` });
      return this.request("reports", { method: "POST", headers, body: report });
    };
    let reply = await this.persist(post);
    if (reply?.status === 401 && typeof this.token !== "string") reply = await this.persist(post);
    if (!reply) return "try-later";
    if (reply.status === 409 || reply.status === 410) return "closed";
    // Only the collector's own answer counts: a hotel's login page says 200 to anything.
    if (reply.status === 204) return "sent";
    throw refusal("the report", reply);
  }

  /** Undefined if the login is out of reach, which `fetch` tells by a TypeError. */
  private async currentToken(): Promise<string | undefined> {
    try {
      return typeof this.token === "string" ? this.token : `${await this.token()}`;
    } catch (error) {
      if (error instanceof TypeError && /fetch|network|load failed/i.test(error.message)) return undefined;
      throw error;
    }
  }

  /** The first reply that waiting would not change, if one comes. */
  private async persist(attempt: () => Promise<Reply | undefined>): Promise<Reply | undefined> {
    for (let failures = 0; ; failures++) {
      const reply = await attempt();
      if (reply && reply.status < 500 && reply.status !== 408 && reply.status !== 429) return reply;
      const waitMs = Math.max(reply?.waitMs ?? 0, this.pauseMs * 2 ** failures);
      if (failures === this.retries || waitMs > LONGEST_WAIT_MS) return undefined;
      // Devices that failed together should not come back together.
      await sleep(waitMs * (1 + below(500) / 1000));
    }
  }

  /** Undefined if the network fails. */
  private async request(path: string, options: RequestInit): Promise<Reply | undefined> {
    try {
      const response = await fetch(`${this.address}/${path}`, {
        ...options,
        cache: "no-cache",
        credentials: "omit",
        redirect: "manual",
        referrerPolicy: "no-referrer",
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      const waitMs = 1000 * (Number(response.headers.get("Retry-After")) || 0);
      return { status: response.status, text: await response.text(), waitMs };
    } catch {
      return undefined;
    }
  }
}

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

function refusal(what: string, { status, text }: Reply): CollectorError {
  // A browser hides the status of a redirect, as 0.
  return new CollectorError(
    `the collector answered ${what} with ${status || "a redirect"} ${text.slice(0, 300)}`,
  );
}
