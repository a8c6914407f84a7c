// `require("env-vault/config")`. A socket cannot be read without giving up the turn, so a child process does the loading.
import { spawnSync } from "node:child_process";
import { causeOf } from "../base/errors.js";
import { exitWith, warnOfSkipped } from "./api/preload.js";
import type { LoadEnvResult } from "./api/public-types.js";

type Outcome =
  { values: [string, string][]; skipped: LoadEnvResult["skipped"] } | { message: string; exitCode: number };

const CHILD = `if (process.argv[2]) process.env.NODE_OPTIONS = "";
require(process.argv[1]).loadEnv().then(
  ({ loaded, skipped }) => ({ values: loaded.map((name) => [name, process.env[name]]), skipped }),
  ({ message, exitCode }) => ({ message, exitCode }),
).then((outcome) => process.stdout.write(JSON.stringify(outcome)));`;

function load(): Outcome {
  // NODE_OPTIONS may be what required this module. The child only has to know that it is set.
  const { NODE_OPTIONS, ...env } = process.env;
  const args = ["-e", CHILD, `${import.meta.dirname}/index.cjs`, ...(NODE_OPTIONS === undefined ? [] : ["set"])];
  const { stdout, error, signal, status } = spawnSync(process.execPath, args, {
    env: process.versions.electron ? { ...env, ELECTRON_RUN_AS_NODE: "1" } : env,
    stdio: ["ignore", "pipe", "inherit"],
    maxBuffer: Infinity,
    windowsHide: true,
  });
  if (status === 0) return JSON.parse(stdout.toString());
  return {
    message: `Cannot load the vault: ${error ? causeOf(error) : `Node ended with ${signal ?? status}`}.`,
    exitCode: 1,
  };
}

const outcome = load();
if ("message" in outcome) exitWith(outcome);
for (const [name, value] of outcome.values) process.env[name] = value;
warnOfSkipped(outcome);
