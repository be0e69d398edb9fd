import { getAddress, type JsonRpcApiProvider, type WebSocketLike } from "ethers";
import { actions, type NimbleActions } from "./actions.js";
import type { Connection } from "./link.js";

export * from "./shared.js";

type Provider = Pick<JsonRpcApiProvider, "send" | "destroy"> & { websocket?: WebSocketLike & { onclose?: unknown } };

/**
 * The promise actions of an ethers provider.
 *
 * A `WebSocketProvider` never reconnects, so pass a function that makes one. Each action then makes its own, makes
 * another after a failure, and destroys them.
 */
export function nimbleActions(provider: Provider | (() => Provider)): NimbleActions {
  const connect = (): Connection =>
    typeof provider === "function" ? own(provider()) : { request: (method, params) => provider.send(method, params) };
  return actions({ connect, checksum: getAddress });
}

function own(provider: Provider): Connection {
  const socket = provider.websocket;
  let lost = false;
  let fail: ((error: Error) => void) | undefined;
  const checkOpen = () => {
    if (lost) fail?.(new Error("the WebSocket to the node closed"));
  };
  if (socket) {
    // ethers handles neither: its requests would hang, and in Node an unheard error ends the process.
    socket.onerror = socket.onclose = () => {
      lost = true;
      checkOpen();
    };
  }
  return {
    request: (method, params) =>
      new Promise((resolve, reject) => {
        fail = reject;
        checkOpen();
        if (!lost) provider.send(method, params).then(resolve, reject);
      }),
    close() {
      provider.destroy();
    },
  };
}
