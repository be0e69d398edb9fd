// What both entry points export.
export type { NimbleActions } from "./actions.js";
export { dependsOn } from "./dependencies.js";
export type { Payment, Token, TokenBalance } from "./payment.js";
export type { WaitOptions } from "./poll.js";
export type { PromiseEvent, Status } from "./status.js";
export { PromiseError } from "./wait.js";
export { PaymentError, type PaymentOptions } from "./wait-for-payment.js";
export type { PaymentPage, WatchOptions, WatchPaymentsOptions } from "./watch.js";
