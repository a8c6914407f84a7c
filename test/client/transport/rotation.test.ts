import { expect, onTestFinished, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { RecoveringBackend } from "../../../src/client/transport/backend.js";
import { LocalBackend } from "../../../src/client/transport/local-backend.js";
import { unlockHere } from "../../../src/client/unlocking/unlock.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { sandbox } from "../../support/sandbox.js";
import { scratchVault } from "../../vault/scratch.js";

/** A locked handle on a vault, whose key another session can replace. */
async function race(recover) {
  sandbox().enter();
  const vault = await scratchVault();
  const rotateElsewhere = () => vault.update((opened) => rotate(opened, { key: randomKey() }, wrapKey));
  const unlock = (here, sources) => unlockHere({ path: vault.path }, sources, { renew: "none" }, here);
  let turns = 0;
  const backend = new RecoveringBackend(new LocalBackend({ path: vault.path }), async (here) => {
    await recover({ here, turn: ++turns, rotateElsewhere, unlock: (sources) => unlock(here, sources) });
    return here;
  });
  onTestFinished(() => backend.close());
  return { vault, turns: () => turns, set: () => backend.call("set", { name: "A", value: Secret.from("a") }) };
}

test("a rotation while the passphrase is being typed costs neither the write nor a second question", async () => {
  let questions = 0;
  const { vault, set } = await race(({ unlock, rotateElsewhere }) =>
    unlock({ prompt: () => rotateElsewhere().then(() => ++questions && "scratch") }),
  );
  await set();
  expect([vault.values(), questions]).toEqual([{ A: "a" }, 1]);
});

test("a write starts over after each rotation that follows its unlock", async () => {
  const { vault, set } = await race(async ({ unlock, rotateElsewhere, turn }) => {
    await unlock({ passphrase: "scratch" });
    if (turn <= 3) await rotateElsewhere();
  });
  expect(await set()).toEqual({ version: 1 });
  expect(vault.values()).toEqual({ A: "a" });
});

test("a lock that somebody asked for is not undone a second time", async () => {
  const { set, turns } = await race(({ unlock, here }) =>
    unlock({ passphrase: "scratch" }).then(() => here.call("lock", {})),
  );
  await expect(set()).rejects.toMatchObject({ code: "LOCKED" });
  expect(turns()).toBe(1);
});
