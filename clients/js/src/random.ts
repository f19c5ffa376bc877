/** The only source of randomness: exact secret draws from Web Crypto, and public words from a seed. */

const pool = new Uint32Array(64);
let left = 0;

function secretWord(): number {
  if (left === 0) left = crypto.getRandomValues(pool).length;
  return pool[--left] as number;
}

/** Uniform below `bound`. It draws again rather than take a remainder, which would favour small values. */
export function bigBelow(bound: bigint): bigint {
  const bits = (bound - 1n).toString(2).length;
  for (;;) {
    let drawn = 0n;
    for (let filled = 0; filled < bits; filled += 32) drawn = (drawn << 32n) | BigInt(secretWord());
    drawn = BigInt.asUintN(bits, drawn);
    if (drawn < bound) return drawn;
  }
}

export function below(bound: number): number {
  if (bound > 2 ** 32) return Number(bigBelow(BigInt(bound)));
  const whole = 2 ** 32 - (2 ** 32 % bound);
  for (;;) {
    const word = secretWord();
    if (word < whole) return word % bound;
  }
}

/** The numerator and denominator of a finite number, exactly. */
export function fraction(value: number): [bigint, bigint] {
  let denominator = 1n;
  for (; !Number.isInteger(value); value *= 2) denominator *= 2n;
  return [BigInt(value), denominator];
}

/** True with exactly this chance; always above 1. */
export function bernoulli(chance: number): boolean {
  const [numerator, denominator] = fraction(Math.min(chance, 1));
  return bigBelow(denominator) < numerator;
}

export function pick<T>(choices: readonly T[]): T {
  return choices[below(choices.length)] as T;
}

/** A position, drawn in proportion to whole weights. */
export function weighted(weights: readonly number[]): number {
  let ticket = below(sum(weights));
  return weights.findIndex((weight) => {
    ticket -= weight;
    return ticket < 0;
  });
}

/** Uniform among the numbers below `bound` that are not `taken`. */
export function belowExcept(bound: number, taken: readonly number[]): number {
  return ascending(taken).reduce((rank, one) => (rank >= one ? rank + 1 : rank), below(bound - taken.length));
}

/** `first`, and further distinct numbers below `bound`. They are sorted, since their order would tell. */
export function distinct(bound: number, size: number, first = below(bound)): number[] {
  const members = [first];
  while (members.length < size) members.push(belowExcept(bound, members));
  return ascending(members);
}

/** The output of SplitMix64 from state `seed`, at this position. */
export function publicWord(seed: bigint, position: number): bigint {
  let state = BigInt.asUintN(64, seed + BigInt(position + 1) * 0x9e3779b97f4a7c15n);
  state = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
  state = BigInt.asUintN(64, (state ^ (state >> 27n)) * 0x94d049bb133111ebn);
  return state ^ (state >> 31n);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

function ascending(values: readonly number[]): number[] {
  return [...values].sort((one, other) => one - other);
}
