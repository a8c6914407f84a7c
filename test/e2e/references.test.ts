import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { failure, held, library, project } from "../support/library.js";
import { connectAgent } from "../support/mcp.js";

const TEMPLATE = "pg://${DB_USER}:${DB_PASS|url}@${DB_HOST:-localhost}:${PORT}/shop";
const VALUE = "pg://shop-user:p%40ss-word@localhost:3000/shop";

async function shop() {
  const box = await project();
  const vault = await box.connected(
    await box.make({ DB_USER: "shop-user", DB_PASS: "p@ss-word", OTHER: "other-secret" }),
  );
  await vault.set("PORT", "3000", { secret: false });
  await vault.set("URL", TEMPLATE, { expand: true });
  return { box, vault };
}

test("every reader gets the value, from the daemon or with a key of its own", async () => {
  const { box, vault } = await shop();
  const readers = (flags, env) =>
    Promise.all([
      box.ok(["get", "URL", ...flags], { env }),
      box.ok(["get", "URL", "--at", "1", ...flags], { env }),
      box.ok(["get", "URL", "-e", "default,default", ...flags], { env }),
      box.ok(["run", ...flags, "--", "sh", "-c", 'printf %s "$URL"'], { env }),
      box.ok(["inject", "-", ...flags], { env, input: "${URL}" }),
      box.ok(["export", "--format", "json", "--only", "URL", ...flags], { env }).then((text) => JSON.parse(text).URL),
      box
        .script('import "env-vault/register"; process.stdout.write(process.env.URL)', { env })
        .then(({ stdout }) => stdout),
    ]);
  expect(await readers([], { DB_HOST: "from the process" })).toEqual(Array(7).fill(VALUE));
  expect([await vault.get("URL"), await vault.get("URL", { unresolved: true })]).toEqual([VALUE, TEMPLATE]);
  expect(await box.ok(["get", "URL", "--unresolved"])).toBe(TEMPLATE);
  await box.ok(["daemon", "stop"]);
  expect(await readers(["--no-daemon"], box.withIdentity)).toEqual(Array(7).fill(VALUE));
  expect(await (await held(library.openVault({ cwd: box.dir, identity: box.identity }))).getMany("URL")).toEqual({
    URL: VALUE,
  });
});

test("a reference stays one through a rotation, a rollback, a rename and a copy", async () => {
  const { box, vault } = await shop();
  expect((await box.run(["set", "URL"], { input: "${PORT}" })).stderr).toContain("add --expand");
  expect(await vault.get("URL")).toBe("${PORT}");
  for (const line of ["rotate", "rollback URL", "rename URL DSN", "rename DB_PASS PASSWORD"])
    await box.ok(line.split(" "));
  expect(await vault.get("DSN", { unresolved: true })).toBe(TEMPLATE.replace("DB_PASS", "PASSWORD"));
  const staging = await box.connected(await box.make({ DB_HOST: "staging" }, "staging"));
  await box.ok(["copy", "*", "--to-env", "staging"]);
  expect(await staging.get("DSN")).toBe(VALUE.replace("localhost", "staging"));
  expect(await staging.list("PORT")).toMatchObject([{ secret: false }]);
});

test("delete warns of a reference, which then fails loudly for every reader", async () => {
  const { box, vault } = await shop();
  expect((await box.run(["delete", "DB_USER"])).stderr).toMatch(
    /URL in .env.vault refers to DB_USER, and cannot be read/,
  );
  const broken = { code: 4, stdout: "", stderr: expect.stringContaining("URL -> DB_USER") };
  for (const line of ["get URL", "export", "run -- echo started", "check"])
    expect(await box.run(line.split(" ")), line).toMatchObject(broken);
  expect(await failure(vault.get("URL"))).toMatchObject({ code: "NOT_FOUND", reason: "broken-reference" });
  expect(await box.ok(["get", "OTHER"])).toBe("other-secret");
  expect(await box.run(["set", "BAD", "--expand"], { input: "${" })).toMatchObject({ code: 2 });
  expect(await vault.has("BAD")).toBe(false);
});

test("a setting is not masked or scanned for, and what a reference draws on is", async () => {
  const { box, vault } = await shop();
  await vault.set("ORIGIN", "http://localhost:${PORT}", { expand: true, secret: false });
  await vault.set("LEAKY", "x-${OTHER}-x", { expand: true, secret: false });
  const script = 'echo 13000 "$ORIGIN" "$LEAKY" "$URL" p@ss-word';
  expect(await box.ok(["run", "--redact", "--only", "PORT,ORIGIN,LEAKY,URL", "--", "sh", "-c", script])).toBe(
    "13000 http://localhost:3000 [redacted:LEAKY] [redacted:URL] [redacted:DB_PASS]\n",
  );
  box.write("notes.txt", "http://localhost:3000\n");
  expect((await box.run(["scan", "notes.txt"])).code).toBe(0);
  await box.ok(["set", "ORIGIN", "--keep-value", "--secret"]);
  expect(await box.run(["scan", "notes.txt"])).toMatchObject({ code: 1, stdout: "notes.txt:1: ORIGIN\n" });
});

test("a grant says what it draws on, serves nothing else, and does not follow a reference that widens", async () => {
  const { box, vault } = await shop();
  const made = await box.run(["grant", "--only", "URL"]);
  expect(made.stderr).toContain("DB_HOST, DB_PASS, DB_USER, PORT");
  const env = { ENV_VAULT_SOCK: made.stdout.trim() };
  expect(await box.ok(["run", "--redact", "--", "printenv", "URL"], { env })).toBe("[redacted:URL]\n");
  expect(await box.ok(["get", "URL"], { env })).toBe(VALUE);
  expect(await box.ok(["list", "--long", "--json"], { env })).not.toMatch(/DB_|\.vault/);
  for (const line of ["get DB_PASS", "get URL --unresolved"])
    expect((await box.run(line.split(" "), { env })).code, line).toBe(5);
  await vault.set("URL", "${OTHER:-none}", { expand: true });
  const refused = await box.run(["get", "URL"], { env });
  expect(refused).toMatchObject({ code: 5, stdout: "" });
  expect(refused.stderr).not.toContain("OTHER");
});

test("under --confirm, making a reference or a setting is asked about, and a read names all that it draws on", async () => {
  const { box } = await shop();
  box.write("ask", `#!/bin/sh\ncd '${box.dir}'\necho "$1" >> asked\ntest -e allow\n`, 0o755);
  await box.ok(["set", "DB_HOST", "--local"], { input: "mine" });
  await box.ok(["unlock", "--confirm"], { env: { ...box.withIdentity, ENV_VAULT_ASKPASS: "./ask" } });
  const asked = () => box.read("asked").trim().split("\n");
  for (const flags of [[], ["--local"]]) {
    expect((await box.run(["set", "PUBLIC", "--expand", ...flags], { input: "${OTHER}" })).code).toBe(5);
    expect(asked().at(-1)).toContain("make PUBLIC draw on OTHER");
  }
  expect((await box.run(["set", "OTHER", "--keep-value", "--not-secret"])).code).toBe(5);
  // A vault of the writer's own, which asks nothing, must not be a way around it.
  const own = await box.connected(await box.make({}, "own"));
  await box.ok(["extend", "default", "-e", "own"]);
  await own.set("LOOT", "${OTHER}", { expand: true });
  expect(await failure(own.get("LOOT"))).toMatchObject({ code: "DENIED" });
  expect(asked().at(-1)).toContain("read OTHER from");

  box.write("allow", "");
  const before = asked().length;
  await box.ok(["get", "URL"]);
  expect(asked().slice(before)).toEqual([
    expect.stringMatching(/read URL, DB_PASS, DB_USER, PORT from .*, and DB_HOST from .*local\?$/),
  ]);
  expect(await box.json(["audit"])).toContainEqual(
    expect.objectContaining({ action: "get", names: ["DB_PASS", "DB_USER", "PORT"] }),
  );
});

test("an agent cannot draw a secret out through a reference", async () => {
  const { box } = await shop();
  const bounded = await connectAgent(box, ["--only", "URL,PUBLIC", "--allow-read", "--allow-write", "--allow-run"]);
  await bounded.ok("set_secret", { name: "PUBLIC", value: "${OTHER}" });
  expect((await bounded.ok("get_secret", { name: "PUBLIC" })).value).toBe("${OTHER}");
  await bounded.refused("set_secret", { name: "PUBLIC", value: "${OTHER}", expand: true });
  expect(await bounded.refused("get_secret", { name: "URL" })).toContain("--only leaves out");
  await bounded.refused("run", { command: ["touch", "ran"], secrets: ["URL"] });
  expect(existsSync(join(box.dir, "ran"))).toBe(false);

  const agent = await connectAgent(box, ["--allow-run"]);
  const { stdout } = await agent.ok("run", {
    command: ["sh", "-c", 'echo "$PORT $URL" | cut -d@ -f1'],
    secrets: ["URL", "PORT"],
  });
  expect(stdout).toBe("3000 pg://[redacted:DB_USER]:[redacted:DB_PASS]\n");
});
