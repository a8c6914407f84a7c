import { chmodSync, linkSync, lstatSync, readdirSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { awsCredentials } from "../../../src/client/credentials/aws.js";
import { findLogin } from "../../../src/client/credentials/docker.js";
import { getLogin } from "../../../src/client/credentials/git.js";
import { execCredential } from "../../../src/client/credentials/kubectl.js";
import { planAws } from "../../../src/client/credentials/setup/aws.js";
import { checkPlan, storeAll, switchOver } from "../../../src/client/credentials/setup/carry-out.js";
import { planDocker } from "../../../src/client/credentials/setup/docker.js";
import { applyEdit, readToolFile } from "../../../src/client/credentials/setup/files.js";
import { planGit } from "../../../src/client/credentials/setup/git.js";
import * as kubeconfig from "../../../src/client/credentials/setup/kubeconfig.js";
import * as kubectl from "../../../src/client/credentials/setup/kubectl.js";
import { lacks } from "../../support/programs.js";
import { home, openScratch } from "./home.js";

const PERSONAL = { flags: [], names: [] };
const base64 = (text) => Buffer.from(text).toString("base64");
const crlf = (text) => text.replaceAll("\n", "\r\n");

/** The plan for a home with `files`, and the new text of each. No secret in these tests may show in a plan. */
function planned(planner, files, destination = PERSONAL) {
  home(files);
  const plan = planner(destination);
  expect(JSON.stringify([plan.left, plan.warnings, plan.moves.map(({ label }) => label)])).not.toContain("hush");
  return { ...plan, texts: Object.fromEntries(plan.edits.map(({ file, text }) => [basename(file.path), text])) };
}

async function stored(plan) {
  const vault = await openScratch();
  await storeAll(plan, vault);
  return vault;
}

describe.skipIf(lacks("git"))("git", () => {
  const masked = (text) => text.replace(/"!ev\(\).* ev credential git"/g, "US");

  test("logins move, and every other byte of both files stays", async () => {
    const config = crlf('# Jos\xe9\n[credential "https://a.test"]\n  Helper = "store" ; why\n  helper = cache\n[x]\ny');
    const rest = "# mine\r\nhttps://hush@b.test\r\nhttps://hush-u:hush-old@a.test%3a8443\r\n";
    const logins = "https://hush-u:hush%40%ff:@a.test%3a8443\r\nhttps://v:hush-2@a.test:8443/x.git/\r\n";
    const plan = planned(planGit, { ".gitconfig": Buffer.from(config, "latin1"), ".git-credentials": logins + rest });
    expect(masked(plan.texts[".gitconfig"])).toBe(config.replace('"store"', "US"));
    expect(plan.texts[".git-credentials"]).toBe(rest);
    expect(plan.left).toEqual([expect.stringContaining("line 4"), expect.stringContaining("line 5: an earlier")]);
    const vault = await stored(plan);
    const ask = async (more) =>
      (await getLogin(vault, { protocol: "https", host: "a.test:8443", ...more }, () => {})).toString("latin1");
    expect(await ask({})).toBe("username=hush-u\npassword=hush@\xff:\n");
    expect(await ask({ path: "x.git" })).toBe("username=v\npassword=hush-2\n");
  });

  test("includes and --file are followed, and a helper is added where there is no store", async () => {
    const plan = planned(planGit, {
      ".gitconfig": '[includeIf "gitdir:~/work/"]\n\tpath = work.inc\n',
      "work.inc": "[credential]\n\thelper = store --file ~/work-logins\n",
      "work-logins": "https://u:hush@a.test\n",
    });
    expect(Object.keys(plan.texts)).toEqual(["work.inc", "work-logins"]);
    const fresh = planned(planGit, { ".config/git/config": "[user]\n\tname = A" });
    expect(masked(fresh.texts.config)).toBe("[user]\n\tname = A\n[credential]\n\thelper = US\n");
    await applyEdit(fresh.edits[0]);
    expect(planGit(PERSONAL).edits).toEqual([]);
    expect(() => planGit({ flags: ["-f", "/other.vault"], names: [] })).toThrow("another vault");
  });

  test.each([
    ["helper = store --file logins", "not clear which file"],
    ["helper = st\\\nore", "cannot be changed safely"],
    ["helper = store\n[other]\nhelper = store", "cannot be changed safely"],
    ["helper = store --file ~/second", "both have a login for https://a.test"],
  ])("doubt about %j stops it", (line, message) => {
    const logins = { ".git-credentials": "https://u:hush@a.test\n", second: "https://v:hush@a.test\n" };
    expect(() => planned(planGit, { ".gitconfig": `[credential]\n${line}\n`, ...logins })).toThrow(message);
  });
});

describe("docker", () => {
  const FILE = ".docker/config.json";
  const auth = base64("ann:hush:1");

  test("logins move, and the layout stays", async () => {
    const layout = (config) => crlf(`${JSON.stringify(config, null, "\t")}\n`);
    const hub = "https://index.docker.io/v1/";
    const auths = { [hub]: { auth, email: "a@b" }, "r.test": { auth: base64("000:"), identitytoken: "hush-t" } };
    const plan = planned(planDocker, { [FILE]: layout({ auths, psFormat: "x" }) });
    expect(plan.texts["config.json"]).toBe(
      layout({
        credsStore: "env-vault",
        credHelpers: { "r.test": "env-vault", [hub]: "env-vault", "docker.io": "env-vault" },
        auths: { [hub]: { email: "a@b" }, "r.test": { auth: base64("000:") } },
        psFormat: "x",
      }),
    );
    const vault = await stored(plan);
    expect(await findLogin(vault, "docker.io")).toMatchObject({ Username: "ann", Secret: "hush:1" });
    expect(await findLogin(vault, "r.test")).toMatchObject({ Username: "<token>", Secret: "hush-t" });
    await applyEdit(plan.edits[0]);
    expect(planDocker(PERSONAL)).toMatchObject({ moves: [], edits: [], left: [] });
  });

  test.each([
    [{ auths: { a: { auth: "hush!" } } }, "not USER:PASSWORD"],
    [{ auths: { a: { auth, registrytoken: "hush" } } }, "all its fields"],
    [{ auths: { a: { auth, identitytoken: "hush" } } }, "both a password and"],
    [{ auths: { a: { auth, password: "hush-2" } } }, "two different logins"],
    [{ auths: { "a/team": { auth } } }, "part of one"],
    [{ auths: { a: { auth }, "a/team": { auth: base64("b:hush") } } }, "different login"],
    [{ auths: { a: { auth }, "https://a": { auth: base64("b:hush") } } }, "different login"],
    [{ auths: { a: { auth } }, credsStore: "desktop" }, "docker-credential-desktop"],
    [{ auths: { a: { auth } }, credHelpers: { a: "ecr" } }, "docker-credential-ecr"],
  ])("%j stays, and no credsStore hides it", (config, reason) => {
    const { edits, left } = planned(planDocker, { [FILE]: JSON.stringify(config) });
    expect([edits, left[0]]).toEqual([[], expect.stringContaining(reason)]);
  });

  test("the logins of Podman and skopeo are named", () => {
    const { left } = planned(planDocker, {
      ".config/containers/auth.json": JSON.stringify({ auths: { a: { auth } } }),
    });
    expect(left).toContainEqual(expect.stringMatching(/\.config\/containers\/auth.json: logins of Podman or skopeo/));
  });

  test.each(['{"auths": {"a": hush}}', '{"Auths": {}}', '{"auths": {"a": {}, "a": {}}}', "[]", '{"credHelpers": []}'])(
    "%s is refused",
    (text) => expect(() => planned(planDocker, { [FILE]: text })).toThrow(/config\.json(?!.*hush)/),
  );
});

describe("aws", () => {
  const KEYS = "aws_access_key_id = ID\naws_secret_access_key = hush\n";

  test("keys move from both files, and comments and other settings stay", async () => {
    const plan = planned(planAws, {
      ".aws/credentials": crlf("; top\n[a b]\n AWS_ACCESS_KEY_ID: A\n# mid\n aws_secret_access_key=hush/=\n x = 1\n"),
      ".aws/config": `[profile c]\ns3 =\n  aws_access_key_id = no\n${KEYS}aws_session_token = hush-t`,
    });
    expect(plan.texts).toEqual({
      credentials: crlf(
        '; top\n[a b]\n credential_process = env-vault credential aws --profile "a b"\n# mid\n x = 1\n',
      ),
      config:
        "[profile c]\ns3 =\n  aws_access_key_id = no\ncredential_process = env-vault credential aws --profile c\n",
    });
    const vault = await stored(plan);
    expect(await awsCredentials(vault, "a b")).toEqual({ Version: 1, AccessKeyId: "A", SecretAccessKey: "hush/=" });
    expect((await awsCredentials(vault, "c")).SessionToken).toBe("hush-t");

    const process = "credential_process = env-vault credential aws --profile c\n";
    const renewed = planned(planAws, { ".aws/credentials": `[c]\n${process}${KEYS}` });
    expect(renewed.texts.credentials).toBe(`[c]\n${process}`);
    await expect(storeAll(renewed, vault)).rejects.toThrow("Pass --overwrite");
    await storeAll(renewed, vault, true);
    expect((await awsCredentials(vault, "c")).SessionToken).toBeUndefined();
  });

  test.each([
    ["[p]\naws_secret_access_key = hush\n", "", "lacks a key id"],
    [`[p]\n${KEYS.trim()} # old\n`, "", "a comment in it"],
    [`[p]\n${KEYS}  more\n`, "", "a space"],
    [`[p]\n${KEYS}`, `[profile p]\n${KEYS}`, "two places"],
    [`[p]\n${KEYS}`, "[profile p]\nrole_arn = r\nsource_profile = p\n", "role_arn"],
    [`[p]\n${KEYS}`, "[profile p]\ncredential_process = other\n", "another credential_process"],
    [`[$(p)]\n${KEYS}`, "", "cannot be quoted"],
    ["", `[p]\n${KEYS}`, "not a profile"],
    ["[p]\n# aws_secret_access_key = hush\n", "", "a comment seems"],
  ])("%j with %j stays", (credentials, config, reason) => {
    const { edits, left } = planned(planAws, { ".aws/credentials": credentials, ".aws/config": config });
    expect([edits, left[0]]).toEqual([[], expect.stringContaining(reason)]);
  });

  test.each([KEYS, `[p]\n${KEYS}[p]\n`, `[p]\n${KEYS}${KEYS}`, `[DEFAULT]\n${KEYS}`, Buffer.from("[p]", "utf16le")])(
    "%j is refused",
    (text) => expect(() => planned(planAws, { ".aws/credentials": text })).toThrow(/credentials(?!.*hush)/),
  );
});

describe("kubectl", () => {
  const FILE = ".kube/config";
  const planKubectl = (destination) => kubectl.planKubectl(destination, kubeconfig);
  const exec = (user) => `exec:
      apiVersion: client.authentication.k8s.io/v1beta1
      command: env-vault
      args: ["credential", "kubectl", "--user", "${user}"]`;

  test("a token and a key move, under a name that no other cluster's user has", async () => {
    const file = (a, b) =>
      crlf(`# top\nusers:\n- name: admin\n  user:\n    ${a}\n- user:\n    ${b}\n  name: b\nx: 010`);
    const pair = `client-certificate-data: ${base64("C")}\n    as: me\n    client-key-data: ${base64("hush")} # why`;
    const before = file(`${pair}\n    token: 'hush-a'`, "token: >-\n      hush-b");
    const plan = planned(planKubectl, { [FILE]: before }, { flags: [], names: ["credential/kubectl/admin/token"] });
    expect(plan.texts.config).toBe(file(`${exec("admin-2")}\n    as: me\n    # why`, exec("b")));
    const vault = await stored(plan);
    const status = { token: "hush-a", clientCertificateData: "C", clientKeyData: "hush" };
    expect((await execCredential(vault, "admin-2", "v")).status).toEqual(status);
    expect((await execCredential(vault, "b", "v")).status).toEqual({ token: "hush-b" });

    const renewed = planned(planKubectl, { [FILE]: file(`${exec("admin-2")}\n    token: hush-new`, exec("b")) });
    expect(renewed.texts.config).toBe(file(exec("admin-2"), exec("b")));
    await storeAll(renewed, vault, true);
    expect((await execCredential(vault, "admin-2", "v")).status).toEqual({ token: "hush-new" });
  });

  test("JSON stays JSON, and each file in KUBECONFIG is taken", () => {
    const user = { token: "hush", "client-key-data": base64("K"), "client-certificate-data": base64("C") };
    const text = JSON.stringify({ users: [{ name: "u", user }] }, null, 2);
    const { path } = home({ a: text, b: text });
    vi.stubEnv("KUBECONFIG", ["a", "missing", "b", "a"].map(path).join(":"));
    const users = planKubectl(PERSONAL).edits.map((edit) => JSON.parse(edit.text).users[0].user);
    expect(users.map(({ exec, ...rest }) => [exec.args[3], rest])).toEqual([
      ["u", {}],
      ["u-2", {}],
    ]);
  });

  test.each([
    ["{token: hush, client-key: k.pem}", "other files"],
    ["{token: hush, exec: {command: other}}", "it has exec"],
    ["{username: u, password: hush}", "it has username"],
    ["{auth-provider: {config: {id-token: hush}}}", "it has auth-provider"],
    ["{token: 0123}", "not text"],
    [`{client-key-data: ${base64("hush")}}`, "is missing"],
    ["&u {token: hush}\nother: *u", "an anchor"],
    ["{token: &t hush}\nother: *t", "an anchor"],
    ["{}\n# token: hush", "a comment seems"],
  ])("%j stays", (user, reason) => {
    const { edits, left } = planned(planKubectl, { [FILE]: `users:\n- name: u\n  user: ${user}\n` });
    expect([edits, left[0]]).toEqual([[], expect.stringContaining(reason)]);
  });

  test("lone CRs are refused, and not read as one long comment", () =>
    expect(() => planned(planKubectl, { [FILE]: "# a\rusers: [{name: u, user: {token: hush}}]" })).toThrow("lone CR"));

  test.each(["users: [hush", "a: hush\n---\nb: 1\n", "users: hush", "a: 1\na: hush"])("%j is refused", (text) =>
    expect(() => planned(planKubectl, { [FILE]: text })).toThrow(/not one valid kubeconfig\.$/),
  );
});

test("an edit keeps a file's mode, links and byte-order mark, and spares one that has changed", async () => {
  const { root, path, read } = home({ real: "\ufeffold text", hard: "old text" });
  symlinkSync("real", path("link"));
  symlinkSync("nothing", path("dangling"));
  linkSync(path("hard"), path("twin"));
  chmodSync(path("real"), 0o640);
  const edit = (name) => ({ file: readToolFile(path(name)), text: "new" });
  for (const name of ["link", "hard"]) await applyEdit(edit(name));
  expect([read("real"), read("twin"), statSync(path("real")).mode & 0o777]).toEqual(["\ufeffnew", "new", 0o640]);
  expect(lstatSync(path("link")).isSymbolicLink()).toBe(true);

  const stale = edit("real");
  writeFileSync(path("real"), "theirs");
  await expect(applyEdit(stale)).rejects.toThrow("has changed since it was read");
  await expect(applyEdit(edit("dangling"))).rejects.toThrow("a link to nothing");
  chmodSync(path("real"), 0o400);
  await expect(applyEdit(edit("real"))).rejects.toThrow("is read-only");
  expect([read("real"), readdirSync(root).sort()]).toEqual(["theirs", ["dangling", "hard", "link", "real", "twin"]]);
});

test("the plaintext stays unless the helper on the PATH gives the same values", async () => {
  const text = "[p]\naws_access_key_id = ID\naws_secret_access_key = hush\n";
  const { path, read } = home({ ".aws/credentials": text, "bin/env-vault": "", "node_modules/.bin/env-vault": "" });
  const plan = planAws(PERSONAL);
  for (const name of ["bin", "node_modules/.bin"]) chmodSync(path(`${name}/env-vault`), 0o755);
  vi.stubEnv("PATH", path("nowhere"));
  expect(() => checkPlan(plan)).toThrow("is not on the PATH");
  vi.stubEnv("PATH", path("node_modules/.bin"));
  expect(() => checkPlan(plan)).toThrow("only while npm or npx runs");
  vi.stubEnv("PATH", path("bin"));
  const answering = (key, code) => {
    const answer = JSON.stringify({ Version: 1, AccessKeyId: "ID", SecretAccessKey: key });
    writeFileSync(path("bin/env-vault"), `#!/bin/sh\necho '${answer}'; exit ${code}\n`);
    return switchOver(plan, () => {});
  };
  await expect(answering("other", 0)).rejects.toThrow("gave other values");
  await expect(answering("hush", 3)).rejects.toThrow("exit code 3");
  expect(read(".aws/credentials")).toBe(text);
  await answering("hush", 0);
  expect(read(".aws/credentials")).not.toContain("hush");
});
