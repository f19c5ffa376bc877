/** The rounds of discovery. Each turns a user's strings into categories, and answers an inner round. */

import { trimmed } from "../domain.js";
import type { Members } from "../members.js";
import { below, publicWord } from "../random.js";
import type { Counted } from "../records.js";
import { readMechanism } from "./kinds.js";
import { MOST_CATEGORIES, type Pair, type Round, User } from "./round.js";

const LONGEST_STRING = 128;
const MOST_LISTED = 2 ** 12;
const MOST_STEMS = 16;
const encoder = new TextEncoder();

interface Held {
  readonly text: string;
  readonly bytes: Uint8Array;
  readonly count: number;
}

interface Recipe {
  /** If there are groups, the user draws one without a look at the records, and reports it first. */
  readonly groups?: number;
  categorize(held: readonly Held[], group: number): Pair[];
}

/** `last` is the inner round's last category. */
type RecipeReader = (members: Members, last: number) => Recipe;

export const STRING_KINDS: Record<string, RecipeReader> = {
  "string-count": counting,
  "string-key": keying,
  "string-byte": spelling,
  "string-list": listing,
};

export function readStringRound(members: Members): Round<readonly Counted[]> {
  const read = members.ofKind(STRING_KINDS);
  const last = members.child("inner").integer("categories", 2, MOST_CATEGORIES) - 1;
  const inner = readMechanism(members.child("inner"), last + 1);
  const { groups, categorize } = read(members, last);
  return {
    epsilon: inner.epsilon,
    bounds: groups ? [groups, ...inner.bounds] : inner.bounds,
    answer(records) {
      const group = below(groups ?? 1);
      const own = categorize(records.map(heldAs), group);
      const fields = inner.answer(new User(own.length ? own : [[last, 1]]));
      return groups ? [group, ...fields] : fields;
    },
  };
}

/** The empty string stands for an item that can only count as (other). */
function heldAs({ item, count }: Counted): Held {
  const text = trimmed(item);
  const bytes = encoder.encode(text);
  const isNameless = text === "(other)" || bytes.length > LONGEST_STRING || /\p{Cs}/u.test(text);
  return isNameless ? { text: "", bytes: new Uint8Array(), count } : { text, bytes, count };
}

function counting(_: Members, last: number): Recipe {
  return {
    categorize(held) {
      const distinct = new Set(held.map(({ text }) => text).filter(Boolean)).size;
      return [[Math.min(31 - Math.clz32(Math.max(distinct, 1)), last), 1]];
    },
  };
}

function keying(members: Members, last: number): Recipe {
  const { keyOf } = readKeys(members);
  return {
    categorize: (held) =>
      held.map(({ bytes, count }): Pair => [keyOf(bytes), count]).filter(([key]) => key >= 0 && key < last),
  };
}

/** The byte that the group names, plus a hash of all before it. */
function spelling(members: Members, cells: number): Recipe {
  const { salt, hashes, keyOf } = readKeys(members);
  const keys = new Set(members.integers("keys", [0, MOST_LISTED], 0, LONGEST_STRING * hashes - 1));
  const stems = members.texts("stems", 0, MOST_STEMS).map((stem) => encoder.encode(stem));
  return {
    groups: members.integer("groups", 1, 256),
    categorize: (held, group) =>
      held.flatMap(({ bytes, count }): Pair[] => {
        const key = keyOf(bytes);
        if (!keys.has(key)) return [];
        const shared = stems.filter((stem) => stem.every((byte, at) => byte === bytes[at]));
        const skipped = Math.max(0, ...shared.map((stem) => stem.length));
        const position = skipped + (group % (bytes.length + 1 - skipped));
        const first = publicWord(chain(salt + key, bytes.subarray(0, position)), 256 + group) % BigInt(cells);
        return [[(Number(first) + (bytes[position] ?? 0)) % cells, count]];
      }),
  };
}

function listing(members: Members, last: number): Recipe {
  const strings = members.texts("strings", 0, Math.min(last, MOST_LISTED));
  const places = new Map(strings.map((text, place) => [text, place]));
  return { categorize: (held) => held.map(({ text, count }) => [places.get(text) ?? last, count]) };
}

/** A key tells a string's length, and one of `hashes` values. The empty string's is negative. */
function readKeys(members: Members) {
  const salt = members.integer("salt", 0, 2 ** 32 - 1);
  const hashes = members.integer("hashes", 1, 2 ** 16);
  const keyOf = (bytes: Uint8Array) =>
    (bytes.length - 1) * hashes + Number(chain(salt, bytes) % BigInt(hashes));
  return { salt, hashes, keyOf };
}

function chain(seed: number, bytes: Uint8Array): bigint {
  return bytes.reduce((state, byte) => publicWord(state, byte), BigInt(seed));
}
