import { hasCode, hasReason, VaultError } from "../base/errors.js";
import { andThen, inSlices, type Pace, type Work } from "../base/slices.js";
import { localLayerOf, ownerOf } from "../project/local-layer.js";
import { recordedBase } from "../project/stack.js";
import type { Stack } from "../project/stack-reading.js";
import { findIn, getIn, gettingManyIn, listingIn, requireIn } from "../project/stack-reading.js";
import type { Written } from "../protocol/methods/policy.js";
import type { MethodsWhere, Operation, Params, Result } from "../protocol/methods.js";
import { policyOf, readingOf } from "../protocol/methods.js";
import { versionOf } from "../vault/file/canonical.js";
import type { Change, Document, Listing, Opened } from "../vault/file/document.js";
import type { Source } from "../vault/file/load.js";
import { basesIn } from "../vault/file/load.js";
import type { PluginHeader, WrapKey } from "../vault/keys/age.js";
import { createLocalLayer } from "../vault/keys/local-layer.js";
import { rotate } from "../vault/keys/rotate.js";
import { addRecipient, slotInfo } from "../vault/keys/slots.js";
import { merge } from "../vault/merge/merge.js";
import { applyingBatch } from "../vault/secrets/batch.js";
import { isExpired } from "../vault/secrets/entries.js";
import { versionInfo } from "../vault/secrets/read.js";
import { verifying } from "../vault/secrets/verify.js";
import * as write from "../vault/secrets/write.js";
import type { Session } from "./session.js";
import type { Sessions } from "./sessions.js";
import type { Subject, View } from "./subject.js";
import { loadStack, notItsOwn, ownEntry, pastEntry } from "./subject.js";

/** What an operation that needs no key works with. */
interface WithoutKey {
  own(): Listing;
  stack(): Stack<Listing>;
  pace: Pace;
}

/** What an operation that needs the key works with. */
interface WithKey {
  session: Session;
  /** The vault as it is on disk now. Use it within this tick. */
  current(): Opened;
  /** Every key that there is for it, with no look at the file. */
  held(): Opened[];
  /** The vault with its layers. */
  stack(): Stack<Opened>;
  /** For a long write, which a lock interrupts. */
  pace: Pace;
  /** Runs a read of `layers` as they are now, however long it takes. A lock of any of them ends it. */
  read<T>(layers: Opened[], work: Work<T>): T | Promise<T>;
  /** Applies a change to the latest state of the file, and gives what `answer` makes of its result. */
  update<From, To extends object>(
    change: (vault: Opened) => Change<From> | Promise<Change<From>>,
    answer: (result: From) => To,
  ): Promise<Written<To>>;
}

type Handler<M extends Operation> = (
  vault: M extends MethodsWhere<{ needsKey: true }> ? WithKey : WithoutKey,
  params: Params<M>,
) => Result<M> | Promise<Result<M>>;

const nothing = (): Record<string, never> => ({});
const same = <T>(result: T): T => result;

/** The session's way to wrap a key, with what the client's plugins made for this request. */
function wrapOf(session: Session, headers: PluginHeader[] | undefined): WrapKey {
  return (key, recipients) => session.wrap(key, recipients, headers);
}

function extend({ label, document }: Opened, base: string | null): Change<void> {
  const recorded = base === null ? undefined : recordedBase(label, base);
  const changed = { ...document, options: { ...document.options, extends: recorded } };
  return { result: undefined, document: basesIn(changed).join() === basesIn(document).join() ? undefined : changed };
}

const HANDLERS: { [M in Operation]: Handler<M> } = {
  list: ({ stack, pace }, { only }) => andThen(inSlices(listingIn(stack(), only), pace), (secrets) => ({ secrets })),
  has: ({ stack }, { name }) => {
    const found = findIn(stack(), name);
    return { has: found !== undefined && !isExpired(found.entry.versions[0]) };
  },
  history: (vault, { name }) => {
    const stack = vault.stack();
    const versions = ownEntry(stack, name).entry.versions.map(versionInfo);
    return { versions: stack.limits ? versions.map(({ reference: _, ...info }) => info) : versions };
  },
  slots: ({ own }) => ({ slots: own().document.slots.map(slotInfo) }),
  get: (vault, { name, version, unresolved }) => {
    const stack = vault.stack();
    const found = version === undefined ? requireIn(stack, name) : pastEntry(stack, name, version);
    return { value: getIn(stack, found, unresolved) };
  },
  getMany: (vault, params) => {
    const stack = vault.stack();
    return vault.read(stack.layers, gettingManyIn(stack, params));
  },
  verify: ({ current, read }) => {
    const vault = current();
    return read([vault], verifying(vault));
  },
  // It takes the keys with no look at the file, which git may have left with conflict markers or an older key.
  merge: ({ session, held }, params) =>
    session.store.exclusive(() => merge(params, session.path, wrapOf(session, params.headers), held())),
  set: ({ update }, secret) =>
    update(
      (vault) => write.setMany(vault, [secret]),
      ([version = 0]) => ({ version }),
    ),
  setMany: ({ update, pace }, batch) =>
    update(
      (vault) => inSlices(applyingBatch(vault, batch), pace),
      (versions) => ({ versions }),
    ),
  import: ({ session, current, update, pace }, { secrets, ...options }) =>
    // A dry run takes no file lock, so it works where nothing can be written.
    options.dryRun
      ? session.store.exclusive(async () => (await inSlices(write.importing(current(), secrets, options), pace)).result)
      : update((vault) => inSlices(write.importing(vault, secrets, options), pace), same),
  delete: ({ update }, { names }) => update((vault) => write.remove(vault, names), nothing),
  rename: ({ update }, { from, to, overwrite }) =>
    update(
      (vault) => write.rename(vault, from, to, overwrite),
      (references) => (references.length > 0 ? { references } : {}),
    ),
  retarget: ({ update }, { from, to }) =>
    update(
      (vault) => write.retargetAll(vault, from, to),
      (references) => ({ references }),
    ),
  extend: ({ update }, { base }) => update((vault) => extend(vault, base), nothing),
  createLocal: ({ session }, { headers }) =>
    session.store.exclusive(async () => {
      const { store, path } = session;
      if (ownerOf(path) !== undefined) throw new VaultError("INVALID", `${path} is a local layer already.`);
      try {
        await createLocalLayer(store.current(), localLayerOf(path), wrapOf(session, headers));
        return { created: true };
      } catch (error) {
        if (hasReason(error, "exists")) return { created: false };
        throw error;
      }
    }),
  rollback: ({ update }, { name, to }) => update((vault) => write.rollback(vault, name, to), same),
  addRecipient: ({ session, update }, added) =>
    update((vault) => addRecipient(vault, added, wrapOf(session, added.headers)), nothing),
  rotate: ({ session, update, pace }, rotation) =>
    update(
      (vault) => rotate(vault, rotation, wrapOf(session, rotation.headers), pace),
      (names) => ({ names }),
    ),
};

/** Without `method`, it does not count as a use. */
function withKey(
  sessions: Sessions,
  subject: Subject,
  method: Operation | undefined,
  view: View,
  outer: Pace,
  checked: Stack<Opened> | undefined,
): WithKey {
  const session = method ? sessions.use(subject.path, method) : sessions.require(subject.path).session;
  const paceWith = (check: () => void): Pace => ({
    report: outer.report,
    check() {
      outer.check?.();
      check();
    },
  });
  const pace = paceWith(() => session.checkWriting());
  return {
    session,
    pace,
    read(layers, work) {
      const holders = layers.map(({ label }) => (label === session.path ? session : sessions.require(label).session));
      const check = (): void => {
        for (const holder of holders) holder.checkReading();
      };
      const result = inSlices(work, paceWith(check));
      if (result instanceof Promise)
        for (const [at, layer] of layers.entries()) holders[at]?.store.keepFor(layer, result);
      return result;
    },
    current: () => session.store.current(),
    held: () => sessions.held(subject.path),
    stack() {
      if (!checked) return view(loadStack(subject, ({ path }) => sessions.opened(path, method)));
      if (method) for (const { label } of checked.layers) sessions.use(label, method);
      return checked;
    },
    async update(change, answer) {
      let [before, after]: (Document | undefined)[] = [];
      try {
        const result = await session.store.update(async (vault) => {
          const attempt = await change(vault);
          [before, after] = [vault.document, attempt.document];
          return attempt;
        }, pace);
        const upgraded = before && after && versionOf(after) === 2 && versionOf(before) === 1;
        return upgraded ? { ...answer(result), upgraded } : answer(result);
      } catch (error) {
        const name = hasCode(error, "NOT_FOUND") && !error.reason ? error.names[0] : undefined;
        throw (name !== undefined && notItsOwn(withoutKey(sessions, subject, view).stack(), name)) || error;
      }
    },
  };
}

function withoutKey(sessions: Sessions, subject: Subject, view: View, pace: Pace = {}): WithoutKey {
  const load = (source: Source): Listing => sessions.listing(source);
  return { own: () => load(subject), stack: () => view(loadStack(subject, load)), pace };
}

/**
 * Runs one operation. A listing or a read takes the state of the files within the call, and a small one ends there.
 * With `checked`, a read is of that state, which the caller has taken within this tick.
 */
export function perform<M extends Operation>(
  sessions: Sessions,
  subject: Subject,
  method: M,
  params: Params<M>,
  view: View = same,
  pace: Pace = {},
  checked?: Stack<Opened>,
): Result<M> | Promise<Result<M>> {
  const vault = policyOf(method).needsKey
    ? withKey(sessions, subject, readingOf(method, params)?.passive ? undefined : method, view, pace, checked)
    : withoutKey(sessions, subject, view, pace);
  // The table's type ties this to `needsKey`, which narrowing cannot follow.
  return HANDLERS[method](vault as never, params);
}
