import { readFileSync } from "node:fs";
import { beforeEach, expect, test } from "vitest";
import { awsCredentials } from "../../../src/client/credentials/aws.js";
import * as docker from "../../../src/client/credentials/docker.js";
import { prefixOf } from "../../../src/client/credentials/fields.js";
import * as git from "../../../src/client/credentials/git.js";
import { execCredential, versionAsked } from "../../../src/client/credentials/kubectl.js";
import { isName } from "../../../src/vault/secrets/names.js";
import { home, openScratch } from "./home.js";

const SITE = { protocol: "https", host: "example.com" };
const ask = async (vault, request, warn = () => {}) =>
  git.parseAttributes(await git.getLogin(vault, { ...SITE, ...request }, warn));
const listing = async (vault) => (await vault.call("list", {})).secrets;

beforeEach(() => void home());

test("no two texts give the same name, and every text gives a valid one", () => {
  const pieces = ["", "_", "/", ":", "3a", "a", "A", "x", "*", "é", "a".repeat(99), ":".repeat(40)];
  const texts = new Set(pieces.flatMap((a) => pieces.flatMap((b) => pieces.map((c) => a + b + c))));
  const names = [...texts].flatMap((text) => [prefixOf("git", text, "a"), prefixOf("git", `${text}/a`)]);
  expect(new Set(names).size).toBe(names.length);
  expect([...texts].filter((text) => !isName(`${prefixOf("git", text, text)}999999999/refresh-token`))).toEqual([]);
  expect(prefixOf("git", "https", "my_host:8443")).toBe("credential/git/https/my__host_3a8443/");
});

test("git gets a login only for its own protocol, host, port, user and path", async () => {
  const vault = await openScratch();
  await git.storeLogin(vault, { ...SITE, username: "ann", password: "p=\xff \tq" });
  expect(await ask(vault, {})).toEqual({ username: "ann", password: "p=\xff \tq" });
  const hosts = ["example.com:443", "a.example.com", "example.co", "example.com.", "x@example.com", "*", ""];
  const others = [{ protocol: "http" }, { username: "Ann" }, { username: "" }, { path: "a.git" }];
  for (const request of [...others, ...hosts.map((host) => ({ host }))]) expect(await ask(vault, request)).toEqual({});

  await git.storeLogin(vault, { ...SITE, path: "hush-path/a.git", username: "hush-token", password: "" });
  expect(await ask(vault, { path: "hush-path/a.git" })).toEqual({ username: "hush-token", password: "" });
  expect((await ask(vault, { username: "ann" })).username).toBe("ann");
  const warnings = [];
  expect((await ask(vault, {}, (text) => warnings.push(text))).username).toBe("hush-token");
  expect(warnings).toEqual([expect.stringContaining("example.com/2/account")]);

  await git.storeLogin(vault, { ...SITE, host: "hush@example.com", username: "u", password: "p" });
  expect(readFileSync(vault.file, "utf8") + warnings).not.toContain("hush");
  expect((await listing(vault)).map(({ env }) => env)).toEqual(Array(6).fill(false));
});

test("git's erase spares a newer password and other users, and can be rolled back", async () => {
  const vault = await openScratch();
  const logins = ["ann", "bob", "cy"].map((username) => ({ ...SITE, username, password: `${username}-pass` }));
  await Promise.all(logins.map((login) => git.storeLogin(vault, login)));
  const before = readFileSync(vault.file);
  await git.storeLogin(vault, logins[0]);
  expect(await git.eraseLogin(vault, { ...logins[0], password: "older" })).toEqual([]);
  expect(readFileSync(vault.file)).toEqual(before);

  const [name, ...more] = await git.eraseLogin(vault, logins[0]);
  expect(more).toEqual([]);
  expect(await git.eraseLogin(vault, { ...SITE, username: "ann" })).toEqual([]);
  const passwords = () => Promise.all(logins.map(async ({ username }) => (await ask(vault, { username })).password));
  expect(await passwords()).toEqual([undefined, "bob-pass", "cy-pass"]);
  await git.storeLogin(vault, { ...SITE, username: "di", password: "di-pass" });
  await vault.call("rollback", { name });
  expect(await passwords()).toEqual(["ann-pass", "bob-pass", "cy-pass"]);
});

test("git gets a password's expiry and refresh token back, and never a password that has expired", async () => {
  const vault = await openScratch();
  const login = { username: "u", password: "p", password_expiry_utc: "4102444800", oauth_refresh_token: "r" };
  await git.storeLogin(vault, { ...SITE, ...login });
  await git.storeLogin(vault, { ...SITE, username: "u", password: "p" });
  expect(await ask(vault, {})).toEqual(login);
  await git.storeLogin(vault, { ...SITE, ...login, password_expiry_utc: "1000" });
  expect(await ask(vault, {})).toEqual({ username: "u", oauth_refresh_token: "r" });
  await git.storeLogin(vault, { ...SITE, username: "u", password: "new" });
  expect(await ask(vault, {})).toEqual({ username: "u", password: "new" });
});

test("a line end cannot add an attribute to git's request or to the answer", async () => {
  const parse = (text) => git.parseAttributes(Buffer.from(text));
  expect(parse("host=a\nusername=x\rhost=b\n\nhost=c\n")).toEqual({ host: "a", username: "x\rhost=b" });
  expect(() => parse("host=a\nhush\n")).toThrow(/^Line 2 is not key=value\.$/);
  const vault = await openScratch({
    "credential/git/https/example.com/1/account": "protocol=https\nhost=example.com\nusername=u\n",
    "credential/git/https/example.com/1/password": "p\nquit=1",
  });
  await expect(ask(vault, {})).rejects.toThrow("The password has a line end");
  await expect(git.eraseLogin(vault, { protocol: "https" })).rejects.toThrow("needs a protocol= and a host=");
});

test("a host that the vault does not have is answered while it is locked", async () => {
  const vault = await openScratch();
  await git.storeLogin(vault, { ...SITE, username: "u", password: "p" });
  await vault.call("lock", {});
  expect(await ask(vault, { host: "example.org" })).toEqual({});
  expect(await docker.findLogin(vault, "example.com")).toBeUndefined();
  await expect(ask(vault, {})).rejects.toMatchObject({ code: "LOCKED" });
});

test("Docker has one login for each registry, under any of its spellings", async () => {
  const vault = await openScratch();
  const hub = { ServerURL: "https://index.docker.io/v1/", Username: "ann", Secret: '{\n"key": "é"\n}' };
  await docker.storeLogin(vault, hub);
  await docker.storeLogin(vault, { ServerURL: "reg.test:5000", Username: "old", Secret: "one" });
  await docker.storeLogin(vault, { ServerURL: "https://reg.test:5000/v2/", Username: "<token>", Secret: "two" });
  expect(await docker.getLogin(vault, "docker.io")).toEqual({ ...hub, ServerURL: "docker.io" });
  expect(await docker.listLogins(vault)).toEqual({ [hub.ServerURL]: "ann", "https://reg.test:5000/v2/": "<token>" });
  for (const server of ["reg.test", "reg.test:500", "reg.test:5000/team", "a@reg.test:5000"])
    await expect(docker.getLogin(vault, server)).rejects.toThrow(/^credentials not found in native keychain$/);

  const [name] = await docker.eraseLogin(vault, "reg.test:5000");
  expect(await docker.listLogins(vault)).toEqual({ [hub.ServerURL]: "ann" });
  await expect(docker.eraseLogin(vault, "reg.test:5000")).rejects.toThrow("credentials not found");
  await vault.call("rollback", { name });
  expect(await docker.getLogin(vault, "reg.test:5000")).toMatchObject({ Username: "<token>", Secret: "two" });

  await docker.storeLogin(vault, { ServerURL: "https://u:hush@other.test/hush", Username: "hush", Secret: "s" });
  expect(readFileSync(vault.file, "utf8")).not.toContain("hush");
  for (const input of ['{"Secret": "hush"', '{"ServerURL": "a", "Username": "", "Secret": "hush"}', "[]", ""])
    expect(() => docker.parseLogin(Buffer.from(input))).toThrow(/^The input must be a JSON object with a [\w ,]+\.$/);
});

test("aws gets a profile whole or not at all, with the first of its expiries", async () => {
  const keys = { "access-key-id": "ID", "secret-access-key": "KEY", "session-token": "TOKEN" };
  const vault = await openScratch({
    ...Object.fromEntries(Object.entries(keys).map(([key, value]) => [`credential/aws/dev/${key}`, value])),
    "credential/aws/half/access-key-id": "ID",
  });
  const expire = (expires) => vault.call("set", { name: "credential/aws/dev/session-token", expires });
  await expire("2100-01-01T00:00:00.000Z");
  expect(await awsCredentials(vault, "dev")).toEqual({
    Version: 1,
    AccessKeyId: "ID",
    SecretAccessKey: "KEY",
    SessionToken: "TOKEN",
    Expiration: "2100-01-01T00:00:00Z",
  });
  await expire("2001-01-01T00:00:00.000Z");
  await expect(awsCredentials(vault, "dev")).rejects.toThrow("session-token expired at 2001");
  await expect(awsCredentials(vault, "half")).rejects.toThrow("credential/aws/half/secret-access-key has no value");
  await expect(awsCredentials(vault, "d*")).rejects.toMatchObject({ code: "NOT_FOUND" });
});

test("kubectl is answered in the version that it asks for", async () => {
  const vault = await openScratch({ "credential/kubectl/a/token": "T", "credential/kubectl/b/client-key": "K" });
  for (const version of ["v1", "v1beta1", "v1alpha1"]) {
    const apiVersion = `client.authentication.k8s.io/${version}`;
    const answer = await execCredential(vault, "a", versionAsked(JSON.stringify({ apiVersion, spec: {} })));
    expect(answer).toEqual({ apiVersion, kind: "ExecCredential", status: { token: "T" } });
  }
  expect(versionAsked(undefined)).toBe("client.authentication.k8s.io/v1beta1");
  for (const info of ['{"apiVersion": "client.authentication.k8s.io/v2"}', "{"])
    expect(() => versionAsked(info)).toThrow("none of these versions");
  await expect(execCredential(vault, "b", "v")).rejects.toThrow("b/client-certificate has no value");
});
