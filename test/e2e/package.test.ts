import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { library, project } from "../support/library.js";
import { PASSPHRASE, ROOT, sandbox } from "../support/sandbox.js";

const EXPORTS = ["EXIT_CODES", "VaultError", "connect", "createVault", "decrypt", "encrypt", "loadEnv", "openVault"];
const page = readFileSync(join(ROOT, "docs/library.md"), "utf8");
const examples = (language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
/** In an example, the comment after each `console.log` is what it prints. */
const printedBy = (code) => [...code.matchAll(/console\.log.* \/\/ (.*\n)/g)].map(([, line]) => line).join("");

async function succeed(box, program, args, options) {
  const { code, stdout, stderr } = await box.spawn(program, args, options).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}
const node = (box, args, options) => succeed(box, process.execPath, args, options);
const compile = (box, args) =>
  node(box, [join(ROOT, "node_modules/typescript/bin/tsc"), "--strict", "--target", "es2022", ...args]);

test("the packed package works by itself, with its types, for import and for require", async () => {
  const box = sandbox();
  const flags = ["--ignore-scripts", "--offline", "--no-update-notifier", "--pack-destination", box.root];
  // npm 10 runs `prepare` even with --ignore-scripts, which would rebuild dist under the other tests.
  const source = join(box.root, "source");
  const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  box.write(join(source, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  await succeed(box, "cp", ["-R", ...manifest.files, source], { cwd: ROOT });
  const tarball = (await succeed(box, "npm", ["pack", ...flags], { cwd: source })).trim();
  const installed = join(box.dir, "node_modules/env-vault");
  mkdirSync(installed, { recursive: true });
  await succeed(box, "tar", ["-xzf", join(box.root, tarball), "-C", installed, "--strip-components=1"]);

  // The sandbox only knows the daemons that run from this checkout.
  onTestFinished(() => box.run(["daemon", "stop"]));
  const identity = await generateIdentity();
  const recipient = await identityToRecipient(identity);
  const program = (env) => `
    import { connect, createVault, type ErrorCode, loadEnv, type Vault, VaultError } from "env-vault";
    async function main(): Promise<void> {
      await (await createVault({ env: "${env}", recipients: ["${recipient}"] })).close();
      const vault: Vault = await connect({ env: "${env}" });
      const code: ErrorCode | void = await vault.set("A", "1").catch((error) => (error as VaultError).code);
      await vault.unlock({ identity: "${identity}" });
      // @ts-expect-error a value is text or bytes
      const refused = await vault.set("A", 1).catch((error) => error instanceof VaultError);
      await vault.set("A", "1");
      vault.on("lock", ({ reason }) => reason.length);
      console.log(code, refused, (await loadEnv({ env: "${env}" })).loaded.join());
    }
    main();`;
  box.write("esm.mts", `${program("esm")}\nexport type Register = typeof import("env-vault/register");`);
  box.write("cjs.cts", program("cjs"));
  await compile(box, ["--module", "node16", "esm.mts", "cjs.cts"]);
  await compile(box, ["--module", "preserve", "--moduleResolution", "bundler", "--noEmit", "esm.mts"]);
  for (const file of ["esm.mjs", "cjs.cjs"]) expect(await node(box, [file])).toBe("LOCKED true A\n");

  const both = `import("env-vault").then((esm) => {
    const cjs = require("env-vault");
    console.log(JSON.stringify([Object.keys(esm), Object.keys(cjs).sort(), esm.connect === cjs.connect, process.env.A]));
  })`;
  const output = await node(box, ["--import", "env-vault/register", "-e", both], { env: { ENV_VAULT_ENV: "cjs" } });
  expect(JSON.parse(output)).toEqual([EXPORTS, EXPORTS, true, "1"]);
});

test("the library page's examples compile, and print what they say", async () => {
  const box = await project();
  const base = await library.createVault({
    cwd: box.dir,
    env: "base",
    passphrase: PASSPHRASE,
    recipients: [box.recipient],
  });
  await base.setMany({ LOG_LEVEL: "info", DATABASE_URL: "postgres://localhost/app" });
  await base.close();
  const production = await box.make({ DATABASE_URL: "postgres://db.example.com/app" }, "production");
  for (const file of [base.file, production, await box.make()]) await box.connected(file);
  symlinkSync(join(ROOT, "node_modules/@types"), join(box.dir, "node_modules/@types"));

  const codes = examples("ts");
  expect(codes.length).toBeGreaterThan(5);
  const files = codes.map((code, at) => box.write(`example-${at}.mts`, code));
  await compile(box, ["--module", "node16", "--types", "node", "--skipLibCheck", ...files]);
  for (const [at, code] of codes.entries()) {
    expect(await node(box, [`example-${at}.mjs`], { env: { APP_PASSPHRASE: PASSPHRASE } })).toBe(printedBy(code));
  }
  box.write("app.js", "console.log(process.env.LOG_LEVEL, process.env.DATABASE_URL);");
  // The first block is the install, which CI runs.
  expect((await box.shell(examples("sh").slice(1).join(""))).stdout).toBe("info postgres://db.example.com/app\n");

  const members = [...Object.keys(library), ...Object.keys(base)];
  expect(members.filter((member) => !new RegExp(`\`${member}[\`(]`).test(page))).toEqual([]);
}, 300_000);

test.each([
  ["esm", "mjs", { ENV_VAULT_PASSPHRASE: PASSPHRASE }],
  ["cjs", "cjs", undefined],
])("an application bundled as %s carries the library and its vault", async (format, extension, env) => {
  const box = await project();
  const { recipient, dir: cwd } = box;
  const vault = await library.createVault({ cwd, env: "production", passphrase: PASSPHRASE, recipients: [recipient] });
  await vault.set("API_KEY", "sk_live_123");
  await vault.close();
  const [example] = examples("js");
  const unlock = `import { connect } from "env-vault";
    connect({ env: "production" }).then((vault) => vault.unlock()).catch((error) => console.log(error.message));`;
  const outdir = join(box.root, "server");
  const { warnings } = await build({
    entryPoints: [box.write("app.js", example), box.write("unlock.js", unlock)],
    loader: { ".vault": "text" },
    outExtension: { ".js": `.${extension}` },
    ...{ bundle: true, minify: true, platform: "node", format, outdir },
  });
  expect(warnings).toEqual([]);
  expect(await node(box, [`app.${extension}`], { cwd: outdir, env: env ?? box.withIdentity })).toBe(printedBy(example));

  box.write(join(outdir, "daemon.cjs"), 'require("node:fs").writeFileSync(__dirname + "/ran", "");');
  const output = await node(box, [join(outdir, `unlock.${extension}`)], { env: box.withIdentity });
  expect(output).toContain("Run `env-vault daemon start`");
  expect(existsSync(join(outdir, "ran"))).toBe(false);
});
