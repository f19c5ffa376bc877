import { PlanError } from "./errors.js";

/** One JSON object of a plan. Its author is not trusted, so each member is read with its type and range. */
export class Members {
  private readonly values: Record<string, unknown>;

  constructor(
    value: unknown,
    private readonly place: string,
  ) {
    this.require(typeof value === "object" && value !== null && !Array.isArray(value), "is not an object");
    this.values = value as Record<string, unknown>;
  }

  require(holds: boolean, fault: string): void {
    if (!holds) throw new PlanError(`${this.place} ${fault}; get the plan anew from its author`);
  }

  /** A member that a newer userldp added could change what a report means. */
  allowOnly(names: string): void {
    const unknown = Object.keys(this.values).find((name) => !names.split(" ").includes(name));
    this.require(unknown === undefined, `has the unknown member ${quoted(unknown)}`);
  }

  /** The choice that the member `kind` names. Any other kind is refused. */
  ofKind<T>(choices: Record<string, T>): T {
    const kind = this.text("kind");
    this.require(Object.hasOwn(choices, kind), `is of the kind ${quoted(kind)}, which this client refuses`);
    return choices[kind] as T;
  }

  has(name: string): boolean {
    return (this.values[name] ?? null) !== null;
  }

  child(name: string): Members {
    return new Members(this.values[name], `${this.place}.${name}`);
  }

  children(name: string, least: number, most: number): Members[] {
    const entries = this.list(name, least, most, () => true);
    return entries.map((entry, at) => new Members(entry, `${this.place}.${name}[${at}]`));
  }

  flag(name: string): boolean {
    return this.one(name, (value) => typeof value === "boolean");
  }

  text(name: string): string {
    return this.one(name, isText);
  }

  texts(name: string, least: number, most: number): string[] {
    return this.list(name, least, most, isText);
  }

  number(name: string, least: number, most: number): number {
    return this.one(name, within(least, most));
  }

  numbers(name: string, length: number | [number, number], least: number, most: number): number[] {
    return this.list(name, ...span(length), within(least, most));
  }

  integer(name: string, least: number, most: number): number {
    return this.one(name, within(least, most, Number.isInteger));
  }

  integers(name: string, length: number | [number, number], least: number, most: number): number[] {
    return this.list(name, ...span(length), within(least, most, Number.isInteger));
  }

  /** Refuses unless a member repeats a figure that is known from elsewhere in the plan. */
  expect(name: string, value: unknown): void {
    this.one(name, (found) => found === value);
  }

  private one<T>(name: string, isValid: (value: unknown) => boolean): T {
    this.require(isValid(this.values[name]), `has no valid ${name}`);
    return this.values[name] as T;
  }

  private list<T>(name: string, least: number, most: number, isValid: (value: unknown) => boolean): T[] {
    return this.one(
      name,
      (value) => Array.isArray(value) && within(least, most)(value.length) && value.every(isValid),
    );
  }
}

function isText(value: unknown): boolean {
  return typeof value === "string";
}

function within(least: number, most: number, isNumber = Number.isFinite): (value: unknown) => boolean {
  return (value) => isNumber(value) && least <= (value as number) && (value as number) <= most;
}

function span(length: number | [number, number]): [number, number] {
  return typeof length === "number" ? [length, length] : length;
}

function quoted(text = ""): string {
  return JSON.stringify(text.slice(0, 40));
}
