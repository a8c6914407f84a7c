import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { readDocument } from "../../../src/vault/file/load.js";
import { findEntry } from "../../../src/vault/secrets/entries.js";
import { lacks } from "../../support/programs.js";
import { stockClient, toWire } from "../../support/rpc.js";
import { eventually, PASSPHRASE, sandbox } from "../../support/sandbox.js";

/** Options for a command whose editor is this script. `$1` is the file. */
function script(box, text) {
  return { env: { EDITOR: box.write("editor", `#!/bin/sh\n${text}\n`, 0o755) } };
}

const entryOf = (box, name) => findEntry(readDocument(box.vault), name) ?? expect.fail(name);

/** The files of the sandbox that hold `text`. */
function holders(box, text) {
  return execFileSync("sh", ["-c", 'grep -rlF -D skip "$1" "$2" || true', "sh", text, box.root]).toString();
}

test("edit stores what changed in one write, leaves the rest, and deletes only when told to", async () => {
  const box = await sandbox().unlocked({ A: "1", GONE: "2", MIX: "'\"`#\n", SPARE: "3" });
  await box.ok(["set", "BLOB", "--raw"], { input: Buffer.from([255, 0]) });
  await box.ok(["set", "REF", "x${A}", "--expand", "--ttl", "1d", "--note", " odd "]);
  const untouched = () => ["MIX", "BLOB", "REF"].map((name) => entryOf(box, name));
  const [before, file] = [untouched(), box.read(".env.vault")];

  const editor = script(
    box,
    `echo "$1" >path; ls -ld "$(dirname "$1")" "$1" >modes; touch "$1~"
sed -i.bak -e 's/^A=1/A=hush/' -e 's/^GONE=2/NEW=4 # fresh/' "$1"`,
  );
  expect(await box.run(["edit"], editor)).toMatchObject({ code: 2, stderr: expect.stringContaining("--yes") });
  expect(box.read(".env.vault")).toBe(file);
  expect(await box.run(["edit", "--yes"], editor)).toMatchObject({
    code: 0,
    stdout: "",
    stderr: "~ A  changed\n- GONE  deleted\n+ NEW  added, new note\nSaved 3 changes to .env.vault\n",
  });
  expect(untouched()).toEqual(before);
  expect(await box.json(["get", "A", "NEW", "REF"])).toEqual({ A: "hush", NEW: "4", REF: "xhush" });
  expect(box.read(join(box.state, "audit.log")).match(/"setMany".*/g)).toEqual([
    expect.stringContaining("deletes GONE"),
  ]);
  expect(box.read("modes")).toMatch(/^drwx------.*\n-rw-------/);
  expect(existsSync(dirname(box.read("path")))).toBe(false);

  await box.ok(["unset", "SPARE"]);
  expect(await box.ok(["edit", "SPARE"], script(box, 'grep -v "^##" "$1"'))).toBe("\nSPARE=\n");
  expect((await box.run(["has", "SPARE"])).code).toBe(4);
  const now = box.read(".env.vault");
  for (const [text, code] of [
    ['echo A=5 >"$1"; exit 1', 1],
    [': >"$1"', 1],
    ['echo "A=\'5" >"$1"', 2],
    ["printf 'A=\\351\\n' >\"$1\"", 2],
    ['echo NEW=5 >>"$1"', 2],
  ])
    expect((await box.run(["edit", "A", "--yes"], script(box, text))).code, text).toBe(code);
  expect(box.read(".env.vault")).toBe(now);
});

test("edit keeps what others did meanwhile, and works on one layer", async () => {
  const box = await sandbox().unlocked({ A: "1", B: "1" });
  const setA = (value) => `sed -i.bak 's/^A=.*/A=${value}/' "$1"`;
  await box.ok(["edit"], script(box, `env-vault set B 2; env-vault set C 2; env-vault rotate; ${setA(2)}`));
  expect(await box.ok(["export"])).toBe("A=2\nB=2\nC=2\n");
  for (const other of ["set A theirs", "set A --keep-value --ttl 1d"]) {
    const result = await box.run(["edit"], script(box, `env-vault ${other}; ${setA("mine")}`));
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("A changed in the vault meanwhile") });
  }

  for (const editor of ["exit 1", ":", ': >"$1"']) await box.run(["edit", "--local"], script(box, editor));
  expect(readdirSync(box.dir).filter((name) => /local|gitignore/.test(name))).toEqual([]);
  const local = await box.run(["edit", "--local"], script(box, 'grep -v "^##" "$1"; echo A=local >>"$1"'));
  expect(local).toMatchObject({ code: 0, stdout: "\n", stderr: expect.stringContaining("Not shown: A, B, C from") });
  const shared = await box.ok(["edit"], script(box, 'cat "$1"'));
  expect(shared).toMatch(/Not shown: A from .env.vault.local, which wins.*edit --local[\s\S]*\nA=theirs\n/);
  expect(await box.ok(["get", "A"])).toBe("local");
});

test("setMany deletes in the same write, and does nothing unless all is as expected", async () => {
  const box = await sandbox().unlocked({ A: "1", B: "2" });
  const { call } = await stockClient(box.socket);
  const { vault } = box;
  const [{ revision }] = (await call("list", { vault })).secrets;
  const batch = { vault, secrets: [{ name: "C", value: toWire("3") }], delete: ["A"] };
  const before = box.read(".env.vault");
  for (const stale of [{ revision: null }, { revision: "old" }, { revision, note: "n" }, { revision, secret: false }])
    await expect(call("setMany", { ...batch, expect: [{ name: "A", ...stale }] })).rejects.toMatchObject({
      data: { reason: "changed", names: ["A"] },
    });
  await expect(call("setMany", { ...batch, delete: ["A", "C"] })).rejects.toThrow("both set and deleted");
  await expect(call("setMany", { ...batch, delete: ["A", "Z"] })).rejects.toThrow("Z is not in");
  expect(box.read(".env.vault")).toBe(before);
  await call("setMany", { ...batch, expect: [{ name: "A", revision }] });
  expect(await box.ok(["export"])).toBe("B=2\nC=3\n");
});

test("the file goes however edit is ended, and stays for an editor that returns at once", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  for (const [signal, toGroup] of [["SIGTERM"], ["SIGHUP"], ["SIGINT", true], ["SIGKILL"], ["SIGKILL", true]]) {
    const child = box.start(["edit"], script(box, 'echo A=2 >"$1"; echo "$1"; exec sleep 60'));
    await eventually(() => expect(child.output().stdout).toContain("secrets.env"));
    process.kill(toGroup ? -child.pid : child.pid, signal);
    const { code, stdout } = await child.done;
    expect(code, signal).not.toBe(0);
    await eventually(() => expect(existsSync(dirname(stdout)), signal).toBe(false));
  }
  expect(await box.ok(["get", "A"])).toBe("1");

  const terminal = box.terminal(["edit"], {
    env: { VISUAL: box.write("code", '#!/bin/sh\nprintf %s "$1" >path', 0o755) },
  });
  await terminal.sees('as in "code --wait"');
  box.write(box.read("path"), "A=late\n");
  await terminal.answer("press Enter", "");
  expect((await terminal.done).code).toBe(0);
  expect(await box.ok(["get", "A"])).toBe("late");
});

test.skipIf(lacks("vim"))(
  "in vim, the work outlasts a mistake, a lock and a conflict, and leaves no copy",
  async () => {
    const box = await sandbox().unlocked({ A: "hush-first", B: "2", C: "3" });
    const kept = join(box.home, "kept");
    mkdirSync(kept);
    box.write(
      join(box.home, ".vimrc"),
      `set nocompatible backup undofile backupskip= backupdir=${kept} undodir=${kept} dir=${kept}`,
    );
    const terminal = box.terminal(["edit"], { env: { EDITOR: "vim" } });
    await terminal.sees("hush-first");
    terminal.type(":%s/hush-first/hush-mine/|%s/^B=2/B='open/|g/^C=/d\r:wq\r");
    await terminal.sees("ERROR: the value of B opens a quote");
    await box.ok(["set", "A"], { input: "hush-theirs" });
    await box.ok(["lock"]);
    // This mends the line that the cursor is on.
    terminal.type(":s/$/'/\r:wq\r");
    await terminal.answer("Delete C", "y");
    await terminal.answer("Passphrase for", PASSPHRASE);
    await terminal.sees("hush-theirs");
    terminal.type(":g/^<<<<<<</.,/^=======/d\r:g/^>>>>>>>/d\r:wq\r");
    await terminal.answer("Delete C", "n");
    await terminal.answer("Go back to the editor?", "");
    await terminal.sees("hush-theirs");
    terminal.type("GoC=4\x1b:wq\r");
    expect((await terminal.done).code).toBe(0);
    expect(await box.ok(["export"])).toBe("A=hush-theirs\nB=open\nC=4\n");
    expect(readdirSync(kept)).toEqual([]);
    expect(holders(box, "hush-")).toBe("");
  },
);

test.skipIf(lacks("nano"))("nano reopens at a mistake, and keeps no backup or search", async () => {
  const box = await sandbox().unlocked({ A: "hush-first", B: "2" });
  box.write(join(box.home, ".nanorc"), `set backup\nset backupdir ${box.home}\nset historylog\n`);
  const terminal = box.terminal(["edit"], { env: { EDITOR: "nano" } });
  await terminal.sees("hush-first");
  terminal.type("\x17hush-first\r'\x13\x18");
  await terminal.sees("ERROR: the value of A");
  terminal.type("\x05 too'\x13\x18");
  expect((await terminal.done).code).toBe(0);
  expect(await box.ok(["export"])).toBe("A='hush-first too'\nB=2\n");
  expect(holders(box, "hush-")).toBe("");
});
