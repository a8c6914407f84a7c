import { parseDuration } from "../../base/duration.js";
import { causeOf, VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { utf8 } from "../../base/utf8.js";
import { isOperation, policyOf } from "../../protocol/methods.js";
import { shorten } from "../../system/path-text.js";
import { checkValueSize } from "../../vault/limits.js";
import { checkName } from "../../vault/secrets/names.js";
import { randomValue } from "../../vault/secrets/random.js";
import type { VaultClient } from "../api/vault-client.js";
import { readAuditLog } from "../audit/read-log.js";
import { type Imported, readSecrets } from "../formats/import.js";
import type { Action } from "../loopback/server.js";
import type { KeySources } from "../unlocking/key-sources.js";
import type { Column, Content, Place, Replies, Written } from "./contract.js";
import type { Handle, Places } from "./places.js";
import { parseRequest, type Request } from "./requests.js";
import { unlock } from "./unlocking.js";

type Handlers = { [A in keyof Replies]: (handle: Handle, request: Request<A>) => Promise<Replies[A]> | Replies[A] };

const MOST_AUDIT_ENTRIES = 5000;
const MOST_AUDIT_NAMES = 50;

function bytesOf(content: Content): Uint8Array {
  if ("base64" in content) return Buffer.from(content.base64, "base64");
  if (/\p{Surrogate}/u.test(content.text))
    throw new VaultError("INVALID", "The text has half of a surrogate pair. Type or paste it again.");
  return Buffer.from(content.text);
}

/** A NUL would not survive a text field or the clipboard, so it makes a value binary. */
function contentOf(bytes: Uint8Array): Replies["read"] {
  const text = bytes.includes(0) ? undefined : utf8(bytes);
  return {
    ...(text === undefined ? { base64: Buffer.from(bytes).toString("base64") } : { text }),
    bytes: bytes.length,
  };
}

async function expiryFor(
  client: VaultClient,
  { name, ttl, value }: Request<"save">,
): Promise<string | null | undefined> {
  // A new value drops the old expiry, unless that is given again.
  if (ttl === "keep") return value && (await client.list(name))[0]?.expires;
  const milliseconds = parseDuration(ttl, "The expiry");
  return milliseconds === null ? null : new Date(Date.now() + milliseconds).toISOString();
}

async function save({ client }: Handle, request: Request<"save">): Promise<unknown> {
  const { name, value, note, ifRevision } = request;
  checkName(name);
  const bytes = value && bytesOf("random" in value ? { text: randomValue(value.random) } : value);
  checkValueSize(name, bytes?.length ?? 0);
  const expires = await expiryFor(client, request);
  return client.call("set", { name, note, ifRevision, expires, value: bytes && Secret.from(bytes) });
}

function readFile({ content, source, encoding }: Request<"preview">): Promise<Imported> {
  return readSecrets(bytesOf(content), { source, encoding });
}

async function preview({ client }: Handle, request: Request<"preview">): Promise<Replies["preview"]> {
  const { secrets, warnings } = await readFile(request);
  // Taken before the comparison, so that a change at any later moment stops the import.
  const revisions = new Map((await client.list()).map(({ name, revision }) => [name, revision]));
  const { added, conflicts, unchanged } = await client.import(secrets, { dryRun: true });
  return {
    added: added.map((name) => ({ name, ifRevision: null })),
    conflicts: conflicts.map((name) => ({ name, ifRevision: revisions.get(name) ?? null })),
    unchanged,
    warnings,
  };
}

async function importPlan({ client }: Handle, request: Request<"import">): Promise<unknown> {
  const found = (await readFile(request)).secrets;
  const secrets = request.plan.map((planned) => {
    const value = found.get(planned.name);
    if (value === undefined) throw new VaultError("INVALID", "The file is not the one that was previewed.");
    return { ...planned, value: Secret.from(value) };
  });
  return client.call("import", { secrets, overwrite: true });
}

async function column(places: Places, place: Place): Promise<Column> {
  try {
    const secrets = await (await places.handle(place.id)).client.list();
    return { ...place, secrets: secrets.map(({ name, expires }) => [name, expires ?? null]) };
  } catch (error) {
    return { ...place, secrets: [], problem: shorten(causeOf(error)) };
  }
}

function audit({ remote }: Handle, { listings }: Request<"audit">): Replies["audit"] {
  const all = remote.isGrant ? [] : readAuditLog(remote.file);
  const wanted = all.filter(
    ({ action, outcome }) => listings || outcome !== "ok" || !isOperation(action) || policyOf(action).needsKey,
  );
  const entries = wanted.slice(-MOST_AUDIT_ENTRIES).map(({ names = [], more = 0, ...entry }) => ({
    ...entry,
    names: names.slice(0, MOST_AUDIT_NAMES),
    more: more + Math.max(0, names.length - MOST_AUDIT_NAMES),
  }));
  return { entries: entries.reverse(), total: wanted.length };
}

function shortened(error: unknown): unknown {
  return error instanceof VaultError ? new VaultError(error.code, shorten(error.fact), error) : error;
}

/**
 * What a tab can ask for, apart from following a vault. `given` is what the command was started with, and `wrote` is
 * called after each write.
 */
export function actionsFor(places: Places, given: KeySources, wrote: () => Written): Record<string, Action> {
  const handlers: Handlers = {
    unlock: ({ remote }, request) => unlock(remote, request, given),
    lock: ({ client }) => client.lock(),
    read: async ({ client }, { name, version }) =>
      (await client.call("get", { name, version })).value.consume(contentOf),
    save: (handle, request) => save(handle, request).then(wrote),
    rename: ({ client }, { from, to }) => client.rename(from, to).then(wrote),
    delete: ({ client }, { name }) => client.delete(name).then(wrote),
    history: ({ client }, { name }) => client.history(name),
    rollback: ({ client }, { name, to }) =>
      client.rollback(name, { to }).then(({ version }) => ({ version, ...wrote() })),
    preview,
    import: (handle, request) => importPlan(handle, request).then(wrote),
    environments: () =>
      Promise.all(places.list().flatMap((place) => (place.isEnvironment ? [column(places, place)] : []))),
    audit,
  };
  async function run<A extends keyof Replies>(name: A, body: unknown): Promise<unknown> {
    try {
      const request = parseRequest(name, body);
      return await handlers[name](await places.handle(request.vault), request);
    } catch (error) {
      throw shortened(error);
    }
  }
  const names = Object.keys(handlers) as (keyof Replies)[];
  return Object.fromEntries(names.map((name) => [name, (body: unknown) => run(name, body)]));
}
