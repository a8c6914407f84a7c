// The protocol of docker-credential-helpers, which skopeo and podman speak too.

import * as v from "valibot";
import { VaultError } from "../../base/errors.js";
import { utf8 } from "../../base/utf8.js";
import type { Caller } from "../../protocol/methods.js";
import { toText } from "../api/vault-client.js";
import { type Account, accountsIn, erasing, placeFor } from "./accounts.js";
import { ERASED, type Fields, prefixOf, readFields, updateFields } from "./fields.js";
import { parseJson } from "./json.js";

/** Clients know a missing login by exactly these words. */
const NOT_FOUND = "credentials not found in native keychain";
export const DOCKER_HUB = "docker.io";

const filled = v.pipe(v.string(), v.nonEmpty());
const identitySchema = v.object({ ServerURL: filled, Username: filled });
const loginSchema = v.object({ ...identitySchema.entries, Secret: v.string() });
export type Login = v.InferOutput<typeof loginSchema>;

/** One spelling for a registry. Docker's file takes `https://HOST/v1/` for `HOST`, and its clients ask for either. */
export function registryOf(server: string): string {
  const registry = server.replace(/^https?:\/\//, "").replace(/(\/v[12])?\/*$/, "");
  return /^(index|registry-1)\.docker\.io$/.test(registry) ? DOCKER_HUB : registry;
}

/** The host alone. What comes before or after it may be a secret. */
export function hostOf(server: string): string {
  return registryOf(server.slice(server.lastIndexOf("@") + 1)).replace(/[/?#].*/s, "");
}

function loginsIn(fields: Fields, server?: string): (Account & Omit<Login, "Secret">)[] {
  return accountsIn(fields).flatMap((account) => {
    const identity = parseJson(identitySchema, account.identity);
    if (!identity) throw new VaultError("INVALID", `${account.prefix}account is not as env-vault wrote it. Delete it.`);
    const isMeant = server === undefined || registryOf(identity.ServerURL) === registryOf(server);
    return isMeant ? { ...account, ...identity } : [];
  });
}

/** The server in the input of `get` or `erase`. */
export function parseServer(input: Buffer): string {
  const server = utf8(input)?.trim();
  if (!server) throw new VaultError("INVALID", "no credentials server URL");
  return server;
}

export function parseLogin(input: Buffer): Login {
  const login = parseJson(loginSchema, input);
  if (login && !ERASED.equals(Buffer.from(login.Secret))) return login;
  throw new VaultError("INVALID", "The input must be a JSON object with a ServerURL, a Username and a Secret.");
}

export async function findLogin(vault: Caller, server: string): Promise<Login | undefined> {
  for (const { Username, password } of loginsIn(await readFields(vault, prefixOf("docker", hostOf(server))), server))
    if (password.value) return { ServerURL: server, Username, Secret: toText(password.name, password.value) };
  return undefined;
}

export async function getLogin(vault: Caller, server: string): Promise<Login> {
  const login = await findLogin(vault, server);
  if (!login) throw new VaultError("NOT_FOUND", NOT_FOUND);
  return login;
}

/** A registry has one login at a time, so that of any other user is erased. */
export async function storeLogin(vault: Caller, { ServerURL, Username, Secret }: Login): Promise<void> {
  const host = prefixOf("docker", hostOf(ServerURL));
  await updateFields(vault, host, (fields) => {
    const logins = loginsIn(fields, ServerURL);
    const old = logins.find((login) => login.Username === Username);
    const prefix = placeFor(old, fields, host);
    return [
      { name: `${prefix}account`, value: Buffer.from(JSON.stringify({ ServerURL, Username })) },
      { name: `${prefix}password`, value: Buffer.from(Secret) },
      ...logins.filter((login) => login !== old).map(erasing),
    ];
  });
}

/** Gives the names erased. */
export async function eraseLogin(vault: Caller, server: string): Promise<string[]> {
  const host = prefixOf("docker", hostOf(server));
  const names = await updateFields(vault, host, (fields) => loginsIn(fields, server).map(erasing));
  if (names.length === 0) throw new VaultError("NOT_FOUND", NOT_FOUND);
  return names;
}

/** The user of each server. */
export async function listLogins(vault: Caller): Promise<Record<string, string>> {
  const logins = loginsIn(await readFields(vault, prefixOf("docker"))).filter(({ password }) => password.value);
  return Object.fromEntries(logins.reverse().map(({ ServerURL, Username }) => [ServerURL, Username]));
}
