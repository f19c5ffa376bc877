import { StoreError } from "./errors.js";

/** Where one user's device keeps one text. */
export interface Store {
  /**
   * Replaces the text, which is undefined at first, by what `change` makes of it. No other update, in any
   * tab or process, may come between the reading and the writing. It resolves once the new text would
   * survive a crash. If `change` throws, it keeps the old text and rejects with that error.
   */
  update(change: (text: string | undefined) => string): Promise<void>;
}

const DATABASE = "userldp";
const TABLE = "devices";

/** A store in the browser's IndexedDB, shared by the origin's tabs. Give each account its own `name`. */
export function browserStore(name = "default"): Store {
  return {
    async update(change) {
      // A connection that stayed open would be lost when the browser suspends the page or clears its data.
      const database = await openDatabase();
      return new Promise<void>((resolve, reject) => {
        const transaction = database.transaction(TABLE, "readwrite", { durability: "strict" });
        const table = transaction.objectStore(TABLE);
        const reading = table.get(name);
        reading.onsuccess = () => {
          try {
            const text = change(reading.result);
            if (text !== reading.result) table.put(text, name);
          } catch (error) {
            reject(error);
            transaction.abort();
          }
        };
        transaction.oncomplete = () => resolve();
        transaction.onabort = () => reject(unusable(transaction.error));
      }).finally(() => database.close());
    },
  };
}

/** A store that ends with the page or process, and so forgets what was spent. For tests and simulations. */
export function transientStore(): Store {
  let text: string | undefined;
  return {
    async update(change) {
      text = change(text);
    },
  };
}

function openDatabase(): Promise<IDBDatabase> {
  return new Promise<IDBDatabase>((resolve, reject) => {
    const opening = indexedDB.open(DATABASE, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore(TABLE);
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  }).catch((cause) => Promise.reject(unusable(cause)));
}

function unusable(cause: unknown): StoreError {
  return new StoreError(`IndexedDB cannot be used (${cause}); outside a browser, give a \`store\``, {
    cause,
  });
}
