import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { lacks } from "./programs.js";

const ROOT = resolve(import.meta.dirname, "../..");
export const SOURCE = join(ROOT, "src/front/front.c");
export const STRICT = "-std=c11 -O2 -g -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror".split(" ");
export const SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"];

export const lacksFront = () => process.platform === "win32" || lacks("cc");

/** Compiles the front, once for each source and flags, into a folder from which it finds the built program. */
export function buildFront(compiler = "cc", flags = []) {
  const hash = createHash("sha256").update([ROOT, compiler, ...flags, readFileSync(SOURCE)].join());
  const folder = join(ROOT, "node_modules/.cache/front", hash.digest("hex").slice(0, 16));
  if (!existsSync(folder)) {
    mkdirSync(join(folder, ".."), { recursive: true });
    const draft = mkdtempSync(`${folder}.`);
    try {
      execFileSync(compiler, [...STRICT, ...flags, SOURCE, "-o", join(draft, "env-vault")]);
      symlinkSync(join(ROOT, "dist/env-vault.cjs"), join(draft, "env-vault.cjs"));
      renameSync(draft, folder);
    } catch (error) {
      rmSync(draft, { recursive: true });
      // Another worker may have been first.
      if (!existsSync(folder)) throw error;
    }
  }
  return join(folder, "env-vault");
}

/** Variables under which the front cannot become Node, so that what it does, it does by itself. */
export function withoutNode(box) {
  const path = box.write(join(box.root, "no-node/node"), "#!/bin/sh\necho NODE\nexit 99\n", 0o755);
  return { PATH: `${join(path, "..")}:${box.env.PATH}` };
}
