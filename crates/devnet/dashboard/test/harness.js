// Real devnets on free loopback ports, and a browser to look at them.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { chromium } from "playwright-core";

/** How long any condition may take on a loaded machine. */
const PATIENCE_MS = 40_000;

/** @param {string[]} flags */
export async function startDevnet(...flags) {
  const args = ["devnet", "--http.port", "0", "--port", "0", ...flags];
  const child = spawn(process.env.NIMBLE ?? "nimble", args, { stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "close");
  let output = "";
  child.stderr.on("data", (chunk) => (output += chunk));
  /** @type {string} */
  const banner = await new Promise((resolve, reject) => {
    child.stdout.on("data", (chunk) => (output += chunk).includes("Ready.") && resolve(output));
    exited.then(() => reject(new Error(`the devnet stopped: ${output}`)), reject);
  });
  const endpoints = [...banner.matchAll(/node \d+ +(http:\S+)/g)].map((match) => match[1]);
  return {
    /** Empty if the banner names no dashboard. */
    url: banner.match(/Dashboard +(http:\S+)/)?.[1] ?? "",
    /**
     * @param {number} node
     * @param {string} method
     * @param {unknown[]} params
     * @returns {Promise<any>}
     */
    async rpc(node, method, ...params) {
      const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
      const response = await fetch(endpoints[node], {
        method: "POST",
        headers: { "content-type": "application/json" },
        body,
      });
      const { result, error } = await response.json();
      if (error) throw new Error(`${method}: ${error.message}`);
      return result;
    },
    async stop() {
      child.kill("SIGINT");
      await exited;
    },
  };
}

/** Starts Chromium, which can resolve no name, and opens a page that notes whatever goes wrong in it. */
export async function openBrowser() {
  const args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args });
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  page.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => /Content.Security.Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()));
  return { browser, page, faults };
}
