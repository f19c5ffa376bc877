import type { Members } from "../members.js";
import { below } from "../random.js";
import { type Round, Tilt } from "./round.js";

/** One category, drawn without a look at the records, and randomized response on whether the user has it. */
export function presence(members: Members, categories: number): Round {
  const tilt = new Tilt(members, 1, 2);
  return {
    epsilon: tilt.epsilon,
    bounds: [2 * categories],
    answer(user) {
      const asked = below(categories);
      return [2 * asked + tilt.choose(Number(user.categories.includes(asked)), below(2))];
    },
  };
}
