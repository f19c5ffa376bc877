/**
 * Rounds that replace a user's records and answer an inner round. That is private for any records, so also
 * for these, and its cost and bounds are theirs.
 */

import type { Members } from "../members.js";
import { type Pair, type Round, type RoundReader, User } from "./round.js";

const MOST_STEPS = 2 ** 10;
const MOST_CAP = 2 ** 12 - 1;

/** `replace` must give at least one record. */
function wrapped(inner: Round, replace: (user: User) => Pair[]): Round {
  return { ...inner, answer: (user) => inner.answer(new User(replace(user))) };
}

/** The records are filled up to a cap with blanks, of one more category. */
export function filled(readInner: RoundReader): RoundReader {
  return (members, categories) => {
    const cap = members.integer("max_records", 1, 2 ** 32);
    const absent = members.text("kind") === "padded" && members.flag("last_is_absent") ? categories - 1 : -1;
    return wrapped(readInner(members.child("inner"), categories + 1), (user) => {
      const own = new User(user.records.map(([one, count]) => [one, one === absent ? cap : count]));
      return [...own.records, [categories, Math.max(cap - own.total, 0)]];
    });
  };
}

/** Numbers become runs of `group` bins or, if that is 0, weights on the two edges of their bin. */
export function binned(readInner: RoundReader): RoundReader {
  return (members, categories) => {
    const steps = members.integer("steps", 1, MOST_STEPS);
    const slices = members.integer("slices", 1, categories);
    const bins = members.integer("bins", 1, categories / slices / (steps + 1));
    const group = members.integer("group", 0, bins);
    const nodes = group ? Math.ceil(bins / group) : 2 * bins;
    const values = slices * bins * (steps + 1);
    const offset = slices * nodes - values;
    const replace = ([category, count]: Pair): Pair[] => {
      if (category >= values) return [[category + offset, group ? count : count * steps]];
      const [cell, step] = [Math.floor(category / (steps + 1)), category % (steps + 1)];
      if (group) return [[Math.floor(cell / bins) * nodes + Math.floor((cell % bins) / group), count]];
      return [steps - step, step].map((weight, edge) => [2 * cell + edge, count * weight]);
    };
    const inner = readInner(members.child("inner"), categories + offset);
    return wrapped(inner, (user) => user.records.flatMap(replace));
  };
}

/** Each trait gets min(1, cap/d) of cap + 1 parts of weight. What is cut off, and a filler, get the rest. */
export function distinctTraits(readPresence: RoundReader, readHistogram: RoundReader): RoundReader {
  return (members, categories) => {
    const { traits, heldBy } = readTraits(members, categories);
    const each = (held: number[], count: number) => held.map((trait): Pair => [trait, count]);
    if (!members.has("cap")) {
      return wrapped(readPresence(members.child("inner"), traits), (user) => each(heldBy(user), 1));
    }
    const cap = members.integer("cap", 1, MOST_CAP);
    return wrapped(readHistogram(members.child("inner"), traits + 2), (user) => {
      const held = heldBy(user);
      return held.length > cap
        ? [...each(held, cap), [traits, held.length - cap], [traits + 1, cap]]
        : [...each(held, 1), [traits + 1, cap + 1 - held.length]];
    });
  };
}

/** A user's one record is the binary logarithm of their number of traits, rounded up. */
export function traitCount(readInner: RoundReader): RoundReader {
  return (members, categories) => {
    const { heldBy } = readTraits(members, categories);
    const classes = members.child("inner").integer("categories", 2, 32);
    return wrapped(readInner(members.child("inner"), classes), (user) => [
      [Math.min(32 - Math.clz32(heldBy(user).length - 1), classes - 1), 1],
    ]);
  };
}

/** A trait is a category or, with several slices, any item in one slice or one item in any slice. */
function readTraits(members: Members, categories: number) {
  const slices = members.integer("slices", 1, categories);
  const items = members.integer("items", 1, categories / slices);
  const traitsOf = (category: number) =>
    slices > 1 && category < slices * items
      ? [category, categories + Math.floor(category / items), categories + slices + (category % items)]
      : [category];
  return {
    traits: slices > 1 ? categories + slices + items : categories,
    heldBy: (user: User) => [...new Set(user.categories.flatMap(traitsOf))],
  };
}
