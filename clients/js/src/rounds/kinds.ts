/**
 * Every kind of round over categories that this client answers, and which may stand inside which.
 *
 * No kind can stand inside itself, so the weights that wrappers multiply stay exact in a double.
 */

import { weighted } from "../random.js";
import { als } from "./als.js";
import { hadamard } from "./hadamard.js";
import { hashedSet } from "./hashed-set.js";
import { oneRecord } from "./one-record.js";
import { presence } from "./presence.js";
import { projection } from "./projection.js";
import { MOST_CATEGORIES, padded, type Round, type RoundReader, repeated } from "./round.js";
import { survey } from "./survey.js";
import { binned, distinctTraits, filled, traitCount } from "./wrappers.js";

type Kinds = Record<string, RoundReader>;

/** A number has a category for each step of each bin, far more than a mechanism is ever asked about. */
const MOST_VALUES = 2 ** 31 - 1;
const OVER_VALUES = ["binned", "levels", "padded"];

const MECHANISMS: Kinds = { "one-record": oneRecord, set: hashedSet, projection };
const SINGLE: Kinds = { ...MECHANISMS, hadamard, als, "with-dummies": oneRecord };
const stage = blend(anyOf({ ...MECHANISMS, survey }));
const HISTOGRAMS: Kinds = {
  ...SINGLE,
  "auto-scout": stage,
  "auto-gauge": stage,
  "auto-main": stage,
  "auto-handover": (members, categories) => anyOf(SINGLE)(members.child("inner"), categories),
};
const level = binned(anyOf(HISTOGRAMS));
const SHARES: Kinds = { ...HISTOGRAMS, binned: level, levels: blend(anyOf({ binned: level })) };

export const ROUND_KINDS: Kinds = {
  ...SHARES,
  "by-records": filled(anyOf(HISTOGRAMS)),
  padded: filled(anyOf(SHARES)),
  presence,
  distinct: distinctTraits(anyOf({ presence }), anyOf(HISTOGRAMS)),
  "reach-pilot": traitCount(anyOf(MECHANISMS)),
};
export const readRound = anyOf(ROUND_KINDS);
export const readMechanism = anyOf(MECHANISMS);

function anyOf(kinds: Kinds): RoundReader {
  return (members, categories) => {
    const read = members.ofKind(kinds);
    members.expect("categories", categories);
    members.integer(
      "categories",
      2,
      OVER_VALUES.includes(members.text("kind")) ? MOST_VALUES : MOST_CATEGORIES,
    );
    return read(members, categories);
  };
}

/** The part is drawn without a look at the records, so the round costs what its dearest part does. */
function blend(readPart: RoundReader): RoundReader {
  return (members, categories) => {
    const parts = members.children("parts", 1, 8).map((part) => readPart(part, categories));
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
  };
}
