// Moves the tokens and client keys in each kubeconfig. An `exec` entry takes their place.

import { delimiter, join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as v from "valibot";
import { lineAt, located } from "../../../base/location.js";
import { homeFolder } from "../../../system/folders.js";
import { prefixOf } from "../fields.js";
import { USUAL_VERSION } from "../kubectl.js";
import { fromBase64 } from "./base64.js";
import { distinct, readToolFile, type ToolFile } from "./files.js";
import type { Exec, User } from "./kubeconfig.js";
import { type Destination, fixedMove, isJson, type Plan } from "./plan.js";

const PROGRAM = "env-vault";
/** Kubectl would use one of these in place of a plugin, or refuse the two together. */
const RIVALS = ["exec", "auth-provider", "username", "password"];
const IN_FILES = ["tokenFile", "client-certificate", "client-key"];
const COMMENTED_OUT = /^[ \t]*#.*\b(token|client-key-data|password):[ \t]*\S/gm;

type Kubeconfig = typeof import("./kubeconfig.js");

/** The words with which `user` runs us already, as after `kubectl config set-credentials` has added a new token. */
function ourWords({ exec }: User): string[] | undefined {
  return v.is(v.object({ command: v.literal(PROGRAM), args: v.array(v.string()) }), exec) ? exec.args : undefined;
}

/** The token, certificate and key of `user`, or why they have to stay. */
function secretsOf(user: User, exec: Exec): (string | undefined)[] | string {
  if (IN_FILES.some((key) => user[key])) return "it names other files, which other programs may need";
  const rival = RIVALS.find((key) => user[key] && !(key === "exec" && isDeepStrictEqual(ourWords(user), exec.args)));
  if (rival) return `it has ${rival}, which cannot go together with a plugin of ours`;
  const given = ["token", "client-certificate-data", "client-key-data"].map((key) =>
    user[key] === "" ? undefined : (user[key] ?? undefined),
  );
  if (!v.is(v.array(v.optional(v.string())), given)) return "a value is not text";
  const [token, ...encoded] = given;
  const pair = encoded.map((text) => text && fromBase64(text));
  if (encoded.some(Boolean) && !pair.every(Boolean))
    return "its certificate or key is missing, or is not PEM in base64";
  return [token, ...pair];
}

function holdsSecret(user: User): boolean {
  const provider = JSON.stringify(user["auth-provider"] ?? "");
  return (
    ["token", "client-key-data", "client-key", "tokenFile", "password"].some((key) => user[key]) ||
    /(token|secret)":/.test(provider)
  );
}

function kubeconfigs(): ToolFile[] {
  const paths = process.env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  return distinct(
    (paths.length > 0 ? paths : [join(homeFolder(), ".kube", "config")]).map((path) => readToolFile(resolve(path))),
  );
}

export function planKubectl({ flags, names }: Destination, { usersIn, safelyWithExec }: Kubeconfig): Plan {
  const plan: Plan = { program: [PROGRAM], moves: [], edits: [], left: [], warnings: [] };
  const taken = [...names];
  // Many clusters call their user `admin`, and one's token must never go to another.
  const freeName = (name: string, number = 1): string => {
    const candidate = number === 1 ? name : `${name}-${number}`;
    return taken.some((each) => each.startsWith(prefixOf("kubectl", candidate)))
      ? freeName(name, number + 1)
      : candidate;
  };
  for (const file of kubeconfigs()) {
    for (const { index } of file.text.matchAll(COMMENTED_OUT))
      plan.left.push(located(file.path, lineAt(file.text, index), "a comment seems to hold a secret"));
    let { text } = file;
    for (const [index, { name, user, line }] of usersIn(file).entries()) {
      if (!holdsSecret(user)) continue;
      const [label, stored] = [located(file.path, line, `user ${name}`), ourWords(user)?.[3] ?? freeName(name)];
      const args = ["credential", "kubectl", "--user", stored, ...flags];
      const exec = { apiVersion: USUAL_VERSION, command: PROGRAM, args };
      const secrets = secretsOf(user, exec);
      const changed = safelyWithExec(text, index, exec);
      if (typeof secrets === "string" || changed === undefined) {
        const reason =
          typeof secrets === "string" ? secrets : "its YAML has an anchor or a layout that cannot be changed safely";
        plan.left.push(`${label}: ${reason}`);
        continue;
      }
      const [token, clientCertificateData, clientKeyData] = secrets;
      const status = { token, clientCertificateData, clientKeyData };
      const accepts = isJson({ apiVersion: USUAL_VERSION, kind: "ExecCredential", status });
      const values = { token, "client-certificate": clientCertificateData, "client-key": clientKeyData };
      const prefix = prefixOf("kubectl", stored);
      plan.moves.push(fixedMove(stored === name ? label : `${label}, as ${stored}`, prefix, values, { args, accepts }));
      taken.push(prefix);
      text = changed;
    }
    if (text !== file.text) plan.edits.push({ file, text, summary: "replace those credentials with an exec entry" });
  }
  return plan;
}
