import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { exists, inOneLook, linkStatsOf, statsOf } from "../../src/system/one-look.js";

function scratchFile() {
  const folder = mkdtempSync(join(tmpdir(), "ev-look-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, "file");
}

test("a look sees a file in one state, and what follows it sees the change", async () => {
  const path = scratchFile();
  const seen = await inOneLook(async () => {
    const first = exists(path);
    writeFileSync(path, "");
    const [nested, again] = [inOneLook(() => exists(path)), exists(path)];
    await null;
    return [first, nested, again, exists(path)];
  });
  expect(seen).toEqual([false, false, false, true]);
  expect(inOneLook(() => exists(path))).toBe(true);
});

test("a look that fails leaves nothing remembered", () => {
  const path = scratchFile();
  expect(() => inOneLook(() => exists(path) || JSON.parse(""))).toThrow(SyntaxError);
  writeFileSync(path, "");
  expect([exists(path), inOneLook(() => exists(path))]).toEqual([true, true]);
});

test.skipIf(process.platform === "win32")("a link is followed, and one that leads nowhere does not exist", () => {
  const [path, link] = [scratchFile(), scratchFile()];
  symlinkSync(path, link);
  expect([exists(link), linkStatsOf(link).isSymbolicLink()]).toEqual([false, true]);
  writeFileSync(path, "four");
  expect([statsOf(link).size, exists(join(link, "below"))]).toEqual([4n, false]);
});
