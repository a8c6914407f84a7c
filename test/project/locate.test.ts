import { chownSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { listEnvironments, locateVault, nearestVault, newVaultPath } from "../../src/project/locate.js";
import { sandbox } from "../support/sandbox.js";

test("a search takes the nearest vault, and a new one goes in the working directory", () => {
  const box = sandbox().enter();
  const [, nearest] = [".env.vault", "a/.env.vault", ".env.prod.vault", "a/.env.dev.vault"].map((name) =>
    box.write(name, ""),
  );
  const cwd = join(box.dir, "a/b");
  expect(locateVault({ cwd })).toBe(nearest);
  expect(locateVault({ cwd, env: "prod" })).toBe(join(box.dir, ".env.prod.vault"));
  expect(listEnvironments(cwd)).toEqual(["dev", "prod"]);
  expect(newVaultPath({ cwd, env: "prod" })).toBe(join(cwd, ".env.prod.vault"));
  vi.stubEnv("ENV_VAULT_ENV", "prod");
  expect([nearestVault(undefined, cwd), nearestVault("absent", cwd)]).toEqual([nearest, undefined]);
});

test("a search refuses another user's vault, which can still be named", () => {
  const box = sandbox().enter();
  const path = box.write(".env.vault", "");
  // Root's files are trusted, so root gives the file away, and anyone else poses as another user.
  if (process.getuid() === 0) chownSync(path, 65_534, 65_534);
  else {
    const uid = process.getuid();
    const posing = vi.spyOn(process, "getuid").mockReturnValue(uid + 1);
    onTestFinished(() => posing.mockRestore());
  }
  expect(() => locateVault({ cwd: box.dir })).toThrow(/belongs to another user/);
  expect(locateVault({ cwd: box.dir, file: ".env.vault" })).toBe(path);
});
