// Moves the `auths` of Docker's config.json.

import { join, resolve } from "node:path";
import { findNodeAtLocation, type Node, type ParseError, parseTree } from "jsonc-parser";
import * as v from "valibot";
import { VaultError } from "../../../base/errors.js";
import { invalidAt, lineAt, located } from "../../../base/location.js";
import { folderFrom, homeFolder } from "../../../system/folders.js";
import { DOCKER_HUB, findLogin, hostOf, type Login, registryOf, storeLogin } from "../docker.js";
import { parseJson } from "../json.js";
import { fromBase64 } from "./base64.js";
import { readToolFile, type ToolFile, textIfAny } from "./files.js";
import { withMember, withoutMember } from "./members.js";
import { type Destination, isJson, type Move, type Plan } from "./plan.js";

const US = "env-vault";
const isNoList = (input: unknown): boolean => !Array.isArray(input);
const mapOf = <T>(item: v.GenericSchema<T>): v.GenericSchema<Record<string, T>> =>
  v.pipe(v.custom<Record<string, T>>(isNoList), v.record(v.string(), item));
const texts = mapOf(v.string());
const configSchema = v.object({
  auths: v.nullish(mapOf(texts)),
  credsStore: v.optional(v.string()),
  credHelpers: v.optional(texts),
});
type Config = v.InferOutput<typeof configSchema>;
const KNOWN = ["auth", "username", "password", "identitytoken", "email", "serveraddress"];

/** Docker reads keys in any case, and merges those that are repeated. */
function findUnclearKey(node: Node, depth = 0): Node | undefined {
  const members = node.type === "object" && depth < 3 ? (node.children ?? []) : [];
  const keys = members.map((member) => String(member.children?.[0]?.value));
  const isMisspelt = (key: string): boolean =>
    depth === 0 &&
    Object.keys(configSchema.entries).some((ours) => ours !== key && ours.toLowerCase() === key.toLowerCase());
  return (
    members[keys.findIndex((key, at) => keys.indexOf(key) < at || isMisspelt(key))] ??
    members.map(({ children }) => children?.[1] && findUnclearKey(children[1], depth + 1)).find(Boolean)
  );
}

function readConfig({ path }: ToolFile, text: string): Config {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { disallowComments: true });
  if (errors[0] || !tree) throw invalidAt(path, lineAt(text, errors[0]?.offset ?? 0), "this is not valid JSON.");
  const unclear = findUnclearKey(tree);
  if (unclear) throw invalidAt(path, lineAt(text, unclear.offset), "this key is repeated, or in an unusual case.");
  const config = tree.type === "object" ? parseJson(configSchema, Buffer.from(text)) : undefined;
  if (!config) throw invalidAt(path, undefined, "auths, credsStore or credHelpers is not as Docker writes it.");
  return config;
}

function nodeAt(text: string, path: string[]): Node | undefined {
  const tree = parseTree(text);
  return tree && findNodeAtLocation(tree, path);
}

function withValue(text: string, path: string[], value: unknown): string {
  const [old, parent, key = ""] = [nodeAt(text, path), nodeAt(text, path.slice(0, -1)), path.at(-1)];
  if (old) return text.slice(0, old.offset) + JSON.stringify(value) + text.slice(old.offset + old.length);
  return parent ? withMember(text, parent.offset, key, value) : withValue(text, path.slice(0, -1), { [key]: value });
}

/** The keys of `credHelpers` for a registry. Docker and skopeo each have their own name for Docker Hub. */
function helperKeys(server: string): string[] {
  return registryOf(server) === DOCKER_HUB ? [DOCKER_HUB, "https://index.docker.io/v1/"] : [registryOf(server)];
}

type Found = { login: Login; keys: string[] };

/** The login of an entry with the keys that hold it, or why it has to stay. Undefined if it holds no secret. */
function loginOf(ServerURL: string, entry: Record<string, string>, config: Config): Found | string | undefined {
  if (Object.keys(entry).some((key) => entry[key] && !KNOWN.includes(key)))
    return "a helper cannot serve all its fields";
  const pair = entry.auth
    ? /^([^:]+):([^\0]*)$/.exec(fromBase64(entry.auth) ?? "")
    : ["", entry.username, entry.password];
  if (!pair) return "its auth is not USER:PASSWORD in base64";
  const [, Username = "", Secret = ""] = pair;
  // A user with no password may be a token, or may be what stayed behind when an identity token moved.
  const hasMoved = config.credHelpers?.[registryOf(ServerURL)] === US;
  if (!Secret && !entry.identitytoken && (!entry.auth || hasMoved)) return undefined;
  if (entry.auth && ((entry.password || Secret) !== Secret || (entry.username || Username) !== Username))
    return "it has two different logins";
  if (registryOf(ServerURL) !== hostOf(ServerURL))
    return "a helper serves a whole registry, and this is for part of one";
  const helpers = helperKeys(ServerURL).map((key) => config.credHelpers?.[key] || config.credsStore || US);
  const other = helpers.find((helper) => helper !== US);
  if (other) return `Docker asks docker-credential-${other} for this registry, and ignores this entry. Delete it`;
  if (!entry.identitytoken)
    return Username
      ? { login: { ServerURL, Username, Secret }, keys: ["auth", "username", "password"] }
      : "it has no user";
  if (Secret) return "it has both a password and an identity token, and a helper holds one";
  return { login: { ServerURL, Username: "<token>", Secret: entry.identitytoken }, keys: ["identitytoken"] };
}

const wholeRegistryOf = (server: string): string => registryOf(hostOf(server));
const differ = (a: Login, b: Login): boolean => a.Username !== b.Username || a.Secret !== b.Secret;

function moveOf(label: string, login: Login): Move {
  return {
    label,
    replaces: async (vault) => differ((await findLogin(vault, login.ServerURL)) ?? login, login),
    store: (vault) => storeLogin(vault, login),
    checks: helperKeys(login.ServerURL).map((ServerURL) => ({
      args: ["get"],
      input: Buffer.from(ServerURL),
      accepts: isJson({ ...login, ServerURL }),
    })),
  };
}

/** Podman and skopeo keep files of their own, which they read before Docker's, and write at each login. */
function loginsOfOthers(): string[] {
  const { REGISTRY_AUTH_FILE: named } = process.env;
  const folders = [
    folderFrom("XDG_RUNTIME_DIR"),
    folderFrom("XDG_CONFIG_HOME") ?? join(homeFolder(), ".config"),
  ].flatMap((folder) => (folder ? join(folder, "containers/auth.json") : []));
  const paths = [...(named ? [resolve(named)] : []), ...folders, `/run/containers/${process.getuid?.()}/auth.json`];
  const advice = `Put credential-helpers = ["${US}"] in registries.conf, log in again, and delete this file`;
  return [...new Set(paths)].flatMap((path) =>
    /"(auth|identitytoken)"\s*:\s*"[^"]/.test(textIfAny(path)) ? `${path}: logins of Podman or skopeo. ${advice}` : [],
  );
}

export function planDocker({ flags }: Destination): Plan {
  if (flags.length > 0)
    throw new VaultError("INVALID", "Docker passes no flag to a helper, so it uses the personal vault. Leave out -f.");
  const file = readToolFile(resolve(process.env.DOCKER_CONFIG || join(homeFolder(), ".docker"), "config.json"));
  const original = file.text.trim() ? file.text : "{}\n";
  const config = readConfig(file, original);
  const plan: Plan = { program: [`docker-credential-${US}`], moves: [], edits: [], left: [], warnings: [] };
  const entries = Object.entries(config.auths ?? {}).flatMap(([server, entry]) => {
    const found = loginOf(server, entry, config);
    return found ? { server, found } : [];
  });
  let text = original;
  for (const { server, found } of entries) {
    const label = located(
      file.path,
      lineAt(original, nodeAt(original, ["auths", server])?.offset ?? 0),
      hostOf(server),
    );
    // A helper for a registry also hides the logins for parts of it.
    const rivals = entries.filter((other) => wholeRegistryOf(other.server) === wholeRegistryOf(server));
    if (typeof found === "string") plan.left.push(`${label}: ${found}`);
    else if (rivals.some((other) => typeof other.found === "string" || differ(other.found.login, found.login)))
      plan.left.push(`${label}: another entry has a different login for this registry`);
    else {
      plan.moves.push(moveOf(label, found.login));
      for (const key of found.keys) {
        const member = nodeAt(text, ["auths", server, key])?.parent;
        if (member) text = withoutMember(text, member.offset, member.offset + member.length);
      }
      // Skopeo reads no credsStore.
      for (const key of helperKeys(server)) text = withValue(text, ["credHelpers", key], US);
    }
  }
  // With a credsStore, Docker would no longer read the entries that stay.
  const becomesStore = !config.credsStore && plan.left.length === 0;
  if (becomesStore) text = withValue(text, ["credsStore"], US);
  else if (config.credsStore !== US) {
    const place = config.credsStore ? `docker-credential-${config.credsStore}` : file.path;
    plan.warnings.push(`Logins to other registries still go to ${place}.`);
  }
  plan.left.push(...loginsOfOthers());
  const steps = [plan.moves.length > 0 && "replace those logins with credHelpers", becomesStore && "set credsStore"];
  if (text !== original) plan.edits.push({ file, text, summary: steps.filter(Boolean).join(", and ") });
  return plan;
}
