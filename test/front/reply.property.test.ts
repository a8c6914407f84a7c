import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SANITIZED, STRICT } from "../support/front.js";
import { lacks, unless } from "../support/programs.js";
import { fuzz } from "../support/property.js";
import { sandbox } from "../support/sandbox.js";

const isAbsent = unless(process.platform === "linux", "libFuzzer is used on Linux only") || lacks("clang");

test.skipIf(isAbsent)("no reply makes the front read or write out of bounds", () => {
  const { dir } = sandbox();
  const [target, corpus] = [join(dir, "fuzz"), join(dir, "corpus")];
  const source = join(import.meta.dirname, "fuzz-reply.c");
  execFileSync("clang", [...STRICT, ...SANITIZED, "-fsanitize=fuzzer", source, "-o", target]);
  mkdirSync(corpus);
  writeFileSync(join(corpus, "print"), "EVP\0\0\0\0\x05value");
  writeFileSync(join(corpus, "run"), "EVX\0\0\0\0\x0bA=1\0PATH=/\0");
  const { seed, numRuns } = fuzz(500);
  const args = [`-seed=${seed}`, `-runs=${numRuns * 100}`, "-max_len=512", corpus];
  const { status, stderr } = spawnSync(target, args, { cwd: dir, encoding: "utf8" });
  expect(stderr).toContain(`Done ${numRuns * 100} runs`);
  expect(status).toBe(0);
});
