import { PlanError } from "./errors.js";

const MOST_NESTING = 32;
const encoder = new TextEncoder();

/** The SHA-256 of a document's values, whatever its spacing, order of members and spelling of numbers. */
export async function fingerprint(document: unknown): Promise<string> {
  let bytes = new Uint8Array(2 ** 12);
  let view = new DataView(bytes.buffer);
  let length = 0;

  /** Writes a value's mark, and returns where the `size` bytes after it start. */
  function open(mark: string, size: number): number {
    if (length + 1 + size > bytes.length) {
      const larger = new Uint8Array(2 * (length + 1 + size));
      larger.set(bytes);
      [bytes, view] = [larger, new DataView(larger.buffer)];
    }
    bytes[length] = mark.charCodeAt(0);
    length += 1 + size;
    return length - size;
  }

  function writeCounted(mark: string, count: number, content = new Uint8Array()): void {
    const start = open(mark, 4 + content.length);
    view.setUint32(start, count);
    bytes.set(content, start + 4);
  }

  function write(value: unknown, depth: number): void {
    if (value === null || typeof value === "boolean") {
      open(value === null ? "z" : value ? "t" : "f", 0);
    } else if (typeof value === "number") {
      const start = open("n", 8);
      view.setFloat64(start, value + 0); // the sum turns -0 into 0
    } else if (typeof value === "string") {
      const text = encoder.encode(value);
      writeCounted("s", text.length, text);
    } else if (depth === MOST_NESTING) {
      throw new PlanError(`the plan is nested more than ${MOST_NESTING} deep; get it anew from its author`);
    } else if (Array.isArray(value)) {
      writeCounted("a", value.length);
      for (const entry of value) write(entry, depth + 1);
    } else {
      const members = Object.entries(value as object).sort(([one], [other]) => byUtf8(one, other));
      writeCounted("o", members.length);
      for (const part of members.flat()) write(part, depth + 1);
    }
  }

  write(document, 0);
  return hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes.subarray(0, length))));
}

/** JavaScript's own order is that of UTF-16, which differs beyond U+D7FF. */
function byUtf8(one: string, other: string): number {
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  return (one.codePointAt(at) ?? -1) - (other.codePointAt(at) ?? -1);
}

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
