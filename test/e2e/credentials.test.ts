import { once } from "node:events";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { lacks } from "../support/programs.js";
import { eventually, PASSPHRASE, ROOT, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";
import { member } from "../support/team.js";

/** The bcrypt hash of `registry-pass`. */
const HTPASSWD = "ann:$2b$04$0D7HZFqu58LjDSNq.zUBhush41nA1s.XRkEGHtAdeVSYeijJ9ntd2\n";
const base64 = (text) => Buffer.from(text).toString("base64");

/** A sandbox with an unlocked personal vault, in a shell whose variables choose some other. */
async function person() {
  const box = await member();
  await box.ok(["init", "-g", "--recipient", box.recipient]);
  await box.ok(["unlock", "-g"]);
  Object.assign(box.env, { ENV_VAULT_FILE: box.write(".env.vault", "not a vault"), ENV_VAULT_ENV: "production" });
  return box;
}

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function succeed(box, program, args, options) {
  const { code, stdout, stderr } = await box.spawn(program, args, options).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** The code blocks under a heading of a page. */
function blocks(page, heading) {
  const sections = readFileSync(join(ROOT, "docs", page), "utf8").split("\n## ");
  return [...sections.find((text) => text.startsWith(heading)).matchAll(/^```\w+\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );
}

test.skipIf(lacks("git"))("git clones with a password that has moved, and a refused one comes back", async () => {
  const box = await person();
  box.env.GIT_TERMINAL_PROMPT = "0";
  await box.git("init", "-qb", "main");
  await box.commit();
  await box.git("update-server-info");
  let password = "p@ss word";
  const host = await listen(
    createServer(({ url, headers }, response) => {
      const file = join(box.dir, ".git", url.split("?")[0]);
      if (headers.authorization !== `Basic ${base64(`ann:${password}`)}`)
        response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
      else if (existsSync(file)) response.end(readFileSync(file));
      else response.writeHead(404).end();
    }),
  );
  await box.git("config", "--global", "credential.helper", "store");
  const input = `url=http://${host}\nusername=ann\npassword=${password}\n`;
  await succeed(box, "git", ["credential", "approve"], { input });
  const plaintext = join(box.home, ".git-credentials");
  expect(await box.run(["credential", "setup", "git"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(host),
  });
  expect(box.read(plaintext)).toContain("ann:");

  await box.ok(["credential", "setup", "git", "--yes"]);
  await box.git("clone", `http://${host}/`, "copy");
  expect([box.read("copy/.env.vault"), box.read(plaintext)]).toEqual(["not a vault", ""]);
  expect(await box.ok(["export", "-g"])).toBe("");

  password = "changed";
  const refused = await box.tryGit(["ls-remote", `http://${host}/`]);
  password = "p@ss word";
  expect((await box.tryGit(["ls-remote", `http://${host}/`])).code).toBe(128);
  await box.ok(/`env-vault (rollback .*)`/.exec(refused.stderr)[1].split(" "));
  await box.git("ls-remote", `http://ann@${host}/`);
  expect((await box.run(["credential", "git", "get", "-e", "production"])).code).toBe(2);
  expect(await box.run(["credential", "git", "capability"])).toMatchObject({ code: 0, stdout: "", stderr: "" });
});

test.skipIf(lacks("skopeo", "docker-registry"))("skopeo logs in to a registry, out and in again", async () => {
  const box = await person();
  const { bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const helper = "docker-credential-env-vault";
  symlinkSync(join(ROOT, bin[helper]), join(box.root, "bin", helper));
  const settings = {
    version: "0.1",
    storage: { inmemory: {} },
    http: { addr: "127.0.0.1:0" },
    auth: { htpasswd: { realm: "test", path: box.write("htpasswd", HTPASSWD) } },
  };
  const registry = box.spawn("docker-registry", ["serve", box.write("registry.yml", JSON.stringify(settings))]);
  const host = await eventually(() => /listening on (127[\d.:]+)/.exec(registry.output().stderr)[1]);
  const auths = { [host]: { auth: base64("ann:registry-pass") } };
  const config = box.write(join(box.home, ".docker/config.json"), JSON.stringify({ auths }));
  const tags = async () =>
    (await box.spawn("skopeo", ["list-tags", "--tls-verify=false", `docker://${host}/a`]).done).stderr;
  // Only a client that has logged in is told that there is no such repository.
  const ADMITTED = /name unknown|404 \(Not Found\)/i;

  await box.ok(["credential", "setup", "docker", "--yes"]);
  expect(JSON.parse(box.read(config)).auths).toEqual({ [host]: {} });
  expect(await tags()).toMatch(ADMITTED);
  await succeed(box, "skopeo", ["logout", "--authfile", config, host]);
  expect(await tags()).toMatch(/unauthorized|authentication required/);
  const login = ["login", "--authfile", config, "--tls-verify=false", "-u", "ann", "--password-stdin", host];
  await succeed(box, "skopeo", login, { input: "registry-pass" });
  expect(box.read(config)).not.toContain(auths[host].auth);
  expect(JSON.parse(await succeed(box, helper, ["list"]))).toEqual({ [host]: "ann" });
  await box.ok(["lock", "-g"]);
  const locked = await box.spawn(helper, ["get"], { input: host }).done;
  expect(locked).toMatchObject({ code: 3, stdout: expect.stringContaining("env-vault unlock -g") });
});

// A version manager's shim of the same name would not work in a scratch home.
const AWS = existsSync("/usr/bin/aws") ? "/usr/bin/aws" : "aws";

test.skipIf(lacks("aws"))("aws signs with keys in a named vault, after asking for its passphrase", async () => {
  const box = sandbox({ AWS_EC2_METADATA_DISABLED: "true", AWS_PAGER: "" });
  const flags = ["-f", join(box.dir, "my work.vault")];
  await box.init({}, flags);
  const keys = "aws_access_key_id = AKIDTEST\naws_secret_access_key = hush\naws_session_token = hush-token\n";
  const file = box.write(join(box.home, ".aws/credentials"), `[my dev]\n${keys}region = us-east-1\n`);
  await box.ok(["credential", "setup", "aws", "--yes", ...flags], { env: WITH_PASSPHRASE });
  expect(box.read(file)).not.toContain("hush");
  const seen = [];
  const host = await listen(
    createServer(({ headers }, response) => {
      seen.push(headers);
      response.end("<ListAllMyBucketsResult><Buckets/></ListAllMyBucketsResult>");
    }),
  );
  const args = ["s3api", "list-buckets", "--profile", "my dev", "--endpoint-url", `http://${host}`];
  const terminal = box.terminal(args, { program: AWS });
  await terminal.answer("Passphrase for", PASSPHRASE);
  expect((await terminal.done).code, terminal.screen()).toBe(0);
  expect(seen).toMatchObject([
    { authorization: expect.stringContaining("Credential=AKIDTEST/"), "x-amz-security-token": "hush-token" },
  ]);
});

test.skipIf(lacks("kubectl", "openssl"))("kubectl presents a token and a client key that have moved", async () => {
  const box = await person();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=ann";
  await succeed(box, "openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"]);
  const [key, cert] = [box.read("key"), box.read("cert")];
  const host = await listen(
    createTlsServer({ key, cert, ca: cert, requestCert: true }, ({ headers, socket }, response) =>
      response.end(`${socket.getPeerCertificate().subject.CN} ${headers.authorization}`),
    ),
  );
  const config = box.write(
    join(box.home, ".kube/config"),
    `apiVersion: v1
kind: Config
current-context: c
contexts: [{name: c, context: {cluster: c, user: "ann@c"}}]
clusters: [{name: c, cluster: {server: "https://${host}", certificate-authority-data: ${base64(cert)}}}]
users:
- name: ann@c
  user:
    client-certificate-data: ${base64(cert)}
    client-key-data: ${base64(key)}
    token: hush
`,
  );
  await box.ok(["credential", "setup", "kubectl", "--yes"]);
  expect(box.read(config)).not.toMatch(/hush|client-key/);
  expect(await succeed(box, "kubectl", ["get", "--raw", "/who"])).toBe("ann Bearer hush");
});

test.skipIf(lacks("npm"))("npm's token reaches the registry by the recipe, as it is written", async () => {
  const box = await person();
  const host = await listen(
    createServer(({ headers }, response) => response.end(JSON.stringify({ username: headers.authorization }))),
  );
  const local = (text) => text.replaceAll("registry.npmjs.org", host);
  const [store, line, use] = blocks("recipes.md", "npm's token").map(local);
  const env = { npm_config_registry: `http://${host}`, npm_config_update_notifier: "false" };
  box.write(join(box.home, ".npmrc"), `//${host}/:_authToken=npm_hush\n`);
  await succeed(box, "bash", ["-ec", store], { env });
  box.write(join(box.home, ".npmrc"), line);
  expect(await succeed(box, "bash", ["-ec", use], { env })).toBe("Bearer npm_hush\n");
});
