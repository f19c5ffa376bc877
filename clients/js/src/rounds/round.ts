import type { Members } from "../members.js";
import { bigBelow, fraction, sum, weighted } from "../random.js";

export const MOST_CATEGORIES = 2 ** 24;
export const MOST_SHIFTS = 2 ** 22;

export type Pair = readonly [category: number, count: number];

/** One user's records, of which there is at least one. */
export class User {
  /** Ascending, and beside them how many records each has. */
  readonly categories: number[];
  readonly counts: number[];
  readonly total: number;

  constructor(records: Iterable<Pair>) {
    const held = new Map<number, number>();
    for (const [category, count] of records) {
      if (count > 0) held.set(category, (held.get(category) ?? 0) + count);
    }
    this.categories = [...held.keys()].sort((one, other) => one - other);
    this.counts = this.categories.map((category) => held.get(category) as number);
    this.total = sum(this.counts);
  }

  get records(): Pair[] {
    return this.categories.map((category, at) => [category, this.counts[at] as number]);
  }

  drawRecord(): number {
    return this.categories[weighted(this.counts)] as number;
  }
}

/**
 * A question whose members have all been checked. `answer` then cannot fail, which matters: a report that
 * went missing for some records only would show who holds them.
 */
export interface Round<Holder = User> {
  /** What one report costs, from the chances really drawn, rounded up. */
  readonly epsilon: number;
  /** A report is one field below each of these. */
  readonly bounds: readonly number[];
  answer(user: Holder): number[];
}

/** Reads a round over this many categories. */
export type RoundReader = (members: Members, categories: number) => Round;

/**
 * The one biased coin that all privacy rests on.
 *
 * Every user favours the same share s of the outcomes. With chance t the outcome is uniform among the
 * favoured, otherwise among all. So its chance is proportional to 1 - t or to 1 - t + t/s whoever the user
 * is, and t = ws / (1 + ws) makes the ratio 1 + w. The gain w is just below e^budget - 1.
 */
export class Tilt {
  readonly epsilon: number;
  private readonly favouring: bigint;
  private readonly blind: bigint;

  constructor(members: Members, favoured: number | bigint, outcomes: number | bigint) {
    const budget = members.number("budget", Number.MIN_VALUE, Number.MAX_VALUE);
    const gain = Math.expm1(Math.min(budget, 600)) * (1 - 1e-12);
    const [numerator, denominator] = fraction(gain);
    this.epsilon = Math.log1p(gain) * (1 + 4 * Number.EPSILON);
    this.favouring = numerator * BigInt(favoured);
    this.blind = denominator * BigInt(outcomes);
  }

  /** It takes both outcomes ready-made, so the time that a report takes does not show how the coin fell. */
  choose<T>(favoured: T, any: T): T {
    return bigBelow(this.favouring + this.blind) < this.favouring ? favoured : any;
  }
}

export function repeated<T>(length: number, make: (position: number) => T): T[] {
  return Array.from({ length }, (_, position) => make(position));
}

export function padded(fields: readonly number[], bounds: readonly number[]): number[] {
  return bounds.map((_, place) => fields[place] ?? 0);
}
