/** Hadamard Response (Acharya, Sun and Zhang, 2019), in its block form. */

import type { Members } from "../members.js";
import { below } from "../random.js";
import { type Round, Tilt } from "./round.js";

export interface HadamardResponse {
  readonly epsilon: number;
  readonly outputs: number;
  respond(symbols: readonly number[]): number[];
}

/** A symbol favours the +1 half of one row of one matrix. All `parts` symbols go under one tilt. */
export function hadamardResponse(members: Members, symbols: number, parts: number): HadamardResponse {
  const order = members.integer("order", 2, matrixOrder(symbols + 1));
  members.require(order === matrixOrder(order), "has an order that is no power of two");
  const matrices = Math.ceil(symbols / (order - 1));
  const outputs = matrices * order;
  const tilt = new Tilt(members, 1, BigInt(2 * matrices) ** BigInt(parts));
  const favoured = (symbol: number) => {
    const row = 1 + Math.floor(symbol / matrices);
    const column = below(order);
    // Flipping one of the row's bits pairs each -1 column with a +1 column.
    return (symbol % matrices) * order + (column ^ (minus(row, column) * (row & -row)));
  };
  const any = () => below(outputs);
  return { epsilon: tilt.epsilon, outputs, respond: (own) => tilt.choose(own.map(favoured), own.map(any)) };
}

export function hadamard(members: Members, categories: number): Round {
  const { epsilon, outputs, respond } = hadamardResponse(members, categories, 1);
  return { epsilon, bounds: [outputs], answer: (user) => respond([user.drawRecord()]) };
}

/** 1 where the Hadamard matrix holds -1, and otherwise 0. */
export function minus(row: number, column: number): number {
  let parity = 0;
  for (let bits = row & column; bits; bits &= bits - 1) parity ^= 1;
  return parity;
}

/** The least power of two from `size` on. */
export function matrixOrder(size: number): number {
  return 2 ** (32 - Math.clz32(size - 1));
}
