/** The bounded counts that a device keeps between reports. */

import { below, sum, weighted } from "./random.js";

/** No domain has a longer item. */
const MOST_ITEM_LENGTH = 10_000;
export const MOST_COLUMNS = 16;

export interface Entry {
  readonly item: string;
  /** The record's value in each column that a plan may slice by. */
  readonly slices?: Readonly<Record<string, string>>;
}

export interface Counted extends Entry {
  count: number;
}

export interface Records {
  /** How many records were made since the last report. */
  seen: number;
  /** All of them or, beyond the bound, a uniform sample. */
  kept: Counted[];
}

export function entryOf(item: unknown, slices: unknown = {}): Entry {
  if (typeof slices !== "object" || slices === null || Symbol.iterator in slices) {
    throw new TypeError('the slices must be a plain object, such as { country: "NZ" }');
  }
  const columns = Object.entries(slices).sort(([one], [other]) => (one < other ? -1 : 1));
  if (columns.length > MOST_COLUMNS) throw new TypeError(`a record has at most ${MOST_COLUMNS} slices`);
  const texts = Object.fromEntries(columns.map(([column, value]) => [column, textOf(value)]));
  return { item: textOf(item), ...(columns.length > 0 && { slices: texts }) };
}

/** Reservoir sampling: beyond `most` records, each has the same chance to be kept, so shares stay unbiased. */
export function addRecords(records: Records, entries: readonly Entry[], most: number): void {
  const byEntry = new Map(records.kept.map((counted) => [keyOf(counted), counted]));
  let size = sum(records.kept.map(({ count }) => count));
  for (const entry of entries) {
    records.seen++;
    if (size < most) size++;
    else if (below(records.seen) < size) dropOne(byEntry);
    else continue;
    const counted = byEntry.get(keyOf(entry)) ?? { ...entry, count: 0 };
    counted.count++;
    byEntry.set(keyOf(entry), counted);
  }
  records.kept = [...byEntry.values()];
}

function dropOne(byEntry: Map<string, Counted>): void {
  const kept = [...byEntry.values()];
  const dropped = kept[weighted(kept.map(({ count }) => count))] as Counted;
  if (--dropped.count === 0) byEntry.delete(keyOf(dropped));
}

function keyOf(entry: Entry): string {
  return JSON.stringify([entry.item, entry.slices]);
}

/** Empty text, which no domain lists, stands for what is missing or too long. */
function textOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return "";
  if (!["string", "number", "bigint", "boolean"].includes(typeof value)) {
    throw new TypeError(`a record cannot be of the type ${typeof value}; give text or a number`);
  }
  const text = String(value).normalize();
  return text.length > MOST_ITEM_LENGTH && [...text].length > MOST_ITEM_LENGTH ? "" : text;
}
