import type { VaultState } from "../protocol/events.js";
import {
  isOneOf,
  LISTINGS,
  type ListingMethod,
  type Operation,
  READS,
  type ReadMethod,
  type WriteMethod,
} from "../protocol/kinds.js";
import type { Params, Result } from "../protocol/methods.js";
import type { Change, Listing, Opened } from "../vault/file/document.js";
import { readDocument } from "../vault/file/load.js";
import type { WrapKey } from "../vault/keys/age.js";
import { lockedError } from "../vault/keys/locked.js";
import { rotate } from "../vault/keys/rotate.js";
import { addRecipient, slotInfo } from "../vault/keys/slots.js";
import { merge } from "../vault/merge/merge.js";
import * as read from "../vault/secrets/read.js";
import { verify } from "../vault/secrets/verify.js";
import * as write from "../vault/secrets/write.js";
import type { Session } from "./session.js";

function answering<From, To>(change: Change<From>, answer: (result: From) => To): Change<To> {
  return { ...change, result: answer(change.result) };
}

const nothing = (): Record<string, never> => ({});

const listings: { [M in ListingMethod]: (vault: Listing, params: Params<M>) => Result<M> } = {
  list: (vault, { only }) => ({ secrets: read.list(vault, only) }),
  has: (vault, { name }) => ({ has: read.has(vault, name) }),
  history: (vault, { name }) => ({ versions: read.history(vault, name) }),
  slots: (vault) => ({ slots: vault.document.slots.map(slotInfo) }),
};

type FileRead = Exclude<ReadMethod, "merge">;

const reads: { [M in FileRead]: (vault: Opened, params: Params<M>) => Result<M> } = {
  get: (vault, { name, version }) => ({ value: read.get(vault, name, version) }),
  getMany: (vault, { only }) => read.getMany(vault, only),
  verify,
};

type Writer<M extends WriteMethod> = (
  vault: Opened,
  params: Params<M>,
  wrap: WrapKey,
) => Change<Result<M>> | Promise<Change<Result<M>>>;

const writes: { [M in WriteMethod]: Writer<M> } = {
  set: (vault, secret) => answering(write.setMany(vault, [secret]), ([version = 0]) => ({ version })),
  setMany: (vault, { secrets }) => answering(write.setMany(vault, secrets), (versions) => ({ versions })),
  import: (vault, { secrets, ...options }) => write.importSecrets(vault, secrets, options),
  delete: (vault, { names }) => answering(write.remove(vault, names), nothing),
  rename: (vault, { from, to, overwrite }) => answering(write.rename(vault, from, to, overwrite), nothing),
  rollback: (vault, { name, to }) => write.rollback(vault, name, to),
  addRecipient: async (vault, added, wrap) => answering(await addRecipient(vault, added, wrap), nothing),
  rotate: async (vault, rotation, wrap) => answering(await rotate(vault, rotation, wrap), (names) => ({ names })),
};

/** The vault that an operation is for. */
export interface Subject {
  path: string;
  /** Undefined while it is locked. */
  session: Session | undefined;
  /** The vault as it reads without a key, where that is not simply the file at `path`. */
  listing?(): Listing;
  /** Narrows what listings and reads can see. */
  view?<V extends Listing>(vault: V): V;
}

function list<M extends ListingMethod>(subject: Subject, method: M, params: Params<M>): Result<M> {
  const { path, session } = subject;
  const vault: Listing = session?.poll()
    ? session.store.current()
    : (subject.listing?.() ?? { label: path, document: readDocument(path) });
  return listings[method](subject.view?.(vault) ?? vault, params);
}

function decrypt<M extends FileRead>(subject: Subject, vault: Opened, method: M, params: Params<M>): Result<M> {
  return reads[method](subject.view?.(vault) ?? vault, params);
}

function change<M extends WriteMethod>(session: Session, method: M, params: Params<M>): Promise<Result<M>> {
  const writer: Writer<M> = writes[method];
  const store = session.use();
  const apply = (vault: Opened): ReturnType<Writer<M>> => writer(vault, params, session.wrap);
  // A dry run takes no file lock, so it works where nothing can be written.
  if ("dryRun" in params && params.dryRun) return store.exclusive(async () => (await apply(store.current())).result);
  return store.update(apply);
}

/** Takes the session's keys with no look at the file, which git may have left with conflict markers or an older key. */
function mergeIn(session: Session, params: Params<"merge">): Promise<Result<"merge">> {
  const store = session.use();
  return store.exclusive(() => merge(params, session.path, session.wrap, store.lastSeen));
}

/** Runs one operation. Listings and reads of the file finish within the call, so that no lock can come between. */
export function perform<M extends Operation>(
  subject: Subject,
  method: M,
  params: Params<M>,
): Result<M> | Promise<Result<M>>;
export function perform(subject: Subject, method: Operation, checked: unknown): unknown {
  // The signature above ties the parameters to the method, which narrowing cannot follow.
  const params = checked as never;
  if (isOneOf(LISTINGS, method)) return list(subject, method, params);
  const { path, session } = subject;
  if (!session) throw lockedError(path);
  if (method === "merge") return mergeIn(session, params);
  if (isOneOf(READS, method)) return decrypt(subject, session.use().current(), method, params);
  return change(session, method, params);
}

/** The state of the vault at `path`. */
export function stateOf(path: string, session: Session | undefined, confirm = false): VaultState {
  if (!session?.poll()) {
    return { vault: path, locked: true, timeLeftMs: null, timeoutMs: null, confirm: false, reason: session?.reason };
  }
  const { clock } = session;
  return { vault: path, locked: false, timeLeftMs: clock.timeLeft(), timeoutMs: clock.lifetime.timeoutMs, confirm };
}
