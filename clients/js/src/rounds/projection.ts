import type { Members } from "../members.js";
import { below, bernoulli, pick, publicWord } from "../random.js";
import { distance, readFrame } from "./frame.js";
import { MOST_SHIFTS, type Round, repeated, Tilt } from "./round.js";

const COLUMNS = 16;
const SEED = 0x70726f6an;
const LEVELS = 4096;
const UNIT = 256;

/** A user favours `favoured` of 32 signed directions, or none. No score, centre or radius changes that. */
export function projection(members: Members, categories: number): Round {
  const shifts = members.integer("shifts", categories, MOST_SHIFTS);
  const favoured = members.integer("favoured", 1, COLUMNS);
  const radius = members.number("radius", 1e-9, 1e9);
  const place = readFrame(members.child("frame"), categories);
  const tilt = new Tilt(members, favoured, 2 * COLUMNS);
  return {
    epsilon: tilt.epsilon,
    bounds: [2 * COLUMNS, shifts],
    answer(user) {
      const shift = below(shifts);
      const point = place(user);
      const directions = repeated(COLUMNS, (column) => {
        const score = point.reduce((sum, entry, at) => sum + entry * cell((shift + at) % shifts, column), 0);
        return { size: Math.abs(score), outcome: 2 * column + Number(score < 0) };
      });
      directions.sort((one, other) => other.size - one.size || other.outcome - one.outcome);
      const best = pick(directions.slice(0, favoured)).outcome;
      const any = below(2 * COLUMNS);
      return [tilt.choose(bernoulli(distance(point) / radius) ? best : any, any), shift];
    },
  };
}

let levels: number[] | undefined;

function cell(row: number, column: number): number {
  levels ??= normalLevels();
  return levels[Number(publicWord(SEED, COLUMNS * row + column) >> 52n)] as number;
}

/** The normal quantiles at the middles of 4,096 equal steps, times 256, to the nearest whole number. */
export function normalLevels(): number[] {
  let level = 0;
  const upper = repeated(LEVELS / 2, (step) => {
    while (massFromZero((level + 0.5) / UNIT) < (step + 0.5) / LEVELS) level++;
    return level;
  });
  return [...upper.map((value) => -value).reverse(), ...upper];
}

/** Φ(x) - ½, by a series whose terms are all positive. */
function massFromZero(x: number): number {
  let total = 0;
  for (let term = x, odd = 3; total + term > total; term *= (x * x) / odd, odd += 2) total += term;
  return (total * Math.exp((-x * x) / 2)) / Math.sqrt(2 * Math.PI);
}
