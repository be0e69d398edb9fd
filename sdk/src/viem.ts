import { type Client, getAddress } from "viem";
import { actions, type NimbleActions } from "./actions.js";

export * from "./shared.js";

/** The promise actions of a viem client: `client.extend(nimbleActions)`. */
export function nimbleActions(client: Pick<Client, "request">): NimbleActions {
  // The core repeats failed requests itself, and viem's transports reconnect.
  const request = (method: string, params: unknown[]) =>
    client.request<{ Method: string; Parameters: unknown[]; ReturnType: unknown }>(
      { method, params },
      { retryCount: 0 },
    );
  return actions({ connect: () => ({ request }), checksum: getAddress });
}
