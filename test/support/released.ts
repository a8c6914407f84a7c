import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { unless } from "./programs.js";
import { ROOT } from "./sandbox.js";

/** The commit that released format 1. */
const COMMIT = "b1562aa";

/** For `skipIf`: true in a copy of the project without that commit. */
export const lacksRelease = () =>
  unless(
    spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0,
    `git has no ${COMMIT}`,
  );

/** Builds the first release for the tests around this call. */
export function firstRelease() {
  let folder: string;
  beforeAll(() => {
    folder = realpathSync(mkdtempSync(join(tmpdir(), "ev-release-")));
    execFileSync("tar", ["-x"], {
      cwd: folder,
      input: execFileSync("git", ["archive", COMMIT], { cwd: ROOT, maxBuffer: 2 ** 28 }),
    });
    symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
    execFileSync(process.execPath, ["scripts/build.mjs"], { cwd: folder });
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const run = (box, args, options) =>
    box.spawn(process.execPath, [join(folder, "dist/env-vault.cjs"), ...args], options).done;
  return {
    run,
    async ok(box, args, options) {
      const result = await run(box, args, options);
      expect(result.code, result.stderr).toBe(0);
      return result.stdout;
    },
    library: () => createRequire(import.meta.url)(join(folder, "dist/index.cjs")),
  };
}
