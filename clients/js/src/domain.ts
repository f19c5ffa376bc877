/** Which category a recorded item counts toward. */

import type { Members } from "./members.js";

const PADDING = "[\\0\\s\\x85\\u200b\\u200e\\u200f\\u2060]";
const PADDED_ENDS = new RegExp(`^${PADDING}+|${PADDING}+$`, "g");
const WHOLE_FLOAT = /^(0|-?[1-9][0-9]*)(?:\.0+|,0)$/;

export class Domain {
  readonly categories: number;
  /** The last category, if it takes the items outside the list. */
  readonly other: number | undefined;
  private readonly exact = new Map<string, number>();
  private readonly loose = new Map<string, number | undefined>();

  constructor(members: Members) {
    members.allowOnly("kind items other");
    members.expect("kind", "domain");
    const items = members.texts("items", 1, 1_000_000);
    this.other = members.flag("other") ? items.length : undefined;
    this.categories = items.length + Number(this.other !== undefined);
    items.forEach((item, category) => {
      const loose = looseText(item);
      this.exact.set(item.normalize(), category);
      this.loose.set(loose, this.loose.has(loose) ? undefined : category);
    });
    members.require(this.exact.size === items.length, "lists an item twice");
  }

  /** The item itself, or the only one that differs by case, spaces or a trailing ".0", or `other`. */
  categoryOf(item: string): number | undefined {
    const text = item.normalize();
    return (
      this.exact.get(text) ?? this.exact.get(trimmed(text)) ?? this.loose.get(looseText(text)) ?? this.other
    );
  }
}

export function trimmed(text: string): string {
  return text.replace(PADDED_ENDS, "");
}

function looseText(text: string): string {
  const spaced = trimmed(text).replace(/[\s\x85]+/g, " ");
  // The way through upper case joins what case folding does, such as ß and ss.
  return WHOLE_FLOAT.exec(spaced)?.[1] ?? spaced.toLowerCase().toUpperCase().toLowerCase().normalize();
}
