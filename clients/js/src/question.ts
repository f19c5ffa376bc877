/** Which category a record counts toward, under a plain domain or a question with slices or numbers. */

import { Domain, trimmed } from "./domain.js";
import type { Members } from "./members.js";
import { below } from "./random.js";
import { type Counted, type Entry, MOST_COLUMNS } from "./records.js";
import { User } from "./rounds/round.js";

const STEPS = 1024;
const MOST_BINS = 10_000;
const DECIMAL = /^[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?$/;
const NAMED_NUMBERS = new Map([
  ["true", 1],
  ["false", 0],
  ...["inf", "infinity"].flatMap((name) =>
    ["", "+", "-"].map((sign) => [sign + name, Number(`${sign}Infinity`)] as const),
  ),
]);

class Bins {
  readonly categories: number;
  private readonly edges: number[];

  constructor(members: Members) {
    members.allowOnly("kind edges");
    const edges = members.numbers("edges", [3, MOST_BINS + 1], -1e150, 1e150);
    const ascend = edges.slice(1).every((edge, before) => (edges[before] as number) < edge);
    members.require(ascend, "has edges that do not ascend");
    this.edges = edges;
    this.categories = (edges.length - 1) * (STEPS + 1);
  }

  /** The number's bin and its nearest step in that bin, or undefined if the text spells no number. */
  categoryOf(item: string): number | undefined {
    const text = trimmed(item).toLowerCase();
    const number = DECIMAL.test(text) ? Number(text) : NAMED_NUMBERS.get(text);
    if (number === undefined) return undefined;
    let [bin, end] = [0, this.edges.length - 1];
    while (bin + 1 < end) {
      const middle = (bin + end) >> 1;
      if ((this.edges[middle] as number) <= number) bin = middle;
      else end = middle;
    }
    const [low, high] = this.edges.slice(bin, bin + 2) as [number, number];
    const inside = Math.min(Math.max(number, low), high);
    return bin * (STEPS + 1) + Math.floor(((inside - low) / (high - low)) * STEPS + 0.5);
  }
}

export class Question {
  readonly categories: number;
  /** The category of a user with no record, unless one must be drawn. */
  readonly blank: number | undefined;
  private readonly subject: Domain | Bins;
  private readonly slicings: { column: string; values: Domain }[];
  private readonly cells: number;

  constructor(members: Members) {
    const isPlain = members.text("kind") === "domain";
    if (!isPlain) checkQuestion(members);
    const subject = isPlain ? members : members.child("subject");
    this.subject = new (subject.ofKind<typeof Domain | typeof Bins>({ domain: Domain, bins: Bins }))(subject);
    this.slicings = (isPlain ? [] : members.children("by", 0, MOST_COLUMNS)).map((slicing) => ({
      column: slicing.text("column"),
      values: new Domain(slicing.child("domain")),
    }));
    const axes = [...this.slicings.map(({ values }) => values), this.subject];
    this.cells = axes.reduce((product, axis) => product * axis.categories, 1);
    this.categories = this.cells + Number(this.subject instanceof Bins) + Number(members.has("population"));
    const takesAll = axes.every((axis) => axis instanceof Domain && axis.other !== undefined);
    this.blank = takesAll || this.categories > this.cells ? this.categories - 1 : undefined;
  }

  /** Undefined for a record that is dropped. */
  categoryOf({ item, slices = {} }: Entry): number | undefined {
    let slice = 0;
    for (const { column, values } of this.slicings) {
      const code = values.categoryOf(Object.hasOwn(slices, column) ? (slices[column] as string) : "");
      if (code === undefined) return undefined;
      slice = slice * values.categories + code;
    }
    const code = this.subject.categoryOf(item);
    if (code === undefined) return this.subject instanceof Bins ? this.cells : undefined;
    return slice * this.subject.categories + code;
  }

  userOf(records: readonly Counted[]): User {
    const known = records.flatMap((record) => {
      const category = this.categoryOf(record);
      return category === undefined ? [] : [[category, record.count] as const];
    });
    // Silence or an error would tell the collector that this user has nothing to report.
    return new User(known.length ? known : [[this.blank ?? below(this.categories), 1]]);
  }
}

/** Whether a plan's `domain` asks for discovery, where records stay text and have no category. */
export function asksForStrings(members: Members): boolean {
  if (!members.has("subject") || members.child("subject").text("kind") !== "any-string") return false;
  checkQuestion(members);
  members.children("by", 0, 0);
  members.require(!members.has("population"), "has a population in discovery");
  return true;
}

function checkQuestion(members: Members): void {
  members.ofKind({ question: true });
  members.allowOnly("kind subject value_column by measure max_items population");
}
