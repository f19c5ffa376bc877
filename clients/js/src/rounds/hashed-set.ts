import type { Members } from "../members.js";
import { below, belowExcept, publicWord } from "../random.js";
import { MOST_SHIFTS, type Round, Tilt, type User } from "./round.js";

const SEED = 0x736574n;

/** A user favours exactly `slots` buckets: those of the items that they keep, and others drawn at random. */
export function hashedSet(members: Members, categories: number): Round {
  const shifts = members.integer("shifts", categories, MOST_SHIFTS);
  const slots = members.integer("slots", 1, 2 ** 12);
  const buckets = members.integer("buckets", slots + 1, 2 ** 24);
  const tilt = new Tilt(members, slots, buckets);
  const bucketOf = (position: number) => Number(publicWord(SEED, position % shifts) % BigInt(buckets));
  return {
    epsilon: tilt.epsilon,
    bounds: [buckets, shifts],
    answer(user) {
      const shift = below(shifts);
      const taken = [...new Set(kept(user, slots).map((category) => bucketOf(shift + category)))];
      const free = belowExcept(buckets, taken);
      return [tilt.choose(taken[below(slots)] ?? free, below(buckets)), shift];
    },
  };
}

/** Systematic sampling. The widths add up to at most `slots` times the total, so no more are ever kept. */
function kept(user: User, slots: number): number[] {
  let end = below(user.total);
  return user.records.flatMap(([category, count]) => {
    const width = Math.min(count * slots, user.total);
    end = (end + width) % user.total;
    return end < width ? [category] : [];
  });
}
