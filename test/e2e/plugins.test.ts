import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MLKEM768P256 } from "@noble/post-quantum/hybrid.js";
import { bech32 } from "@scure/base";
import { generateHybridIdentity, identityToRecipient } from "age-encryption";
import { describe, expect, test, vi } from "vitest";
import { openIdentity } from "../../src/client/unlocking/key-sources.js";
import { checksumOf } from "../../src/vault/file/format.js";
import { unwrapKey } from "../../src/vault/keys/age.js";
import { installPlugin, PIN, pluginLog, slotOf, tokenKey } from "../support/keys.js";
import { failure, held, library } from "../support/library.js";
import { connectAgent, scriptedAskpass } from "../support/mcp.js";
import { lacks } from "../support/programs.js";
import { stockClient, toWire } from "../support/rpc.js";
import { PASSPHRASE, sandbox } from "../support/sandbox.js";
import { conflicted, diverge, member, repository } from "../support/team.js";

const failing = (code, text) => ({ code, stderr: expect.stringContaining(text) });
const pinsTried = (box) => pluginLog(box).flatMap(({ pin }) => pin ?? []);

/** A vault that only a token opens. */
async function withToken() {
  const box = sandbox();
  const [env, token] = [installPlugin(box), tokenKey(box)];
  await box.ok(["init", "--recipient", token.recipient], { env });
  await box.ok(["set", "A", "--identity", token.file], { env, input: "value" });
  return { box, env, token };
}

describe.skipIf(lacks("age"))("with the real age", () => {
  test("the stand-in is a proper plugin: age encrypts, decrypts and relays its questions", async () => {
    const box = sandbox();
    const [env, token] = [installPlugin(box), tokenKey(box)];
    await box.spawn("age", ["-r", token.recipient, "-o", "file.age"], { env, input: "the text" }).done;
    const age = box.terminal(["-d", "-i", token.file, "file.age"], {
      program: "age",
      env: { ...env, TOKEN_ASKS: "confirm,public,pin,touch" },
    });
    await age.sees("Insert the token");
    await age.sees("Skip");
    age.type("1");
    await age.answer("Serial number", "42");
    await age.answer("Enter the PIN", PIN);
    expect(await age.done).toMatchObject({ code: 0, screen: expect.stringMatching(/Touch the token.*the text/s) });
  });

  test("age opens a slot that the daemon finished, and we open a file of its making", async () => {
    const box = await member();
    const [env, token] = [installPlugin(box, { name: "my-token_2.x+" }), tokenKey(box, "my-token_2.x+")];
    await box.ok(["init", "--recipient", box.recipient]);
    await box.ok(["unlock"]);
    await box.ok(["recipients", "add", token.recipient.toUpperCase()], { env });
    const age = (args, input) => execFileSync("age", args, { env: { ...box.env, ...env }, input });
    const master = age(["-d", "-i", box.identity], slotOf(box, box.recipient));
    expect(age(["-d", "-i", token.file], slotOf(box, token.recipient))).toEqual(master);
    expect(await box.ok(["identity", "show", "--identity", token.file])).toBe(`${token.recipient}\n`);
    box.enter();
    vi.stubEnv("PATH", env.PATH);
    const theirs = age(["-r", token.recipient], master).toString("base64");
    const opened = await unwrapKey(theirs, await openIdentity(token.text, { vault: "it" }, {}));
    expect(Buffer.from(opened.bytes)).toEqual(master);
  });
});

test("a plugin's messages and questions reach the user, once for all layers, and no passphrase is tried as a PIN", async () => {
  const { box, env, token } = await withToken();
  await box.ok(["init", "-e", "top", "--extends", "default", "--recipient", token.tagged]);
  await box.ok(["config", "set", "identity", token.file]);
  const asking = (asks, more) => ({ env: { ...env, TOKEN_ASKS: asks, ...more } });
  expect(await box.run(["unlock"], asking("pin", { ENV_VAULT_PASSPHRASE: PASSPHRASE }))).toMatchObject(
    failing(3, 'age-plugin-token, asked "Enter the PIN", and got no answer'),
  );
  const wrong = box.terminal(["unlock"], asking("confirm,public,pin"));
  await wrong.answer("age-plugin-token: Insert the token [y: Plugged in, n: Skip]", "y");
  await wrong.answer("Serial number:", "42");
  await wrong.answer("Enter the PIN:", "000000");
  expect(await wrong.done).toMatchObject({ code: 5, screen: expect.stringContaining("says: Wrong PIN") });
  expect(pinsTried(box)).toEqual(["000000"]);

  const unlock = box.terminal(["unlock", "-e", "top"], asking("pin,touch"));
  await unlock.answer("Enter the PIN:", PIN);
  const { code, screen } = await unlock.done;
  expect([code, screen.includes(PIN), screen.includes("\u001b[2J")]).toEqual([0, false, false]);
  expect(screen.match(/age-plugin-token: Touch the token/g)).toHaveLength(2);
  expect(await box.ok(["get", "A", "-e", "top"])).toBe("value");

  const askpass = scriptedAskpass(box);
  askpass.answer(PIN);
  await box.ok(["rotate"], asking("to-wrap,pin", askpass.env));
  expect(askpass.questions()).toEqual([expect.stringMatching(/Enter the PIN.*pass.*:$/)]);
  expect(pluginLog(box).flatMap(({ variables = [] }) => variables)).not.toContain("ENV_VAULT_PASSPHRASE");
  expect(await box.run(["export", "-o", tokenKey(box, "a.b").file])).toMatchObject(failing(2, "an age identity"));
});

test("a teammate without the plugin reads and writes, and is told what stops a change of key", async () => {
  const box = await repository({ A: "value" });
  const [env, token, guest] = [installPlugin(box), tokenKey(box), await member({ keyless: true })];
  await box.ok(["init", "-e", "second", "--recipient", box.recipient]);
  // The daemon has the plugin on its PATH, and must not use it.
  await box.ok(["unlock", "-e", "default,second"], { env });
  await box.ok(["recipients", "add", guest.recipient, "--name", "guest", "--all-envs"]);
  expect(await box.run(["recipients", "add", token.recipient])).toMatchObject(failing(1, "is not on your PATH"));
  await box.ok(["recipients", "add", token.recipient, "--name", "hardware", "-e", "second"], { env });
  const second = ["-e", "second"];
  await box.ok(["set", "B", ...second], { input: "b" });
  const files = () => [box.read(box.vault), box.read(".env.second.vault")];
  const [before, runs] = [files(), pluginLog(box).length];
  installPlugin(box, { folder: box.dir });
  installPlugin(box, { folder: join(box.dir, "bin") });
  const relative = { env: { PATH: `:.:bin:${box.env.PATH}`, TOKEN_LOG: env.TOKEN_LOG }, input: "x" };
  for (const args of [
    ["rotate", ...second],
    ["rotate", "--no-daemon", "--identity", box.identity, ...second],
    ["recipients", "remove", "guest", "--all-envs"],
    ["recipients", "add", token.tagged, "--forget", "--all-envs"],
    ["set", "MINE", "--local", ...second],
  ]) {
    const result = await box.run(args, relative);
    expect(result, args.join(" ")).toMatchObject(failing(1, "hardware: age-plugin-token is not on your PATH"));
    expect(result.stderr).toContain("Nothing was changed");
  }
  const { call } = await stockClient(box.socket);
  await expect(
    call("rotate", { vault: join(box.dir, ".env.second.vault"), key: toWire(Buffer.alloc(32, 1)) }),
  ).rejects.toMatchObject({ data: { reason: "needs-plugin", names: [token.recipient] } });
  expect(pluginLog(box)).toHaveLength(runs);
  const faults = { crash: "before it was done: no reader found", noise: "does not follow", idle: "did not encrypt" };
  for (const [TOKEN_FAULT, text] of Object.entries(faults))
    expect(await box.run(["rotate", ...second], { env: { ...env, TOKEN_FAULT } })).toMatchObject(failing(1, text));
  box.write("../broken/age-plugin-token", "#!/no/such/interpreter\n", 0o755);
  expect(await box.run(["rotate", ...second], { env: { PATH: `${box.root}/broken:${box.env.PATH}` } })).toMatchObject(
    failing(1, "could not be started"),
  );
  expect(files()).toEqual(before);
  expect(existsSync(join(box.dir, ".env.second.vault.local"))).toBe(false);
  const { checks } = await box.json(["doctor", ...second]);
  expect(checks.find(({ id }) => id === "plugins")).toMatchObject({
    status: "warning",
    detail: expect.stringContaining("age-plugin-token for hardware"),
  });

  await box.ok(["set", "MINE", "--local", ...second], { env, input: "mine" });
  await box.ok(["recipients", "remove", "guest", "--all-envs"], { env });
  expect(await box.ok(["export", "--no-daemon", "--identity", token.file, ...second], { env })).toBe(
    "B=b\nMINE=mine\n",
  );
  expect(pluginLog(box).map(({ cwd }) => cwd)).not.toContain(box.dir);
  await box.ok(["recipients", "remove", "hardware", ...second]);
  expect(await box.run(["get", "B", "--no-daemon", "--identity", token.file, ...second], { env })).toMatchObject(
    failing(5, "not a recipient"),
  );
});

test("a slot that was written into the file runs no plugin, and repair gives it no key", async () => {
  const { box, env, token } = await withToken();
  await box.ok(["unlock", "--identity", token.file], { env });
  const [good, runs] = [box.read(box.vault), pluginLog(box).length];
  const forge = (recipient) => {
    const document = JSON.parse(good);
    document.slots[0].recipient = recipient;
    box.write(box.vault, JSON.stringify({ ...document, checksum: checksumOf(document) }));
  };
  for (const recipient of [token.recipient.replace("token", "../token"), tokenKey(box).recipient]) {
    forge(recipient);
    expect((await box.run(["rotate"], { env })).code).toBe(6);
  }
  expect(pluginLog(box)).toHaveLength(runs);

  await box.ok(["daemon", "stop"]);
  const repair = () => {
    for (const folder of [".local/state", ".local/share"])
      rmSync(join(box.home, folder), { recursive: true, force: true });
    return box.run(["repair", "--identity", token.file], { env });
  };
  expect(await repair()).toMatchObject(failing(5, "its slot is damaged"));
  box.write(box.vault, good.slice(0, good.indexOf('"checksum"')));
  expect(await repair()).toMatchObject({ code: 0 });
  expect(await box.ok(["get", "A", "--identity", token.file], { env })).toBe("value");
});

test("a merge of two rotations needs the plugin, whether the keys are in the daemon or not", async () => {
  const box = await repository({ A: "value" }, { keyless: true });
  const [env, token] = [installPlugin(box), tokenKey(box)];
  await box.as(["unlock"]);
  await box.ok(["recipients", "add", token.recipient], { env });
  await box.commit();
  const rotate = () => box.ok(["rotate"], { env });
  await diverge(box, rotate, rotate);
  expect(await conflicted(box)).toContain("age-plugin-token is not on your PATH");
  const stopped = box.read(box.vault);
  expect(await box.run(["resolve"])).toMatchObject(failing(1, "age-plugin-token is not on your PATH"));
  expect(box.read(box.vault)).toBe(stopped);
  for (const flags of [[], ["--no-daemon", "--identity", token.file]]) {
    box.write(box.vault, stopped);
    await box.ok(["resolve", ...flags], { env });
    expect(await box.ok(["get", "A", "--no-daemon", "--identity", token.file], { env })).toBe("value");
    await box.git("merge", "--abort");
    await conflicted(box);
  }
});

test("tagged and post-quantum recipients need no plugin to be given a key, and keep the vault in format 1", async () => {
  const box = await repository({ A: "value" });
  const [token, identity] = [tokenKey(box), await generateHybridIdentity()];
  await box.ok(["unlock"]);
  const both = bech32.encode("age1tagpq", bech32.toWords(MLKEM768P256.keygen().publicKey), false);
  const added = await box.run(["recipients", "add", both, token.tagged, await identityToRecipient(identity)]);
  expect(added).toMatchObject({ code: 0, stderr: expect.stringContaining("ways in that are not post-quantum") });
  await box.ok(["rotate"]);
  expect(JSON.parse(box.read(box.vault)).version).toBe(1);
  expect(String(slotOf(box, both))).toContain("-> mlkem768p256tag ");
  const get = ["get", "A", "--no-daemon"];
  expect(await box.ok(get, { env: { ENV_VAULT_IDENTITY: identity } })).toBe("value");
  expect(await box.run([...get, "--identity", token.file])).toMatchObject(failing(5, "is not on your PATH"));
  expect(await box.ok([...get, "--identity", token.file], { env: installPlugin(box) })).toBe("value");
  expect(await box.ok(get, { env: { ENV_VAULT_IDENTITY: token.text + identity } })).toBe("value");
  const mistyped = box.recipient.replace(/(?<=^.{20})./, "1");
  expect(await box.run(["recipients", "add", mistyped])).toMatchObject(failing(2, "typing mistake"));
});

test("the library and an agent's unlock put the PIN request to the person", async () => {
  const { box, env: plain, token } = await withToken();
  const env = { ...plain, TOKEN_ASKS: "pin,touch" };
  box.enter();
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const options = { cwd: box.dir, identity: token.text, prompt: () => PASSPHRASE };
  expect(await failure(library.openVault(options))).toMatchObject({ code: "LOCKED", reason: "plugin" });
  const pluginPrompt = vi.fn(() => PIN);
  expect(await (await held(library.openVault({ ...options, pluginPrompt }))).get("A")).toBe("value");
  expect(pluginPrompt.mock.calls.flat()).toMatchObject([
    { plugin: "age-plugin-token", kind: "secret", text: "Enter the PIN" },
    { kind: "message" },
  ]);

  const askpass = scriptedAskpass(box);
  const agent = await connectAgent(box, ["--identity", token.file], { env: { ...env, ...askpass.env } });
  askpass.answer(PIN);
  expect(await agent.ok("unlock")).toEqual({ outcome: "unlocked" });
  expect(askpass.questions()).toEqual([expect.stringContaining("age-plugin-token: Enter the PIN")]);
  expect(JSON.stringify(agent.messages)).not.toContain(PIN);
  expect(pinsTried(box)).toEqual([PIN, PIN]);
});
