import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { canReadMemory, findIn, memoryOf } from "../../support/memory.js";
import { unless } from "../../support/programs.js";
import { eventually, ROOT, sandbox } from "../../support/sandbox.js";

const byteAt = (index) => (index * index * 31 + index * 7 + 101) & 255;

// A collection comes between the making of a short secret and its wiping.
const program = (overwrite) => `
import { readSync, writeSync } from "node:fs";
import { keepHeapSmall, overwriteYoungHeap } from ${JSON.stringify(join(ROOT, "src/daemon/hardening/heap.ts"))};
keepHeapSmall();
gc();
const ballast = Array.from({ length: 5000 }, () => [0]).length;
const secret = new Uint8Array(32);
for (let index = 0; index < 32; index++) secret[index] = (${byteAt})(index);
gc({ type: "minor" });
secret.fill(0);
if (${overwrite}) overwriteYoungHeap();
writeSync(1, "ready " + ballast);
readSync(0, Buffer.alloc(1));`;

test.skipIf(unless(canReadMemory, "reading a process's memory needs root on Linux"))(
  "the copy that a collection leaves of a wiped secret is written over",
  async () => {
    const box = sandbox();
    const secret = Buffer.from(Array.from({ length: 32 }, (_, index) => byteAt(index)));
    const leftAfter = async (overwrite) => {
      const outfile = join(box.dir, `${overwrite}.cjs`);
      buildSync({ stdin: { contents: program(overwrite), resolveDir: ROOT }, bundle: true, platform: "node", outfile });
      const child = box.spawn(process.execPath, ["--expose-gc", outfile], { input: null });
      await eventually(() => expect(child.output().stdout).toContain("ready"));
      return findIn(memoryOf(child.pid), { secret });
    };
    expect(await leftAfter(false)).toEqual(["secret: raw"]);
    expect(await leftAfter(true)).toEqual([]);
  },
);
