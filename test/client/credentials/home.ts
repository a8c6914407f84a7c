import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { unlockHere } from "../../../src/client/unlocking/unlock.js";
import { scratchFolder, scratchVault } from "../../vault/scratch.js";

/** Points this process at an empty home folder that holds `files`. */
export function home(files = {}) {
  const root = scratchFolder();
  for (const name of Object.keys(process.env))
    if (/^(ENV_VAULT_|XDG_|GIT_|AWS_|DOCKER_|KUBE)/.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv("HOME", root);
  vi.stubEnv("GIT_CONFIG_NOSYSTEM", "1");
  onTestFinished(() => vi.unstubAllEnvs());
  const path = (name) => join(root, name);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  }
  return { root, path, read: (name) => readFileSync(path(name), "utf8") };
}

/** A vault that is open in this process. Call {@link home} first. */
export async function openScratch(secrets = {}) {
  const { path } = await scratchVault(secrets);
  const vault = await unlockHere({ path }, { passphrase: "scratch" });
  onTestFinished(() => vault.close());
  return vault;
}
