import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ResponseError } from "vscode-jsonrpc/node";
import { readDocument } from "../../src/vault/file/load.js";
import { keyFromPassphrase } from "../../src/vault/keys/unlock.js";
import { fuzz } from "../support/property.js";
import { stockClient, toWire } from "../support/rpc.js";
import { ROOT, sandbox } from "../support/sandbox.js";
import { cheapLock, scratchVault, sessionOn } from "../vault/scratch.js";

const KILLS = 200;
const KEY_CHANGE_EVERY = 4;
const WRITERS = 3;

async function startDaemon(box, key) {
  const daemon = box.spawn(process.execPath, [join(ROOT, "dist/daemon.cjs"), "service", box.socket]);
  await once(daemon.stdout, "data");
  const client = await stockClient(box.socket);
  const call = (method, params) => client.call(method, { vault: box.vault, ...params });
  await call("unlock", { key: toWire(key.bytes) });
  return { daemon, call };
}

/** Whether a writer has begun to fill its temporary file. */
function isCommitting(box) {
  const folder = `${box.vault}.env-vault-lock`;
  try {
    return readdirSync(folder).some((name) => statSync(join(folder, name)).size > 0);
  } catch {
    return false;
  }
}

/** The daemon's own errors are replies with positive codes. A lost connection is the one failure that a request may meet. */
function untilKilled(work) {
  return work.catch((error) => {
    if (error instanceof ResponseError && error.code > 0) throw error;
  });
}

/** Keeps several writes in flight, each counting upward in a secret of its own, until some have been answered. */
async function killDuringWrites({ daemon, call }, acknowledged, delayMs) {
  const state = { answers: 0 };
  const keepWriting = async (name) => {
    for (;;) {
      const value = (acknowledged[name] ?? 0) + 1;
      await call("set", { name, value: toWire(`${value}`) });
      acknowledged[name] = value;
      if (state.answers++ === delayMs % 4) setTimeout(() => daemon.kill("SIGKILL"), delayMs);
    }
  };
  await Promise.all(Array.from({ length: WRITERS }, (_, at) => untilKilled(keepWriting(`WRITER_${at}`))));
}

/** Most of a change of key is a wait for another process, so most kills are timed from its commit or rename. */
async function killDuringKeyChange(box, { daemon, call }, passphrase, delayMs) {
  const state = { acknowledged: false, ended: false };
  const { ino } = statSync(box.vault);
  const hasBegun = () => statSync(box.vault).ino !== ino || (delayMs % 2 === 0 && isCommitting(box));
  const change = call("rotate", { key: toWire(randomBytes(32)), passphrase: await cheapLock(passphrase) });
  const answered = change.then(() => {
    state.acknowledged = true;
  });
  const outcome = untilKilled(answered).finally(() => {
    state.ended = true;
  });
  if (delayMs > 20) await sleep(delayMs);
  else while (!state.ended && !hasBegun()) await nextTurn();
  for (const until = performance.now() + delayMs / 5; performance.now() < until; ) await nextTurn();
  daemon.kill("SIGKILL");
  await outcome;
  return state.acknowledged;
}

test(`after each of ${KILLS} SIGKILLs during writes and key changes, the vault opens with every acknowledged write`, async () => {
  const box = sandbox();
  const copies = join(box.state, "copies");
  const acknowledged = {};
  const state = { passphrase: "first", interrupted: 0, keyChanges: 0 };
  let { key } = await scratchVault({ BYSTANDER: "untouched" }, { path: box.vault, passphrase: state.passphrase });

  const delays = fc.sample(fc.noBias(fc.nat(25)), { seed: fuzz(KILLS).seed, numRuns: KILLS });
  for (const [round, delayMs] of delays.entries()) {
    const running = await startDaemon(box, key);
    const { keyId } = readDocument(box.vault);
    const next = `passphrase ${round}`;
    const changed =
      round % KEY_CHANGE_EVERY === 0
        ? await killDuringKeyChange(box, running, next, delayMs)
        : await killDuringWrites(running, acknowledged, delayMs);
    expect(await running.daemon.done).toMatchObject({ signal: "SIGKILL" });
    if (readdirSync(box.dir).length > 1) state.interrupted++;

    const document = readDocument(box.vault);
    if (changed || document.keyId !== keyId)
      Object.assign(state, { passphrase: next, keyChanges: state.keyChanges + 1 });
    key = await keyFromPassphrase(document, `the vault of round ${round}`, state.passphrase);
    const values = sessionOn(box.vault, key).values();
    expect(values.BYSTANDER).toBe("untouched");
    // A write may have been made whose reply was never sent.
    for (const [name, last] of Object.entries(acknowledged)) {
      expect([last, last + 1], `${name} in round ${round}`).toContain(Number(values[name]));
    }
    const kept = readdirSync(copies).map((name) => readFileSync(join(copies, name), "utf8"));
    const formerSalts = kept.filter((text) => /"salt":"\w{32}"/.test(text) && !text.includes(document.slots[0].salt));
    expect(formerSalts, `copies in round ${round}`).toEqual([]);
  }

  expect(state.interrupted).toBeGreaterThan(0);
  expect(state.keyChanges).toBeGreaterThan(0);
  expect(Object.keys(acknowledged)).toHaveLength(WRITERS);
  await startDaemon(box, key);
  expect(readdirSync(box.dir)).toEqual([".env.vault"]);
  expect(readdirSync(copies)).toHaveLength(1);
}, 900_000);
