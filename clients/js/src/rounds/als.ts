/** The rounds of Acharya, Liu and Sun, to which `auto` may hand over. */

import type { Members } from "../members.js";
import { below, bernoulli, distinct, publicWord, sum, weighted } from "../random.js";
import { hadamard, hadamardResponse, matrixOrder, minus } from "./hadamard.js";
import { padded, type Round, repeated, Tilt, User } from "./round.js";

const MOST_PARTS = 32;
const MOST_RECORDS = 2 ** 14;
const MOST_PATTERNS = 512;

/** A draw that ignores the records makes a user a witness. Anyone else answers each section, so ε adds up. */
export function als(members: Members, categories: number): Round {
  const witness = hadamard(members.child("witness"), categories);
  const witnessShare = members.number("witness_share", 0, 1);
  const sections: Round[] = [];
  if (members.has("coins")) sections.push(coins(members.child("coins"), categories));
  if (members.has("blocks")) sections.push(blocks(members.child("blocks"), categories));
  const together = sum(sections.map((section) => section.epsilon)) * (1 + Number.EPSILON);
  const bounds = [1 + sum(witness.bounds), ...sections.flatMap((section) => section.bounds)];
  return {
    epsilon: Math.max(witness.epsilon, together),
    bounds,
    answer: (user) =>
      bernoulli(witnessShare)
        ? padded([1 + sum(witness.answer(user))], bounds)
        : [0, ...sections.flatMap((section) => section.answer(user))],
  };
}

interface Questions {
  readonly weights: readonly number[];
  truth(row: number, question: number, heads: number): number;
}

/** One yes-or-no question for each drawn row, under one tilt that favours the one true tuple of answers. */
function coins(members: Members, categories: number): Round {
  const symbols = members.integer("symbols", 2, categories);
  const rows = matrixOrder(symbols) - 1;
  const records = members.integer("records", 1, MOST_RECORDS);
  const parts = members.integer("parts", 1, Math.min(rows, MOST_PARTS));
  const read = members.ofKind({ "pattern-coins": patternQuestions, "threshold-coins": thresholdQuestions });
  const questions = read(members, rows);
  const tilt = new Tilt(members, 1, 2 ** parts);
  const columns = repeated(rows + 1, (column) => ({ column, key: publicWord(0n, column) }))
    .sort((one, other) => (one.key < other.key ? -1 : 1))
    .map(({ column }) => column);
  const heads = (user: User, row: number) => {
    const inside = user.records.filter(
      ([category]) => !minus(row + 1, columns[category % symbols] as number),
    );
    return countAmong(records, new User(inside).total, user.total);
  };
  return {
    epsilon: tilt.epsilon,
    bounds: [...repeated(parts, () => rows), ...repeated(parts, () => 2 * questions.weights.length)],
    answer(user) {
      const asked = distinct(rows, parts).map((row) => ({ row, question: weighted(questions.weights) }));
      const cells = tilt.choose(
        asked.map(({ row, question }) => 2 * question + questions.truth(row, question, heads(user, row))),
        asked.map(({ question }) => 2 * question + below(2)),
      );
      return [...asked.map(({ row }) => row), ...cells];
    },
  };
}

function patternQuestions(members: Members): Questions {
  const weights = members.integers("weights", [1, MOST_PATTERNS], 1, 2 ** 40);
  const patterns = members.integers("patterns", weights.length, 0, 2 ** 31 - 1);
  const cuts = members.integers("cuts", [0, MOST_RECORDS], 0, MOST_RECORDS + 1);
  return {
    weights,
    truth: (_, question, heads) =>
      minus(patterns[question] as number, cuts.filter((cut) => cut <= heads).length),
  };
}

function thresholdQuestions(members: Members, rows: number): Questions {
  const thresholds = members.integers("thresholds", rows, 0, MOST_RECORDS + 1);
  return { weights: [1], truth: (row, _, heads) => Number(heads >= (thresholds[row] as number)) };
}

/** For each drawn block, one of the user's records in it or a sign of absence, by Hadamard Response. */
function blocks(members: Members, categories: number): Round {
  members.expect("kind", "blocks");
  const records = members.integer("records", 1, MOST_RECORDS);
  const count = Math.min(records, categories);
  const absent = Math.ceil(categories / count);
  const parts = members.integer("parts", 1, Math.min(count, MOST_PARTS));
  const response = hadamardResponse(members, absent + 1, parts);
  const symbolIn = (user: User, block: number) => {
    const inside = new User(user.records.filter(([category]) => category % count === block));
    return countAmong(records, inside.total, user.total) ? Math.floor(inside.drawRecord() / count) : absent;
  };
  return {
    epsilon: response.epsilon,
    bounds: [...repeated(parts, () => count), ...repeated(parts, () => response.outputs)],
    answer(user) {
      const drawn = distinct(count, parts);
      return [...drawn, ...response.respond(drawn.map((block) => symbolIn(user, block)))];
    },
  };
}

/** How many of exactly `wanted` records lie in a set: in a subsample, or scaled up and rounded at random. */
function countAmong(wanted: number, inside: number, total: number): number {
  if (total < wanted) return Math.floor((inside * wanted + below(total)) / total);
  let found = 0;
  for (let drawn = 0; drawn < wanted; drawn++) found += Number(below(total - drawn) < inside - found);
  return found;
}
