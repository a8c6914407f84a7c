import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test, vi } from "vitest";
import { replaceFile } from "../../../src/vault/file/commit.js";
import { renamePatiently } from "../../../src/vault/file/held-open.js";
import { pretendPlatform } from "../../support/platforms.js";
import { scratchFolder } from "../scratch.js";

const scanner = vi.hoisted(() => ({ now: 0, holds: () => false }));

vi.mock("node:timers/promises", () => ({
  async setTimeout(ms) {
    scanner.now += ms;
  },
}));
vi.mock("node:fs", async (original) => {
  const fs = await original();
  const renameSync = (from, to) => {
    if (scanner.holds()) throw Object.assign(new Error("EPERM"), { code: "EPERM" });
    fs.renameSync(from, to);
  };
  return { ...fs, renameSync };
});

function heldFor(ms, platform = "win32") {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, "old");
  Object.assign(scanner, { now: 0, holds: () => scanner.now < ms });
  pretendPlatform(platform);
  return path;
}

const write = (path) => replaceFile(path, () => ({ bytes: Buffer.from("new") }));

test("on Windows a write outlasts a scanner that holds the file for 25 s", async () => {
  const path = heldFor(25_000);
  await write(path);
  expect(readFileSync(path, "utf8")).toBe("new");
});

test("a file that stays held is left as it was, before the client would give up", async () => {
  const path = heldFor(Infinity);
  await expect(write(path)).rejects.toThrow(/virus scanner keeps it open\. Nothing was changed/);
  expect([readFileSync(path, "utf8"), readdirSync(dirname(path)), scanner.now]).toEqual(["old", ["file"], 30_000]);
});

test("a change made during the wait is not written over", async () => {
  const path = heldFor(5000);
  await replaceFile(path, () => {
    const changed = scanner.now >= 1000;
    return { bytes: Buffer.from(changed ? "fresh" : "stale"), stillValid: () => changed || scanner.now < 1000 };
  });
  expect(readFileSync(path, "utf8")).toBe("fresh");
});

test("elsewhere a refusal is final", async () => {
  await expect(write(heldFor(1, "linux"))).rejects.toThrow("permission denied");
});

test("a rename that cannot await is tried again too", () => {
  const path = heldFor(0);
  scanner.holds = () => scanner.now++ < 2;
  renamePatiently(path, `${path}.moved`);
  expect(readdirSync(dirname(path))).toEqual(["file.moved"]);
});
