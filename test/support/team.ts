import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { generateX25519Identity, identityToRecipient } from "age-encryption";
import { expect } from "vitest";
import { sandbox } from "./sandbox.js";

const GIT_ENV = {
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_AUTHOR_NAME: "test",
  GIT_AUTHOR_EMAIL: "test@example.com",
  GIT_COMMITTER_NAME: "test",
  GIT_COMMITTER_EMAIL: "test@example.com",
  GIT_EDITOR: "true",
};

/** A sandbox with git, and with an identity of its own: the default one, unless `keyless`. */
export async function member({ keyless = false } = {}) {
  const box = sandbox(GIT_ENV);
  const key = await generateX25519Identity();
  const identity = join(box.home, "key.txt");
  writeFileSync(identity, `${key}\n`, { mode: 0o600 });
  if (!keyless) await box.ok(["config", "set", "identity", identity]);
  const tryGit = (args, options) => box.spawn("git", args, options).done;
  const git = async (...args) => {
    const result = await tryGit(args);
    expect(result.code, `git ${args.join(" ")}\n${result.stdout}${result.stderr}`).toBe(0);
    return result.stdout;
  };
  /** Runs env-vault with the identity, and no daemon. */
  const as = (args, options) => box.ok(["--identity", identity, ...args], options);
  const commit = async () => {
    await git("add", "-A");
    await git("commit", "-qm", "Change");
  };
  const store = (values, flags = []) => as(["import", "--overwrite", ...flags, "-"], { input: JSON.stringify(values) });
  return Object.assign(box, {
    key,
    identity,
    recipient: await identityToRecipient(key),
    tryGit,
    git,
    as,
    commit,
    store,
    /** Stores values and commits them. */
    change: (values, flags) => store(values, flags).then(commit),
    values: async (flags = []) => JSON.parse(await as(["export", "--format", "json", ...flags])),
    ways: async () => (await box.json(["recipients", "list"])).map((slot) => slot.name ?? slot.recipient ?? slot.type),
    keyId: () => JSON.parse(readFileSync(box.vault, "utf8")).keyId,
  });
}

/** A repository on `main`, with a committed vault that holds `values`. */
export async function repository(values, { drivers = true, keyless, file = ".env.vault" } = {}) {
  const box = await member({ keyless });
  await box.git("init", "-qb", "main");
  mkdirSync(join(box.dir, file, ".."), { recursive: true });
  await box.ok(["init", "-f", file, "--recipient", box.recipient]);
  if (drivers) await box.ok(["git", "setup", "-f", file]);
  await box.change(values, ["-f", file]);
  return box;
}

/** Commits `theirs` on a new branch called `other`, and then `ours` on `main`. Each is values, or a function. */
export async function diverge(box, ours, theirs, flags) {
  const apply = (edit) => (typeof edit === "function" ? edit().then(box.commit) : box.change(edit, flags));
  await box.git("checkout", "-qb", "other");
  await apply(theirs);
  await box.git("checkout", "-q", "main");
  await apply(ours);
}

/** Runs a git command that has to stop at a conflict, and gives what it said. */
export async function conflicted(box, args = ["merge", "other"], options = {}) {
  const result = await box.tryGit(args, options);
  expect(result.code, result.stderr).toBe(1);
  expect(await box.git("status", "--porcelain")).toMatch(/^(UU|AA) /m);
  return result.stderr;
}

/** Adds and commits a recipient called `ci`. Gives the `env` with which a command runs as them. */
export async function withGuest(box, flags = []) {
  const key = await generateX25519Identity();
  await box.as(["recipients", "add", await identityToRecipient(key), "--name", "ci", ...flags]);
  await box.commit();
  return { env: { ENV_VAULT_IDENTITY: key } };
}
