// What both entry points export.
export type { NimbleActions } from "./actions.js";
export { dependsOn } from "./dependencies.js";
export type { PromiseEvent, Status } from "./status.js";
export { PromiseError, type WaitOptions } from "./wait.js";
export type { WatchOptions } from "./watch.js";
