import type { Members } from "../members.js";
import { sum } from "../random.js";
import type { User } from "./round.js";

/** Reads a frame, and gives the point at which it places a user: (shares - centre) / scales. */
export function readFrame(members: Members, categories: number): (user: User) => number[] {
  members.expect("kind", "frame");
  const centre = members.numbers("centre", categories, 0, 1);
  const scales = members.numbers("scales", categories, 1e-6, 1e6);
  return (user) => {
    const counts = new Map(user.records);
    return centre.map((share, at) => ((counts.get(at) ?? 0) / user.total - share) / (scales[at] as number));
  };
}

export function distance(point: readonly number[]): number {
  return Math.sqrt(sum(point.map((entry) => entry * entry)));
}
