// An age plugin that stands in for a hardware token with a P-256 key. It shares no code with the client under test.
// TOKEN_ASKS lists what it wants of the user, TOKEN_FAULT makes it misbehave, and TOKEN_LOG gets a line for each run.
import { createCipheriv, createDecipheriv, createECDH, createHash, createHmac } from "node:crypto";
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { bech32 } from "@scure/base";

const PIN = "314159";
const { TOKEN_ASKS = "", TOKEN_FAULT, TOKEN_LOG } = process.env;
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const base64 = (bytes) => Buffer.from(bytes).toString("base64").replaceAll("=", "");
const dataOf = (text) => Buffer.from(bech32.fromWords(bech32.decode(text, false).words));
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const log = (entry) => TOKEN_LOG && appendFileSync(TOKEN_LOG, `${JSON.stringify(entry)}\n`);

async function receive() {
  const { value: first, done } = await lines.next();
  if (done) process.exit(1);
  let [text, line] = ["", ""];
  do {
    line = (await lines.next()).value;
    text += line;
  } while (line.length === 64);
  return { args: first.split(" ").slice(1), body: Buffer.from(text, "base64") };
}

function send(args, body = "") {
  process.stdout.write(`-> ${args.join(" ")}\n${base64(body).replace(/.{64}/g, "$&\n")}\n`);
  return args[0] === "done" ? undefined : receive();
}

async function fail(message) {
  await send(["error", "internal"], message);
  send(["done"]);
  await receive();
}

async function consultUser() {
  const wants = (what) => TOKEN_ASKS.split(",").includes(what);
  if (wants("confirm")) {
    const { args } = await send(["confirm", base64("Plugged in"), base64("Skip")], "Insert the token");
    if (args.join(" ") !== "ok yes") await fail("The token was skipped");
  }
  if (wants("public") && String((await send(["request-public"], "Serial number")).body) !== "42")
    await fail("No such token");
  if (wants("pin")) {
    const { args, body } = await send(["request-secret"], "Enter the PIN");
    if (args[0] === "ok") log({ pin: String(body) });
    if (String(body) !== PIN) await fail("Wrong PIN");
  }
  if (wants("touch")) await send(["msg"], "Touch the token\n\u001b[2J");
}

function open(key, nonce, body) {
  const cipher = createDecipheriv("chacha20-poly1305", key, nonce, { authTagLength: 16 });
  cipher.setAuthTag(body.subarray(-16));
  return bytes(cipher.update(body.subarray(0, -16)), cipher.final());
}

const tagOf = (point) => createHash("sha256").update(point).digest().subarray(0, 4);
const mac = (key, ...parts) =>
  createHmac("sha256", key)
    .update(bytes(...parts))
    .digest();

/** HPKE of RFC 9180 with P-256, SHA-256 and ChaCha20-Poly1305, which is how age encrypts to `age1tag1`. */
function openTagged(own, share, body) {
  const extract = (suite, salt, label, input = "") => mac(salt, "HPKE-v1", suite, label, input);
  const expand = (suite, key, label, info, length) =>
    mac(key, [0, length], "HPKE-v1", suite, label, info, [1]).subarray(0, length);
  const [kem, suite] = [bytes("KEM", [0, 16]), bytes("HPKE", [0, 16, 0, 1, 0, 3])];
  const agreed = extract(kem, "", "eae_prk", own.computeSecret(share));
  const secret = extract(suite, expand(kem, agreed, "shared_secret", bytes(share, own.getPublicKey()), 32), "secret");
  const info = extract(suite, "", "info_hash", "age-encryption.org/p256tag");
  const context = bytes([0], extract(suite, "", "psk_id_hash"), info);
  return open(expand(suite, secret, "key", context, 32), expand(suite, secret, "base_nonce", context, 12), body);
}

async function wrap(all) {
  const point = dataOf(all("add-recipient")[0].args[1]);
  if (point.length !== 33) await fail("That is not a token's key");
  if (TOKEN_ASKS.includes("to-wrap")) await consultUser();
  const own = createECDH("prime256v1");
  const share = own.generateKeys();
  const key = mac(own.computeSecret(point), share);
  const cipher = createCipheriv("chacha20-poly1305", key, Buffer.alloc(12), { authTagLength: 16 });
  const body = bytes(cipher.update(all("wrap-file-key")[0].body), cipher.final(), cipher.getAuthTag());
  if (all("extension-labels").length > 0) await send(["labels"]);
  await send(["recipient-stanza", "0", "token", base64(tagOf(point)), base64(share)], body);
  // Bodies of exactly one line, and of several, end differently.
  for (const length of [48, 100]) await send(["recipient-stanza", "0", "padding"], Buffer.alloc(length));
}

async function unwrap(all) {
  const own = createECDH("prime256v1");
  own.setPrivateKey(dataOf(all("add-identity")[0].args[1]));
  const tag = tagOf(own.getPublicKey(null, "compressed"));
  for (const { args, body } of all("recipient-stanza")) {
    const [, file, type, theirs, text = ""] = args;
    const share = Buffer.from(text, "base64");
    const mine = { token: tag, p256tag: mac("age-encryption.org/p256tag", share, tag).subarray(0, 4) }[type];
    if (!mine || theirs !== base64(mine)) continue;
    await consultUser();
    const key =
      type === "token"
        ? open(mac(own.computeSecret(share), share), Buffer.alloc(12), body)
        : openTagged(own, share, body);
    await send(["file-key", file], key);
  }
}

const commands = [];
while (commands.at(-1)?.args[0] !== "done") commands.push(await receive());
const all = (name) => commands.filter(({ args }) => args[0] === name);
log({
  argv: process.argv.slice(2),
  cwd: process.cwd(),
  variables: Object.keys(process.env).filter((name) => name.startsWith("ENV_VAULT_")),
  fileKey: all("wrap-file-key")[0]?.body.toString("hex"),
});
if (TOKEN_FAULT === "crash") {
  console.error("no reader found");
  process.exit(1);
}
if (TOKEN_FAULT === "noise") console.log("Welcome to the token");
if (TOKEN_FAULT !== "idle") {
  if ((await send(["from-the-future", "x"], "grease")).args[0] !== "unsupported") await fail("Grease was not refused");
  await { "--age-plugin=recipient-v1": wrap, "--age-plugin=identity-v1": unwrap }[process.argv[2]](all);
}
send(["done"]);
