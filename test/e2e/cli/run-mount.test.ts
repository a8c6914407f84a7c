import { existsSync, lstatSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { lacksLoaders, load } from "../../support/loaders.js";
import { eventually, ROOT, sandbox } from "../../support/sandbox.js";

const NODE = process.execPath;
const mount = (...rest) => ["run", "--mount", ".env", ...rest];
const leftovers = (box) => readdirSync(box.dir).filter((name) => name === ".env" || name.endsWith(".pipes"));

async function serving(box) {
  const child = box.start(mount("--", "sh", "-c", "echo ready; read _"), { input: null });
  await eventually(() => expect(child.output().stdout).toBe("ready\n"));
  return child;
}

test.each([
  ["small", { A: "one", B: "two words" }],
  ["larger than a pipe", { A: "a".repeat(60_000), B: "b".repeat(50_000) }],
])("--mount gives each reader one whole copy of a file that is %s, also at once", async (_, secrets) => {
  const box = await sandbox().unlocked(secrets);
  box.write("expected", await box.ok(["export", "--format", "dotenv"]));
  const threads = `const expected = fs.readFileSync("expected", "utf8");
    Promise.all(Array.from({ length: 12 }, () => fs.promises.readFile(".env", "utf8")))
      .then((all) => all.forEach((text) => console.log(text.trim() === expected.trim())))`;
  const script = `same() { cmp -s - expected && echo true || echo false; }
    test -p .env && head -c 1 .env > /dev/null && : < .env
    for round in 1 2 3; do
      for reader in 1 2 3; do
        cat .env | same &
        dd if=.env bs=4000 status=none | same &
        sh -c 'cat < .env; :' | same &
      done
      wait
    done
    for again in {1..20}; do cat .env | same; done
    { sleep 0.3; cat; } < .env | same
    "$0" -e "$1"`;
  const { stdout, stderr } = await box.run(mount("--", "bash", "-c", script, NODE, threads));
  expect([stdout, stderr, leftovers(box)]).toEqual(["true\n".repeat(60), "", []]);
});

test("--mount says so when readers of one pipe cannot be served in turn", async () => {
  const box = await sandbox().unlocked({ A: "one" });
  // With the server stopped, both descriptors are of the same pipe, and one thread cannot wait on both.
  const script = `process.kill(process.ppid, "SIGSTOP");
    while (!fs.readFileSync("/proc/" + process.ppid + "/stat", "utf8").includes(") T"));
    const fds = [fs.openSync(".env"), fs.openSync(".env")];
    process.kill(process.ppid, "SIGCONT");
    for (const fd of fds) fs.readFileSync(fd)`;
  expect((await box.run(mount("--", NODE, "-e", script))).stderr).toContain("could not be served in turn");
});

test("--mount serves what the command is given, and names what dotenv cannot hold", async () => {
  const box = await sandbox().unlocked({ A: "one", KEPT: "vault", FILE: "content", ODD: "'\"`#\n", OTHER: "o" });
  const flags = ["--only", "A,KEPT,OD?", "--as-file", "FILE", "--prefix", "X_", "--no-override", "--redact"];
  const script = 'cat .env; . ./.env; cat "$X_FILE"; stat -c " %a" .env';
  const { stdout, stderr } = await box.run(mount(...flags, "--", "bash", "-c", script), { env: { X_KEPT: "mine" } });
  expect(stdout).toMatch(/^X_A=one\nX_FILE=\/\S+\nX_KEPT=mine\n\[redacted:FILE\] 600\n$/);
  expect(stderr).toContain("Skipped ODD: in .env, dotenv has no quoting");
  expect(await box.run(mount("--only", "ODD", "true"))).toMatchObject({ code: 2 });
});

test("--mount replaces nothing, is not seen by git, and leaves nothing that stops the next run", async () => {
  const box = await sandbox().unlocked({ A: "one" });
  const path = join(box.dir, ".env");
  const refuses = async (why) =>
    expect(await box.run(mount("true"))).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
  for (const make of [
    () => box.write(".env", "mine"),
    () => symlinkSync("absent", path),
    () => box.shell("mkfifo .env"),
  ]) {
    await make();
    const { ino } = lstatSync(path);
    await refuses("replaces nothing");
    expect(lstatSync(path).ino).toBe(ino);
    rmSync(path);
  }
  await box.shell("git init -q && touch .env && git add .env && rm .env");
  await refuses("git tracks it");
  await box.shell("git rm -q --cached .env");
  expect(await box.run(["run", "--mount", "absent/.env", "true"])).toMatchObject({ code: 1 });

  const first = await serving(box);
  await refuses("is serving it");
  expect((await box.shell("git add -A && git status --porcelain")).stdout).toBe("A  .env.vault\n");
  first.kill("SIGKILL");
  await eventually(() => expect(leftovers(box)).toEqual([]));

  // Nobody is left to clean up when the whole group is killed.
  const second = await serving(box);
  process.kill(-second.pid, "SIGKILL");
  await second.done;
  expect(lstatSync(path).isFIFO()).toBe(true);
  expect(await box.ok(mount("sh", "-c", "cat .env; echo mine > new; mv new .env"))).toBe("A=one\n");
  expect([box.read(".env"), existsSync(`${path}.pipes`)]).toEqual(["mine\n", false]);
});

test.skipIf(lacksLoaders())("real loaders read the pipe", async () => {
  const secrets = { A: "one", B: "two words" };
  const box = await sandbox().unlocked(secrets);
  const child = await serving(box);
  for (const loader of ["dotenv-expand", "Vite", "Next.js", "phpdotenv"])
    expect(load(loader, [box.dir]), loader).toEqual([secrets]);
  const dotenv = `require(${JSON.stringify(join(ROOT, "node_modules/dotenv"))}).config({ quiet: true }).parsed.B`;
  expect((await box.spawn(NODE, ["-p", dotenv]).done).stdout).toBe("two words\n");
  expect((await box.spawn(NODE, ["--env-file=.env", "-p", "process.env.B"]).done).stdout).toBe("two words\n");
  expect(await readFile(join(box.dir, ".env"), "utf8")).toBe("A=one\nB='two words'\n");
  child.stdin.end("\n");
  expect(await child.done).toMatchObject({ code: 0, stderr: "" });
});
