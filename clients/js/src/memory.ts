/** All that a device remembers, and the one step in which it spends privacy. */

import { BudgetError, StoreError } from "./errors.js";
import type { Plan } from "./plan.js";
import { bernoulli, fraction } from "./random.js";
import type { Counted, Records } from "./records.js";

const FORMAT = "userldp-device";
const VERSION = 1;

export interface Answer {
  readonly localEpsilon: number;
  /** In hexadecimal. */
  readonly report: string;
  /** Whether the collector has acknowledged it. */
  sent: boolean;
}

export interface Memory {
  records: Records;
  /** By collection. */
  answers: Record<string, Answer>;
  /** By collection, the rounds that the device has drawn not to answer. */
  passed: Record<string, number[]>;
}

/** A memory that cannot be read is never replaced by an empty one, which would forget what was spent. */
export function readMemory(text: string | undefined): Memory {
  if (text === undefined) return { records: { seen: 0, kept: [] }, answers: {}, passed: {} };
  try {
    const { format, version, records, answers, passed } = JSON.parse(text);
    const isWhole =
      Number.isSafeInteger(records.seen) &&
      records.kept.every(
        ({ item, slices = {}, count }: Counted) =>
          [item, ...Object.values(slices)].every((part) => typeof part === "string") && isCount(count),
      ) &&
      Object.values<Answer>(answers).every(
        ({ localEpsilon }) => Number.isFinite(localEpsilon) && localEpsilon > 0,
      ) &&
      Object.values(passed).every(Array.isArray);
    if (format === FORMAT && version === VERSION && isWhole) return { records, answers, passed };
  } catch {}
  throw new StoreError("what this device has kept is damaged, or from a newer client; it cannot report");
}

export function writeMemory(memory: Memory): string {
  return JSON.stringify({ format: FORMAT, version: VERSION, ...memory });
}

/**
 * The collection's one answer, made now if there is none and it is this device's turn.
 *
 * Whether there is one depends on the plan, on earlier plans and on a coin, never on the records.
 */
export function answerOnce(memory: Memory, plan: Plan, maxTotalEpsilon: number): Answer | undefined {
  const { collection, localEpsilon, roundNumber } = plan;
  const passed = memory.passed[collection] ?? [];
  if (memory.answers[collection] || passed.includes(roundNumber)) return memory.answers[collection];
  if (exceeds([localEpsilon, ...costs(memory)], maxTotalEpsilon)) {
    throw new BudgetError(
      `the plan costs a local epsilon of ${shown(localEpsilon)}, and this device has spent ` +
        `${shown(totalEpsilon(memory))} of its total of ${maxTotalEpsilon}`,
    );
  }
  // Drawn once for each round: a device that polled and drew again would crowd into the first.
  if (!bernoulli(plan.userShare)) {
    memory.passed[collection] = [...passed, roundNumber];
    return undefined;
  }
  memory.answers[collection] = { localEpsilon, report: plan.privatize(memory.records.kept), sent: false };
  memory.records = { seen: 0, kept: [] };
  delete memory.passed[collection];
  return memory.answers[collection];
}

/** The sum over all collections, rounded up. */
export function totalEpsilon(memory: Memory): number {
  const spent = costs(memory);
  let total = spent.reduce((sum, cost) => sum + cost, 0);
  while (exceeds(spent, total)) total += Math.max(total * Number.EPSILON, Number.MIN_VALUE);
  return total;
}

export function shown(epsilon: number): number {
  return Number(epsilon.toPrecision(6));
}

function costs(memory: Memory): number[] {
  return Object.values(memory.answers).map(({ localEpsilon }) => localEpsilon);
}

/** Compares without rounding: every double is a whole multiple of 2^-1074. */
function exceeds(parts: readonly number[], limit: number): boolean {
  const exact = (value: number) => {
    const [numerator, denominator] = fraction(value);
    return (numerator << 1074n) / denominator;
  };
  return limit < Infinity && parts.reduce((total, part) => total + exact(part), 0n) > exact(limit);
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value > 0;
}
