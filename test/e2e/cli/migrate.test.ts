// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the lines of .env files
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacksLoaders, load } from "../../support/loaders.js";
import { PASSPHRASE, ROOT, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const env = WITH_PASSPHRASE;
const ALL = ["migrate", "--yes", "--delete"];

function withFiles(files, box = sandbox()) {
  for (const [name, text] of Object.entries(files)) box.write(name, text);
  return box;
}

function sample(project) {
  const folder = join(ROOT, "test/fixtures/projects", project);
  const names = readdirSync(folder).filter((name) => name.startsWith("env"));
  const box = withFiles(Object.fromEntries(names.map((name) => [`.${name}`, readFileSync(join(folder, name))])));
  const { loader: _, ...expected } = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));
  return { box, expected };
}

const plaintextIn = (box) => readdirSync(box.dir).filter((name) => /^\.env(?!.*\.vault)/.test(name));
const exported = async (box, flags = [], options = {}) =>
  JSON.parse(await box.ok(["export", "--format", "json", ...flags], options));

describe.skipIf(lacksLoaders())("the sample projects", () => {
  test.each([
    ["vite", "Vite"],
    ["next", "Next.js"],
    ["laravel", "phpdotenv"],
    // Under Node 20, Vite 8 sorts the names and then never ends on this file.
    ["compose", "dotenv-expand"],
  ])("%s runs with the values that %s gave", async (project, loader) => {
    const { box, expected } = sample(project);
    for (const [name, values] of Object.entries(expected))
      expect(load(loader, [box.dir], name === "default" ? undefined : name)).toEqual([values]);
    await box.ok(ALL, { env });
    expect(plaintextIn(box)).toEqual([]);
    for (const [name, values] of Object.entries(expected)) {
      const seen = await box.ok(["run", "-e", name, "--", process.execPath, "-p", "JSON.stringify(process.env)"], {
        env,
      });
      expect(JSON.parse(seen)).toEqual({ ...box.env, ...values });
    }
  });
});

test("a Vite build is the same after the migration", async () => {
  const { box } = sample("vite");
  box.write("index.html", '<script type="module" src="/main.js"></script>');
  box.write("main.js", "console.log(import.meta.env.VITE_API_URL, import.meta.env.VITE_TITLE);");
  const build = [join(ROOT, "node_modules/vite/bin/vite.js"), "build"];
  const bundle = () => box.read(join("dist/assets", readdirSync(join(box.dir, "dist/assets"))[0]));
  await box.spawn(process.execPath, build).done;
  const before = bundle();
  expect(before).toMatch(/https:\/\/api\.prod\.example\.test\/v1.*My local title/);
  rmSync(join(box.dir, "dist"), { recursive: true });
  await box.ok(ALL, { env });
  expect(plaintextIn(box)).toEqual([]);
  await box.ok(["run", "-e", "production", "--", process.execPath, ...build], { env });
  expect(bundle()).toBe(before);
});

test("at a terminal, the passphrase is typed twice, everything is left unlocked, and deleting is offered last", async () => {
  const { box, expected } = sample("vite");
  const terminal = box.terminal(["migrate"]);
  await terminal.sees(".env.production.vault will extend");
  await terminal.answer("Go ahead?", "");
  await terminal.answer("New passphrase", PASSPHRASE);
  await terminal.answer("Repeat", PASSPHRASE);
  await terminal.sees("read it back");
  await terminal.answer("Delete .env, .env.local, .env.production?", "y");
  expect(await terminal.done).toMatchObject({ code: 0 });
  expect(plaintextIn(box)).toEqual([]);
  expect(await exported(box, ["-e", "production"])).toEqual(expected.production);
  expect((await exported(box, ["--no-local"])).VITE_TITLE).toBe("Team App");
});

test("init offers to migrate, and asks for no third passphrase", async () => {
  const { box, expected } = sample("vite");
  const terminal = box.terminal(["init"]);
  await terminal.answer("New passphrase", PASSPHRASE);
  await terminal.answer("Repeat", PASSPHRASE);
  await terminal.answer("Migrate now?", "");
  await terminal.answer("Go ahead?", "");
  await terminal.answer("Delete ", "");
  expect(await terminal.done).toMatchObject({ code: 0 });
  expect(plaintextIn(box)).toHaveLength(3);
  expect(await exported(box, ["-e", "production"])).toEqual(expected.production);
});

test("in a repository it mends .gitignore, sets git up, and can be run again at any point", async () => {
  const box = withFiles({
    ".env": "# Where it listens\nPORT=3000\nPIN=4711\n# OLD_KEY=sk_live_abc\nURL=$HOST/v1\nHASH=\\$2b\n",
    ".env.local": "MINE=${PIN}\n",
    ".env.production": "HOST=prod\n",
    ".env.production.local": "HOST=tunnel\n",
    ".gitignore": ".env*\n!.env.production\n",
  });
  await box.shell("git init -q && git add . && git -c user.name=a -c user.email=a@example.test commit -qm first");
  const plan = await box.run(["migrate", "--delete"], { env });
  expect(plan.code).toBe(2);
  expect(plan.stderr).toMatch(/Notes are not encrypted.*\.env\.production is in git's history.*Pass --yes/s);
  expect(plan.stderr).not.toMatch(/sk_live|4711|tunnel/);
  expect(existsSync(box.vault)).toBe(false);

  await box.ok(["migrate", "--yes"], { env });
  expect(plaintextIn(box)).toHaveLength(4);
  expect(box.read(".env.vault")).not.toContain("sk_live");
  expect((await box.shell("git ls-files -o --exclude-standard")).stdout).toBe(
    ".env.production.vault\n.env.vault\n.gitattributes\n",
  );
  expect((await box.shell("git config merge.env-vault.driver")).stdout).toContain("merge-driver");
  await box.unlock(["-e", "production"]);
  const infos = Object.fromEntries((await box.json(["list", "--long"])).map((info) => [info.name, info]));
  expect(infos.PORT).toMatchObject({ note: "Where it listens", secret: false });
  expect(infos.PIN.secret).toBeUndefined();
  for (const args of [
    ".env",
    "--local .env.local",
    "-e production .env.production",
    "-e production --local .env.production.local",
  ])
    expect(await box.run(["diff", ...args.split(" ")]), args).toMatchObject({ code: 0, stdout: "" });

  // As after one interruption while storing, and another while deleting.
  const shared = box.read(".env.vault");
  for (const name of [".env.vault.local", ".env.production", ".env.production.local"]) rmSync(join(box.dir, name));
  expect(await box.run(ALL)).toMatchObject({ code: 1, stderr: expect.stringContaining("Kept .env: ") });
  expect(plaintextIn(box)).toEqual([".env"]);
  expect(box.read(".env.vault")).toBe(shared);
  expect(await exported(box)).toEqual({ PORT: "3000", PIN: "4711", MINE: "4711", URL: "/v1", HASH: "$2b" });
  expect((await exported(box, ["-e", "production"])).URL).toBe("tunnel/v1");
});

test("beside existing vaults, it overwrites nothing, passes on the ways in, and records a base", async () => {
  const box = await sandbox().unlocked({ A: "vault", KEPT: "k" });
  await box.unlocked({ S: "s" }, ["-e", "staging"]);
  const recipient = /age1\w+/.exec(readFileSync(join(ROOT, "test/fixtures/vaults/v1.identity"), "utf8"))[0];
  await box.ok(["recipients", "add", recipient]);
  withFiles({ ".env": "# Kept here\nKEPT=k\nA=file", ".env.staging": "B=$KEPT", ".env.production": "B=prod" }, box);
  const before = box.read(".env.vault");
  expect(await box.run(ALL, { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("other values than .env for A."),
  });
  expect(box.read(".env.vault")).toBe(before);
  expect(plaintextIn(box)).toHaveLength(3);

  await box.ok(["delete", "A"]);
  expect(await box.run(ALL)).toMatchObject({ code: 3, stderr: expect.stringContaining("even while it is unlocked") });
  await box.ok(ALL, { env });
  expect(box.read(".env.vault")).toContain("Kept here");
  expect(await exported(box, ["-e", "staging"])).toEqual({ A: "file", KEPT: "k", S: "s", B: "k" });
  const identity = ["--no-daemon", "--identity", join(ROOT, "test/fixtures/vaults/v1.identity")];
  expect(await exported(box, ["-e", "production", ...identity])).toEqual({ A: "file", KEPT: "k", B: "prod" });
});

test("another tool's ciphertext stops it with the step to take", async () => {
  const blob = "QUJD".repeat(20);
  for (const [files, step] of [
    [{ ".env": "A=1", ".env.vault": `DOTENV_VAULT_PRODUCTION="${blob}"` }, "dotenv-vault pull"],
    [{ ".env": "A=1", ".env.ci": `A="encrypted:${blob}"` }, "dotenvx decrypt -f .env.ci"],
  ]) {
    const box = withFiles(files);
    expect(await box.run(ALL, { env })).toMatchObject({ code: 2, stderr: expect.stringContaining(step) });
    expect(readdirSync(box.dir).sort()).toEqual(Object.keys(files));
  }
});

test("diff finds a reference that was imported as text, and nothing once it is imported with --expand", async () => {
  const box = withFiles({ ".env": "H=a\nU=$H/v1\nP=x\\$y\nQ='$H'\nN=pa$word" }, await sandbox().unlocked());
  expect((await box.run(["import", ".env"])).stderr).toMatch(/line 2: .*--expand.*\n.*line 3: .*--expand/);
  expect(await box.run(["diff", ".env"])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/holds P, U as plain text.*--expand/),
  });
  await box.ok(["import", "--expand", "--overwrite", ".env"]);
  await box.ok(["set", "--local", "H", "mine"]);
  expect(await exported(box)).toEqual({ H: "mine", U: "mine/v1", P: "x$y", Q: "$H", N: "pa$word" });
  expect(await box.run(["diff", ".env"])).toMatchObject({ code: 0, stderr: "0 differences; 5 the same.\n" });
  expect((await box.json(["diff", "--local", ".env"])).different).toEqual(["H"]);
  expect((await box.json(["diff", "-"], { input: "H=a\nU=$H/v2" })).different).toEqual(["U"]);
});

test("import sends a .local file to the local layer, which a dry run does not make", async () => {
  const box = withFiles({ ".env.local": "A=mine\nB=\\$b" }, await sandbox().unlocked({ A: "team" }));
  const refused = await box.run(["import", ".env.local"]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("import --local .env.local") });
  expect(refused.stderr).not.toContain("--overwrite");
  expect(await box.json(["import", "--local", "--dry-run", ".env.local"])).toMatchObject({
    added: ["A", "B"],
    conflicts: [],
  });
  expect(readdirSync(box.dir).sort()).toEqual([".env.local", ".env.vault"]);
  await box.ok(["import", "--local", "--expand", ".env.local"]);
  expect(await exported(box)).toEqual({ A: "mine", B: "$b" });
  expect(await exported(box, ["--no-local"])).toEqual({ A: "team" });

  box.write(".env.local", "B=shared");
  expect((await box.run(["import", ".env.local"])).stderr).toMatch(/is shared.*--local.*has its own B, which wins/s);
  expect(JSON.parse(box.read(".env.vault")).version).toBe(1);
});

test("backups are left alone, but hidden from git", async () => {
  const box = withFiles({ ".env": "A=a\n", ".env.old": "A=b\n", ".env.local.bak": "A=c\n", ".env.example": "A=\n" });
  await box.shell("git init -q");
  await box.ok(ALL, { env });
  expect((await box.shell("git ls-files -o --exclude-standard")).stdout).toBe(
    ".env.example\n.env.vault\n.gitattributes\n.gitignore\n",
  );
});
