/** The plan is damaged, unsound, or of a kind that this client does not answer. Nothing was spent. */
export class PlanError extends Error {
  override name = "PlanError";
}

/** Answering would cost more privacy than the app allows. Nothing was spent. */
export class BudgetError extends Error {
  override name = "BudgetError";
}

/** The collector refused a request for a reason that waiting will not cure. */
export class CollectorError extends Error {
  override name = "CollectorError";
}

/** What the device has kept cannot be read or written, so no report can safely be made. */
export class StoreError extends Error {
  override name = "StoreError";
}
