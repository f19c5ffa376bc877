/** Every kind of round that this client answers, and those that are made of other rounds. */

import type { Members } from "../members.js";
import { weighted } from "../random.js";
import { als } from "./als.js";
import { hadamard } from "./hadamard.js";
import { hashedSet } from "./hashed-set.js";
import { oneRecord } from "./one-record.js";
import { projection } from "./projection.js";
import { padded, type Round, type RoundReader, repeated, User } from "./round.js";
import { survey } from "./survey.js";

type Kinds = Record<string, RoundReader>;

const MECHANISMS: Kinds = { "one-record": oneRecord, set: hashedSet, projection };
const PARTS: Kinds = { ...MECHANISMS, survey };

export const ROUND_KINDS: Kinds = {
  ...MECHANISMS,
  hadamard,
  als,
  "auto-scout": blend,
  "auto-gauge": blend,
  "auto-main": blend,
  "auto-handover": (members, categories) => readRound(members.child("inner"), categories),
  "by-records": byRecords,
};

export function readRound(members: Members, categories: number, kinds = ROUND_KINDS): Round {
  const read = members.ofKind(kinds);
  members.expect("categories", categories);
  return read(members, categories);
}

/** The part is drawn without a look at the records, so the round costs what its dearest part does. */
function blend(members: Members, categories: number): Round {
  const parts = members.children("parts", 1, 8).map((part) => readRound(part, categories, PARTS));
  const tickets = members.integers("tickets", parts.length, 1, 10_000);
  const most = (measure: (part: Round) => number) => Math.max(...parts.map(measure));
  const places = most((part) => part.bounds.length);
  const bounds = [parts.length, ...repeated(places, (place) => most((part) => part.bounds[place] ?? 1))];
  return {
    epsilon: most((part) => part.epsilon),
    bounds,
    answer(user) {
      const number = weighted(tickets);
      return padded([number, ...(parts[number] as Round).answer(user)], bounds);
    },
  };
}

/** `inner` is private for any records, so also for records that are filled up with blanks. */
function byRecords(members: Members, categories: number): Round {
  const cap = members.integer("max_records", 1, 2 ** 32);
  const inner = readRound(members.child("inner"), categories + 1);
  return {
    ...inner,
    answer: (user) =>
      inner.answer(user.total < cap ? new User([...user.records, [categories, cap - user.total]]) : user),
  };
}
