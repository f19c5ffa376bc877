/** A store for Node, which has no IndexedDB. */

import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { threadId } from "node:worker_threads";
import { StoreError } from "./errors.js";
import type { Store } from "./stores.js";

const FREE = "device.json";
const HELD = /^held-by-(\d+)-\d+\.json$/;
const OWN = `held-by-${process.pid}-${threadId}.json`;
const MOST_TRIES = 1000;

/**
 * A store in a folder of its own on a local disk, which the processes of one machine may share.
 *
 * The file is its own lock: a process renames it to hold it, and only one rename of a name can succeed.
 * A file whose holder has died is taken over in the same way.
 */
export function folderStore(path: string): Store {
  const folder = resolve(path);
  return {
    update: (change) =>
      update(folder, change).catch((cause) => {
        throw cause?.syscall
          ? new StoreError(`${folder} cannot be used (${cause.message})`, { cause })
          : cause;
      }),
  };
}

async function update(folder: string, change: (text: string | undefined) => string): Promise<void> {
  for (let tries = 0; !take(folder); tries++) {
    if (tries === MOST_TRIES) throw new StoreError(`${folder} is held by another process, or is no store`);
    await sleep(10);
  }
  // Nothing is awaited from here on, so this thread cannot come between its own reading and writing.
  const held = join(folder, OWN);
  try {
    const before = fs.readFileSync(held, "utf8");
    const text = change(before === "null" ? undefined : before);
    if (text !== before) replace(held, text);
  } finally {
    fs.renameSync(held, join(folder, FREE));
    syncNames(folder);
  }
}

function take(folder: string): boolean {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  if (names.length === 0) return create(folder);
  const name = names.find((one) => one === FREE || one === OWN || isAbandoned(one));
  return name !== undefined && renames(join(folder, name), join(folder, OWN));
}

/** A folder can be renamed onto an empty one only, so of two first users one wins. */
function create(folder: string): boolean {
  fs.mkdirSync(dirname(folder), { recursive: true });
  const draft = fs.mkdtempSync(`${folder}.`);
  try {
    replace(join(draft, OWN), "null");
    const created = renames(draft, folder);
    syncNames(dirname(folder));
    return created;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

function isAbandoned(name: string): boolean {
  const holder = HELD.exec(name)?.[1];
  try {
    if (holder) process.kill(Number(holder), 0); // signal 0 only asks whether the process exists
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** False if another process was quicker. */
function renames(from: string, to: string): boolean {
  try {
    fs.renameSync(from, to);
    return true;
  } catch (error) {
    if (["ENOENT", "ENOTEMPTY", "EEXIST"].includes((error as NodeJS.ErrnoException).code ?? "")) return false;
    throw error;
  }
}

function replace(path: string, text: string): void {
  const draft = join(dirname(path), "draft");
  fs.writeFileSync(draft, text, { mode: 0o600, flush: true });
  fs.renameSync(draft, path);
}

function syncNames(folder: string): void {
  if (process.platform === "win32") return;
  const descriptor = fs.openSync(folder, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
