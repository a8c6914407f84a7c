// Git's credential helper protocol: gitcredentials(7), and git-credential(1) for the format.

import { VaultError } from "../../base/errors.js";
import type { Caller } from "../../protocol/methods.js";
import { type Account, accountsIn, erasing, placeFor } from "./accounts.js";
import { type Fields, prefixOf, readFields, updateFields } from "./fields.js";

/** Git deals in bytes, so each character of these strings stands for one byte. */
export type Attributes = Partial<Record<string, string>>;

const IDENTITY = ["protocol", "host", "path", "username"];
const bytes = (text: string): Buffer => Buffer.from(text, "latin1");

/** Reads `key=value` lines, up to an empty one. A lone CR ends no line: a URL could smuggle in a host that way. */
export function parseAttributes(input: Buffer): Attributes {
  const lines = input.toString("latin1").split(/\r?\n/);
  const pairs = lines.slice(0, lines.includes("") ? lines.indexOf("") : undefined).map((line, at) => {
    const end = line.indexOf("=");
    if (end < 0 || line.includes("\0")) throw new VaultError("INVALID", `Line ${at + 1} is not key=value.`);
    return [line.slice(0, end), line.slice(end + 1)];
  });
  return Object.fromEntries(pairs);
}

export function formatAttributes(attributes: Attributes, keys = Object.keys(attributes)): Buffer {
  const lines = keys.map((key) => {
    const value = attributes[key];
    if (value === undefined) return "";
    if (/[\0\n]|\r$/.test(value))
      throw new VaultError("INVALID", `The ${key} has a line end or a NUL in it, which git cannot take.`);
    return `${key}=${value}\n`;
  });
  return bytes(lines.join(""));
}

/** As in git's own helpers, a request that names no user or no path leaves that open. */
export function matches(request: Attributes, stored: Attributes): boolean {
  return IDENTITY.every((key) => request[key] === undefined || request[key] === stored[key]);
}

/** Git takes all after a URL's first @ for the host, which may therefore start with the rest of a password. */
export function publicPart(host: string): string {
  return host.slice(host.lastIndexOf("@") + 1);
}

function hostPrefix({ protocol, host }: Attributes): string {
  if (!protocol || host === undefined)
    throw new VaultError("INVALID", "The request needs a protocol= and a host= line.");
  return prefixOf("git", bytes(protocol), bytes(publicPart(host)));
}

function matching(request: Attributes, fields: Fields): Account[] {
  return accountsIn(fields).filter(({ identity }) => matches(request, parseAttributes(identity)));
}

function exactly(login: Attributes, fields: Fields): Account | undefined {
  return accountsIn(fields).find(({ identity }) => identity.equals(formatAttributes(login, IDENTITY)));
}

/** The answer to `get`, which is empty if there is no such login. */
export async function getLogin(vault: Caller, request: Attributes, warn: (message: string) => void): Promise<Buffer> {
  const fields = await readFields(vault, hostPrefix(request));
  const answers = matching(request, fields).flatMap(({ prefix, identity, password: { value, expires, expired } }) => {
    const refreshToken = fields.get(`${prefix}refresh-token`)?.value;
    // With the refresh token, a later helper can replace a password that has expired.
    if (!value && !(expired && refreshToken)) return [];
    const attributes = {
      username: parseAttributes(identity).username,
      password: value?.toString("latin1"),
      password_expiry_utc: value && expires && String(Math.floor(Date.parse(expires) / 1000)),
      oauth_refresh_token: refreshToken?.toString("latin1"),
    };
    return { prefix, attributes };
  });
  const [first] = answers;
  if (!first) return Buffer.alloc(0);
  if (answers.some(({ attributes }) => attributes.username !== first.attributes.username)) {
    const advice = "To choose, put the user in the remote's URL, or set credential.username";
    warn(`This host has several users. Git gets the one that was stored last, ${first.prefix}account. ${advice}.`);
  }
  return formatAttributes(first.attributes);
}

/** Git reads 0, or anything but a number, as no expiry. So is a time past what a vault can record. */
function expiryOf({ password_expiry_utc: seconds = "" }: Attributes): string | undefined {
  return /^[1-9]\d{0,10}$/.test(seconds) ? new Date(Number(seconds) * 1000).toISOString() : undefined;
}

/** Git calls this after every success, so it writes only what has changed, unless `renew`. */
export async function storeLogin(vault: Caller, login: Attributes, renew = false): Promise<void> {
  const [host, { username, password, oauth_refresh_token: refreshToken }] = [hostPrefix(login), login];
  if (username === undefined || password === undefined) return;
  await updateFields(vault, host, (fields) => {
    const old = exactly(login, fields);
    const prefix = placeFor(old, fields, host);
    // Older versions of git do not hand back the refresh token that came with a password.
    const keepsToken = refreshToken === undefined && old?.password.value?.equals(bytes(password));
    const token = { name: `${prefix}refresh-token`, value: refreshToken ? bytes(refreshToken) : undefined };
    return [
      { name: `${prefix}account`, value: formatAttributes(login, IDENTITY) },
      { name: `${prefix}password`, value: bytes(password), expires: expiryOf(login), renew },
      ...(keepsToken ? [] : [token]),
    ];
  });
}

/** Gives the names erased. If git says which password was refused, one that has replaced it since then stays. */
export async function eraseLogin(vault: Caller, request: Attributes): Promise<string[]> {
  const isMeant = ({ password }: Account): boolean =>
    request.password === undefined || password.value?.toString("latin1") === request.password;
  return updateFields(vault, hostPrefix(request), (fields) => matching(request, fields).filter(isMeant).map(erasing));
}

/** Whether storing `login` would replace another password. */
export async function replacesLogin(vault: Caller, login: Attributes): Promise<boolean> {
  const old = exactly(login, await readFields(vault, hostPrefix(login)))?.password.value;
  return old !== undefined && old.toString("latin1") !== login.password;
}
