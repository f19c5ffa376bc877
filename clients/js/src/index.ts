export { Client, type ClientOptions, type Kept, type Outcome, type Value } from "./client.js";
export type { Token } from "./collector.js";
export { BudgetError, CollectorError, PlanError, StoreError } from "./errors.js";
export { browserStore, type Store, transientStore } from "./stores.js";
