// The credential proxy, which is a bundle of its own.
import { copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cannot } from "../../base/errors.js";
import type { Bound } from "../../protocol/methods/selection.js";
import type { Caller } from "../../protocol/methods.js";
import { forbidInspector, forbidPtrace } from "../../system/hardening.js";
import { makeScratchFolder } from "../run/scratch.js";
import { Authority } from "./authority.js";
import { Bindings } from "./bindings.js";
import { ProxyServer } from "./server.js";
import { writeBundles } from "./trust.js";
import { Upstream } from "./upstream.js";

const MAX_REPORTS = 100;

/** What one run's proxy is for. */
export interface ProxyOptions {
  /** The vaults to ask at each request. */
  layers: readonly Caller[];
  bound: readonly Bound[];
  /** The command's environment, as it would be without the proxy. */
  env: NodeJS.ProcessEnv;
  strict?: boolean;
  /** Hears each refusal once. */
  refused(message: string): void;
}

/** A proxy that is listening. */
export interface RunningProxy {
  /** What to add to the command's environment. */
  variables: Map<string, string>;
  /** Holds certificates and the preload for Node, and nothing secret. */
  folder: string;
  close(): void;
}

let isHardened = false;

/** Values pass through this process, and its environment may hold a passphrase. The command is not to read either. */
function harden(): void {
  if (isHardened) return;
  isHardened = true;
  forbidPtrace();
  forbidInspector();
}

/** Programs differ in which case they read. NO_PROXY is emptied, since the proxy applies it on the way out. */
function proxyVariables(url: string): [string, string][] {
  return Object.entries({ HTTPS_PROXY: url, HTTP_PROXY: url, ALL_PROXY: url, NO_PROXY: "" }).flatMap(
    ([name, value]) => [
      [name.toLowerCase(), value],
      [name, value],
    ],
  );
}

function nodeVariables(folder: string, { NODE_OPTIONS = "" }: NodeJS.ProcessEnv): [string, string][] {
  const preload = join(folder, "preload.cjs");
  copyFileSync(join(import.meta.dirname, "proxy-preload.cjs"), preload);
  return [
    ["NODE_USE_ENV_PROXY", "1"],
    ["NODE_OPTIONS", `--require "${preload.replace(/["\\]/g, "\\$&")}" ${NODE_OPTIONS}`.trim()],
  ];
}

export async function startProxy({ layers, bound, env, strict = false, refused }: ProxyOptions): Promise<RunningProxy> {
  harden();
  const reported = new Set<string>();
  const authority = await Authority.create();
  const server = new ProxyServer({
    bindings: new Bindings(layers, bound),
    authority,
    upstream: new Upstream(env),
    strict,
    refused(message) {
      if (reported.has(message) || reported.size >= MAX_REPORTS) return;
      reported.add(message);
      refused(message);
    },
  });
  const folder = makeScratchFolder();
  const close = (): void => {
    process.off("exit", close);
    server.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  process.on("exit", close);
  try {
    const variables = new Map([
      ...proxyVariables(await server.listen()),
      ...writeBundles(folder, authority.pem, env),
      ...nodeVariables(folder, env),
      ["ENV_VAULT_PROXY_FILES", folder],
    ]);
    return { variables, folder, close };
  } catch (error) {
    close();
    throw cannot("start the proxy", error);
  }
}
