// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the lines of .env files
import { existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { deletePlaintext } from "../../../src/client/migrate/cleanup.js";
import { findEnvFiles } from "../../../src/client/migrate/files.js";
import { planMigration } from "../../../src/client/migrate/plan.js";
import { rankingWarnings } from "../../../src/client/migrate/ranking.js";
import { isSetting } from "../../../src/client/migrate/secrecy.js";
import { readBack } from "../../../src/client/migrate/verify.js";
import { load } from "../../support/loaders.js";
import { scratchFolder } from "../../vault/scratch.js";

function folderWith(files) {
  const folder = realpathSync(scratchFolder());
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}
const planOf = (files) => planMigration(folderWith(files));
const moveOf = async (text) => (await planOf({ ".env": text })).moves[0];

test("examples, backups and other tools' files are no modes", () => {
  const taken = [".env", ".env.local", ".env.e2e", ".env.prod-in", ".env.production", ".env.production.local"];
  const ends =
    "example sample template dist bak BAK backup2 old production.bak prod-backup local.example local.php 20240101 keys me default swp local.local";
  const others = [...ends.split(" ").map((end) => `.env.${end}`), ".env~", ".env copy", ".env-old"];
  const folder = folderWith(
    Object.fromEntries([...others, ...taken, ".envrc", ".env.x.vault"].map((name) => [name, ""])),
  );
  mkdirSync(join(folder, ".env.venv"));
  const found = findEnvFiles(folder);
  expect(found.files.map(({ name }) => name)).toEqual(taken);
  expect(found.others).toEqual([...others, ".env.venv"].sort());
});

test("booleans and short numbers are settings, unless the name calls them secret", () => {
  const settings = ["PORT=13005", "DEBUG=true", "AUTH_ENABLED=false", "RATE=0.25", "PING_MS=50", "SHIPPING_DAYS=3"];
  const secrets = [
    "PIN=1234",
    "DB_PASSWORD=1234",
    "API_TOKEN=42",
    "adminPin=1",
    "PINCODE=1",
    "DB_PW=1",
    "PASSWORD=yes",
    "ID=123456",
    "HOST=a",
  ];
  expect([...settings, ...secrets].filter((line) => isSetting(...line.split("=")))).toEqual(settings);
});

test.each([
  "Sign-in for the admin page",
  "Database password",
  "Password for the read-only user",
  "API key from the Stripe dashboard",
  "See https://example.test/docs/setup, and DB_HOST",
  "PostgreSQL 16, on S3 (base64)",
  "Größe des Puffers",
])("the comment %j becomes a note", async (comment) => {
  expect(await moveOf(`# ${comment}\nA=x`)).toMatchObject({ items: [{ note: comment }], leftOver: [] });
});

test.each([
  "# OLD_KEY=sk_live_abc\nA=x",
  "#export OLD = swordfish\nA=x",
  "## OLD_KEY: swordfish\nA=x",
  "# OLD_KEY=\nA=x",
  "A=x # was swordfish",
  "A=x # sk_live_51Habc",
  "DB_PASSWORD=abc #def",
  "# the password is swordfish\nA=x",
  "# admin password swordfish\nA=x",
  "# token: swordfish\nA=x",
  "# admin / swordfish\nA=x",
  "# use hunter2 on staging\nA=x",
  "# swordfish\nDB_PASSWORD=other",
  "# door 4711\nA=x",
  "# AKIAIOSFODNNEXAMPLE\nA=x",
  "# correct-horse-battery-staple\nA=x",
  "# postgres://app:swordfish@db/shop\nA=x",
  "# https://hooks.example.test/T0A/Xy9z\nA=x",
  "# remember swordfish\nSECRET=swordfish",
  '# WORDS="apple banana\n# cherry damson\n# elder fig"\nA=x',
  "# -----BEGIN KEY-----\n# abcd\n# -----END KEY-----\nA=x",
  `# ${"word ".repeat(300)}\nA=x`,
])("no note comes of %j, and the file is kept", async (text) => {
  const move = await moveOf(text);
  expect(move.items.map(({ note }) => note)).toEqual([undefined]);
  expect(deletePlaintext(move)).toContain("does not take all of line");
  expect(existsSync(move.file.path)).toBe(true);
});

test("a comment goes to the name below or beside it, without its decoration", async () => {
  const { items, leftOver } = await moveOf(
    '#####\n# --- Mail ---\n\n# The host\nA=x # no scheme\nB="y\nz" # two lines\nC=1',
  );
  expect(items.map(({ note }) => note)).toEqual(["Mail The host no scheme", "two lines", undefined]);
  expect(leftOver).toEqual([]);
});

test("a file is deleted only if it is unchanged, no link, and wholly taken over", async () => {
  expect((await moveOf("A=1\nA=2\nstray text\nB=ab#cd\nC=1\nC=1")).leftOver).toEqual([1, 3, 4]);
  const move = await moveOf("A=1");
  writeFileSync(move.file.path, "A=2");
  expect(deletePlaintext(move)).toContain("changed");
  writeFileSync(move.file.path, "A=1");
  expect(deletePlaintext(move)).toBeUndefined();
  expect(existsSync(move.file.path)).toBe(false);

  const folder = folderWith({ shared: "A=1" });
  symlinkSync("shared", join(folder, ".env"));
  expect(deletePlaintext((await planMigration(folder)).moves[0])).toContain("link");
});

test("the plan says where Next.js would give another value", async () => {
  const ranked = await planOf({
    ".env.local": "A=mine\nB=same",
    ".env.production": "A=prod\nB=same",
    ".env.test": "C=1",
  });
  expect(load("Next.js", [ranked.folder], "production")[0].A).toBe("mine");
  expect(rankingWarnings(ranked)).toEqual([
    expect.stringContaining(".env.production wins over .env.local for A, as in Vite. Next.js"),
    expect.stringContaining("Next.js leaves out .env.local in tests"),
  ]);
});

test("a cycle that only one environment has stays as typed", async () => {
  const { moves, warnings } = await planOf({ ".env": "A=1\nB=${A}", ".env.production": "A=${B}" });
  expect(moves.flatMap(({ items }) => items).filter(({ isReference }) => isReference)).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining("leads back"), expect.stringContaining("leads back")]);
});

test("the read-back fails when one environment gives another value", async () => {
  const plan = await planOf({ ".env": "H=dev\nU=${H}/v1", ".env.production": "H=prod" });
  const giving = (production) => async (file) => {
    const values = file === plan.base ? { H: "dev", U: "dev/v1" } : production;
    const secrets = Object.entries(values).map(([name, value]) => ({ name, value: Secret.from(value) }));
    return { file, call: async () => ({ secrets, expired: [], missing: [] }) };
  };
  await readBack(plan, giving({ H: "prod", U: "prod/v1" }));
  await expect(readBack(plan, giving({ H: "prod", U: "dev/v1" }))).rejects.toThrow(/production.vault .* for U\./);
  await expect(readBack(plan, giving({ H: "prod" }))).rejects.toThrow(/for U\./);
});
