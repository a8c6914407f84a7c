import { expect, test, vi } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { perform } from "../../src/session/operations.js";
import { Sessions } from "../../src/session/sessions.js";
import { Keys } from "../../src/vault/keys/keys.js";
import { setMany } from "../../src/vault/secrets/write.js";
import { scratchVault } from "../vault/scratch.js";

const COUNT = 10_000;

async function startReading() {
  const { path, key, update } = await scratchVault();
  const writes = Array.from({ length: COUNT }, (_, at) => ({ name: `N${at}`, value: Secret.from("old") }));
  await update((opened) => setMany(opened, writes));
  const sessions = new Sessions({ watched: () => false, announce() {} });
  sessions.unlock({ path }, key, { timeoutMs: null, maxLifetimeMs: null });
  const unseal = vi.spyOn(Keys.prototype, "unseal");
  unseal.mockClear();
  return { sessions, path, unseal, reading: perform(sessions, { path }, "getMany", {}) };
}

test("a lock ends a long read, and what it had decrypted is wiped before the lock is answered", async () => {
  const { sessions, path, unseal, reading } = await startReading();
  const refused = reading.catch((error) => error);
  await sessions.lock("manual", path);
  const values = unseal.mock.results.map(({ value }) => value.bytes);
  expect(values.length).toBeGreaterThan(0);
  expect(values.filter((bytes) => bytes.some(Boolean))).toEqual([]);
  expect(await refused).toMatchObject({ code: "LOCKED" });
});

test("a long read keeps the key that a rotation ends meanwhile, and no longer than it needs it", async () => {
  const { sessions, path, reading } = await startReading();
  const { keys } = sessions.opened(path);
  keys.destroy();
  const { secrets } = await reading;
  expect(secrets.filter(({ value }) => Buffer.from(value.bytes).toString() === "old")).toHaveLength(COUNT);
  expect(() => keys.master).toThrow("locked meanwhile");
});
