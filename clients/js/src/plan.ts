import { PlanError } from "./errors.js";
import { fingerprint } from "./fingerprint.js";
import { Members } from "./members.js";
import { asksForStrings, Question } from "./question.js";
import { sum } from "./random.js";
import type { Counted } from "./records.js";
import { readRound } from "./rounds/kinds.js";
import type { Round } from "./rounds/round.js";
import { readStringRound } from "./rounds/strings.js";

const MEMBERS =
  "format version fingerprint collection protocol weight private promise users user_share min_reports " +
  "earlier round domain";
const VERSION = 2;
const MOST_PLAN_BYTES = 2 ** 27;
const MOST_REPORT_BYTES = 1024;
const MOST_ROUNDS = 16;

/** One round of a collection, with all that the device's promise rests on checked. */
export interface Plan {
  readonly collection: string;
  readonly roundNumber: number;
  readonly userShare: number;
  /** Worked out from the round. What the plan promises is not read. */
  readonly localEpsilon: number;
  /** What every report under this plan starts with, in hexadecimal. */
  readonly header: string;
  /** A report in hexadecimal, of one length for any records or none. Each call spends `localEpsilon`. */
  privatize(records: readonly Counted[]): string;
}

/** Throws PlanError, and nothing else, for a text that is not a plan that this client can answer. */
export async function readPlan(text: string): Promise<Plan> {
  const document = parsed(text);
  const members = new Members(document, "plan");
  members.expect("format", "userldp-plan");
  members.require(members.integer("version", 1, 2 ** 31) <= VERSION, "has a version newer than this client");
  const { fingerprint: stated, ...covered } = document as Record<string, unknown>;
  const actual = await fingerprint(covered);
  members.require(stated === actual, "was changed after its fingerprint was taken");
  members.allowOnly(MEMBERS);
  const collection = members.text("collection");
  members.require(/^[0-9a-f]{32}$/.test(collection), "has no valid collection");

  const round = roundOverRecords(members.child("domain"), members.child("round"));
  const header = `01${actual.slice(0, 30)}`;
  const digits = round.bounds.map((bound) => (bound <= 2 ** 8 ? 2 : bound <= 2 ** 16 ? 4 : 8));
  members.require(header.length + sum(digits) <= 2 * MOST_REPORT_BYTES, "has reports that are too long");
  return {
    collection,
    roundNumber: 1 + members.children("earlier", 0, MOST_ROUNDS - 1).length,
    userShare: members.number("user_share", Number.MIN_VALUE, 1),
    localEpsilon: round.epsilon,
    header,
    privatize(records) {
      const fields = round.answer(records);
      return (
        header + digits.map((size, at) => (fields[at] as number).toString(16).padStart(size, "0")).join("")
      );
    },
  };
}

function parsed(text: string): unknown {
  try {
    if (text.length <= MOST_PLAN_BYTES) return JSON.parse(text);
  } catch {}
  throw new PlanError("the plan is not JSON of at most 128 MiB; check the collector's address");
}

function roundOverRecords(domain: Members, members: Members): Round<readonly Counted[]> {
  if (asksForStrings(domain)) return readStringRound(members);
  const question = new Question(domain);
  const round = readRound(members, question.categories);
  return { ...round, answer: (records) => round.answer(question.userOf(records)) };
}
