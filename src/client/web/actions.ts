import { parseDuration } from "../../base/duration.js";
import { causeOf, VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { localLayerOf, ownerOf } from "../../project/local-layer.js";
import { GRANT_REFUSAL } from "../../protocol/failure.js";
import { isOperation, policyOf } from "../../protocol/methods.js";
import { shorten } from "../../system/path-text.js";
import { documentOf } from "../../vault/file/load.js";
import { checkValueSize } from "../../vault/limits.js";
import { findEntry, revisionOf } from "../../vault/secrets/entries.js";
import { checkName } from "../../vault/secrets/names.js";
import { randomValue } from "../../vault/secrets/random.js";
import { readAuditLog } from "../audit/read-log.js";
import { type Imported, readSecrets } from "../formats/import.js";
import { ignoreLocalLayer } from "../git/ignore.js";
import { effectsOfDeleting, format2Notice } from "../layers/effects.js";
import { followRename } from "../layers/follow-rename.js";
import type { Action } from "../loopback/server.js";
import type { KeySources } from "../unlocking/key-sources.js";
import { createLocalLayerOf } from "../unlocking/plugin-wrapping.js";
import type { Column, Content, Place, Replies, Written } from "./contract.js";
import { listing, textOf } from "./listing.js";
import { connect, type Handle, type Places } from "./places.js";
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

function contentOf(bytes: Uint8Array): Replies["read"] {
  const text = textOf(bytes);
  return {
    ...(text === undefined ? { base64: Buffer.from(bytes).toString("base64") } : { text }),
    bytes: bytes.length,
  };
}

function expiryFor(path: string, { name, ttl, value }: Request<"save">): string | null | undefined {
  // A new value drops the old expiry, unless that is given again.
  if (ttl === "keep") return value && findEntry(documentOf({ path }), name)?.versions[0].expires;
  const milliseconds = parseDuration(ttl, "The expiry");
  return milliseconds === null ? null : new Date(Date.now() + milliseconds).toISOString();
}

async function save({ client }: Handle, request: Request<"save">): Promise<object> {
  const { name, value, note, ifRevision, expand, secret, hosts } = request;
  checkName(name);
  const bytes = value && bytesOf("random" in value ? { text: randomValue(value.random) } : value);
  checkValueSize(name, bytes?.length ?? 0);
  const expires = expiryFor(client.file, request);
  return client.call("set", {
    name,
    note,
    ifRevision,
    expires,
    expand,
    secret,
    hosts,
    value: bytes && Secret.from(bytes),
  });
}

async function createLocal(places: Places, { client }: Handle): Promise<string[]> {
  const place = places.find(client.file);
  if (!places.localOf(place)) throw new VaultError("INVALID", `${place.path} has no local layer here.`);
  const file = localLayerOf(place.id);
  const created = await createLocalLayerOf(client);
  const ignoreFile = ignoreLocalLayer(file);
  const ignored = ignoreFile ? ` Added it to ${ignoreFile}.` : "";
  return created ? [`Created ${file}, for your own values.${ignored}`] : [];
}

async function rename({ client }: Handle, { from, to }: Request<"rename">) {
  const { references = [] } = await client.call("rename", { from, to });
  const notes: string[] = [];
  const note = (message: string): void => void notes.push(message);
  const retarget = async (file: string) => {
    const other = (await connect({ file })).client;
    return other.call("retarget", { from, to }).finally(() => other.close());
  };
  await followRename(client.file, from, to, { retarget, notify: note, warn: note });
  return { references, notes };
}

function readFile({ content, source, encoding }: Request<"preview">): Promise<Imported> {
  return readSecrets(bytesOf(content), { source, encoding });
}

async function preview({ client, remote }: Handle, request: Request<"preview">): Promise<Replies["preview"]> {
  if (remote.isGrant) throw new VaultError("DENIED", GRANT_REFUSAL);
  const { secrets, warnings } = await readFile(request);
  // Taken before the comparison, so that a change at any later moment stops the import.
  // They come from the file itself: a listing has those of whichever layer wins.
  const revisions = new Map(documentOf({ path: client.file }).entries.map((entry) => [entry.name, revisionOf(entry)]));
  const { added, conflicts, unchanged } = request.fresh
    ? { added: [...secrets.keys()], conflicts: [], unchanged: [] }
    : await client.import(secrets, { dryRun: true });
  return {
    added: added.map((name) => ({ name, ifRevision: null })),
    conflicts: conflicts.map((name) => ({ name, ifRevision: revisions.get(name) ?? null })),
    unchanged,
    warnings,
  };
}

async function importPlan({ client }: Handle, request: Request<"import">): Promise<object> {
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
    const secrets = await listing((await places.handle(place.id)).client, place);
    return {
      ...place,
      secrets: secrets.map(({ name, expires, layer, hides, broken }) => ({ name, expires, layer, hides, broken })),
    };
  } catch (error) {
    return { ...place, secrets: [], problem: shorten(causeOf(error)) };
  }
}

function audit({ remote }: Handle, { listings }: Request<"audit">): Replies["audit"] {
  const local = localLayerOf(remote.file);
  const all = (remote.isGrant ? [] : readAuditLog()).flatMap((entry) => {
    if (entry.vault === local) return { ...entry, detail: ["local layer", entry.detail].filter(Boolean).join(", ") };
    return entry.vault === remote.file ? entry : [];
  });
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
 * called after each write, and counts them.
 */
export function actionsFor(places: Places, given: KeySources, wrote: () => number): Record<string, Action> {
  function written({ client: { file } }: Handle, result: object, notes: string[] = []): Written {
    // Nobody shares a local layer, so its format is no news.
    const news = "upgraded" in result && ownerOf(file) === undefined ? [format2Notice(file)] : [];
    return { writes: wrote(), notes: [...news, ...notes].map(shorten) };
  }
  const handlers: Handlers = {
    unlock: (handle, request) => unlock(places, handle, request, given),
    lock: ({ client }) => client.lock(),
    read: async ({ client }, { name, version, unresolved }) =>
      (await client.call("get", { name, version, unresolved })).value.consume(contentOf),
    save: async (handle, request) => written(handle, await save(handle, request)),
    createLocal: async (handle) => written(handle, {}, await createLocal(places, handle)),
    rename: async (handle, request) => {
      const { references, notes } = await rename(handle, request);
      return { references, ...written(handle, {}, notes) };
    },
    effects: ({ client }, { name }) => effectsOfDeleting(client.file, [name]).map(shorten),
    delete: async (handle, { name }) => written(handle, await handle.client.call("delete", { names: [name] })),
    history: ({ client }, { name }) => client.history(name),
    rollback: async (handle, { name, to }) => {
      const result = await handle.client.rollback(name, { to });
      return { version: result.version, ...written(handle, result) };
    },
    preview,
    import: async (handle, request) => written(handle, await importPlan(handle, request)),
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
