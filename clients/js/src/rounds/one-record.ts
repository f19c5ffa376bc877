/** One drawn record through an item-level oracle. Mixing the oracle's laws cannot widen a ratio. */

import type { Members } from "../members.js";
import { below, distinct } from "../random.js";
import { MOST_CATEGORIES, type Round, repeated, Tilt } from "./round.js";

export function oneRecord(members: Members, categories: number): Round {
  const oracle = members.child("oracle");
  oracle.expect("categories", categories);
  const read = oracle.ofKind({ "subset-selection": subsetSelection, "cyclic-subsets": cyclicSubsets });
  return read(oracle, categories);
}

/** A user favours the subsets that hold their record (Ye and Barg, 2018). */
function subsetSelection(members: Members, categories: number): Round {
  const size = members.integer("size", 1, Math.min(categories - 1, 12));
  const tilt = new Tilt(members, size, categories);
  return {
    epsilon: tilt.epsilon,
    bounds: repeated(size, () => categories),
    answer: (user) => distinct(categories, size, tilt.choose(user.drawRecord(), below(categories))),
  };
}

/** A user favours the points that lie a member of the drawn coset beyond their record. */
function cyclicSubsets(members: Members, categories: number): Round {
  const prime = members.integer("prime", categories, MOST_CATEGORIES);
  const cosets = members.integer("cosets", 2, prime - 1);
  const size = (prime - 1) / cosets;
  members.require(primeFactors(prime)[0] === prime && Number.isInteger(size), "has no cosets of a prime");
  const tilt = new Tilt(members, size, prime);
  const root = leastPrimitiveRoot(prime);
  return {
    epsilon: tilt.epsilon,
    bounds: [cosets, prime],
    answer(user) {
      const coset = below(cosets);
      const member = power(root, coset + cosets * below(size), prime);
      return [coset, tilt.choose((user.drawRecord() + member) % prime, below(prime))];
    },
  };
}

function primeFactors(number: number): number[] {
  for (let divisor = 2; divisor * divisor <= number; divisor++) {
    if (number % divisor === 0) return [divisor, ...primeFactors(number / divisor)];
  }
  return [number];
}

function leastPrimitiveRoot(prime: number): number {
  const factors = primeFactors(prime - 1);
  let root = 2;
  while (factors.some((factor) => power(root, (prime - 1) / factor, prime) === 1)) root++;
  return root;
}

/** Exact, since the modulus has at most 24 bits. */
function power(base: number, exponent: number, modulus: number): number {
  if (exponent === 0) return 1;
  const half = power((base * base) % modulus, exponent >> 1, modulus);
  return exponent & 1 ? (half * base) % modulus : half;
}
