import type { Members } from "../members.js";
import { below, bernoulli } from "../random.js";
import { distance, readFrame } from "./frame.js";
import { type Round, Tilt, type User } from "./round.js";

/** One drawn question on what clipping would cost the user, through randomized response. */
export function survey(members: Members, categories: number): Round {
  const limits = members.numbers("limits", [1, 64], 1e-9, 1e9);
  const sizeOf = measure(members, categories);
  const tilt = new Tilt(members, 1, 2);
  return {
    epsilon: tilt.epsilon,
    bounds: [2 * limits.length],
    answer(user) {
      const question = below(limits.length);
      const limit = limits[question] as number;
      const truth = bernoulli(2.5 * (1 - limit / Math.max(sizeOf(user), limit)));
      return [2 * question + tilt.choose(Number(truth), below(2))];
    },
  };
}

/** What is held against the limit: a distance, one record's share, or the share of a drawn record's item. */
function measure(members: Members, categories: number): (user: User) => number {
  if (members.has("frame")) {
    const place = readFrame(members.child("frame"), categories);
    return (user) => distance(place(user));
  }
  if (members.has("of_one_record") && members.flag("of_one_record")) return (user) => 1 / user.total;
  return (user) => (user.counts[user.categories.indexOf(user.drawRecord())] as number) / user.total;
}
