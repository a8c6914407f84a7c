import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { buildFront, lacksFront, withoutNode } from "../support/front.js";
import { lacks, unless } from "../support/programs.js";
import { ROOT, sandbox } from "../support/sandbox.js";

const BUILDS = [
  ["gcc", [], []],
  ["clang", [], []],
  ["musl-gcc", ["-static"], []],
  ["aarch64-linux-gnu-gcc", ["-static"], ["qemu-aarch64-static"]],
];

for (const [compiler, flags, emulator] of BUILDS) {
  const isAbsent = unless(process.platform === "linux", "these compilers are Linux's") || lacks(compiler, ...emulator);

  test.skipIf(isAbsent)(
    `built by ${compiler}, the front answers by itself, and becomes Node for the rest`,
    async () => {
      const box = await sandbox().unlocked({ A: "välue" });
      const [program, ...leading] = [...emulator, buildFront(compiler, flags)];
      const run = async (args, env) => (await box.spawn(program, [...leading, ...args], { env }).done).stdout;
      expect(await run(["get", "A"], withoutNode(box))).toBe("välue");
      expect(await run(["run", "--", "printenv", "A"], withoutNode(box))).toBe("välue\n");
      expect(JSON.parse(await run(["get", "A", "--json"]))).toEqual({ A: "välue" });
    },
  );
}

describe.skipIf(lacksFront())("doctor --fix", () => {
  function installed(box) {
    const dist = join(box.root, "a package/dist");
    cpSync(join(ROOT, "dist"), dist, { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(dist, "../node_modules"));
    symlinkSync(join(dist, "bin.cjs"), join(box.root, "linked"));
    const run = (args, env) => box.spawn(join(box.root, "linked"), args, { env }).done;
    return { dist, run };
  }

  test("turns the front on, and git's drivers and the script still start Node", async () => {
    const box = await sandbox().unlocked({ A: "value" });
    const { dist, run } = installed(box);
    expect((await run(["doctor"])).stdout).toMatch(/front is off.*doctor --fix/);
    await box.shell("git init -q");
    await run(["git", "setup"]);
    expect((await run(["doctor", "--fix"])).stdout).toContain("front is on");
    expect(await run(["get", "A"], withoutNode(box))).toMatchObject({ code: 0, stdout: "value" });
    expect(box.read(".git/config")).toContain("env-vault.cjs");
    expect((await box.spawn(process.execPath, [join(dist, "env-vault.cjs"), "get", "A"]).done).stdout).toBe("value");
  });

  test("leaves the script in place if the compiler fails, and so does the install step, which succeeds", async () => {
    const box = sandbox();
    const { dist, run } = installed(box);
    const env = { CC: box.write("cc", "#!/bin/sh\necho no headers >&2\nexit 1\n", 0o755) };
    expect(await run(["doctor", "--fix"], env)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no headers"),
    });
    expect((await box.spawn(process.execPath, [join(dist, "install-front.cjs")], { env }).done).code).toBe(0);
    expect(readFileSync(join(dist, "bin.cjs"))).toEqual(readFileSync(join(ROOT, "dist/bin.cjs")));
  });
});
