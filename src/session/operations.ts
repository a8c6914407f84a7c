import type { MethodsWhere, Operation, Params, Result } from "../protocol/methods.js";
import { policyOf } from "../protocol/methods.js";
import type { Change, Listing, Opened } from "../vault/file/document.js";
import type { Source } from "../vault/file/load.js";
import { documentOf } from "../vault/file/load.js";
import { rotate } from "../vault/keys/rotate.js";
import { addRecipient, slotInfo } from "../vault/keys/slots.js";
import { merge } from "../vault/merge/merge.js";
import * as read from "../vault/secrets/read.js";
import { verify } from "../vault/secrets/verify.js";
import * as write from "../vault/secrets/write.js";
import type { Session } from "./session.js";
import type { Sessions } from "./sessions.js";

/** Narrows what a request can see of a vault. */
export type View = <V extends Listing>(vault: V) => V;

/** What an operation that needs the key works with. */
interface WithKey {
  session: Session;
  /** The vault as it is on disk now. Use it within this tick. */
  current(): Opened;
  /** Applies a change to the latest state of the file, and gives what `answer` makes of its result. */
  update<From, To>(
    change: (vault: Opened) => Change<From> | Promise<Change<From>>,
    answer: (result: From) => To,
  ): Promise<To>;
}

type Handler<M extends Operation> = (
  vault: M extends MethodsWhere<{ needsKey: true }> ? WithKey : Listing,
  params: Params<M>,
) => Result<M> | Promise<Result<M>>;

const nothing = (): Record<string, never> => ({});
const same = <T>(result: T): T => result;

const HANDLERS: { [M in Operation]: Handler<M> } = {
  list: (vault, { only }) => ({ secrets: read.list(vault, only) }),
  has: (vault, { name }) => ({ has: read.has(vault, name) }),
  history: (vault, { name }) => ({ versions: read.history(vault, name) }),
  slots: (vault) => ({ slots: vault.document.slots.map(slotInfo) }),
  get: ({ current }, { name, version }) => ({ value: read.get(current(), name, version) }),
  getMany: ({ current }, { only }) => read.getMany(current(), only),
  verify: ({ current }) => verify(current()),
  // It takes the keys with no look at the file, which git may have left with conflict markers or an older key.
  merge: ({ session: { store, path, wrap } }, params) =>
    store.exclusive(() => merge(params, path, wrap, store.lastSeen)),
  set: ({ update }, secret) =>
    update(
      (vault) => write.setMany(vault, [secret]),
      ([version = 0]) => ({ version }),
    ),
  setMany: ({ update }, { secrets }) =>
    update(
      (vault) => write.setMany(vault, secrets),
      (versions) => ({ versions }),
    ),
  import: ({ session, current, update }, { secrets, ...options }) =>
    // A dry run takes no file lock, so it works where nothing can be written.
    options.dryRun
      ? session.store.exclusive(async () => write.importSecrets(current(), secrets, options).result)
      : update((vault) => write.importSecrets(vault, secrets, options), same),
  delete: ({ update }, { names }) => update((vault) => write.remove(vault, names), nothing),
  rename: ({ update }, { from, to, overwrite }) => update((vault) => write.rename(vault, from, to, overwrite), nothing),
  rollback: ({ update }, { name, to }) => update((vault) => write.rollback(vault, name, to), same),
  addRecipient: ({ session, update }, added) => update((vault) => addRecipient(vault, added, session.wrap), nothing),
  rotate: ({ session, update }, rotation) =>
    update(
      (vault) => rotate(vault, rotation, session.wrap),
      (names) => ({ names }),
    ),
};

function withKey(session: Session, view: View): WithKey {
  return {
    session,
    current: () => view(session.store.current()),
    update: (change, answer) => session.store.update(change).then(answer),
  };
}

function listing(sessions: Sessions, source: Source): Listing {
  const session = sessions.find(source.path)?.session;
  return session?.poll() ? session.store.current() : { label: source.path, document: documentOf(source) };
}

/** Runs one operation. Listings and reads of the file finish within the call, so that no lock can come between. */
export function perform<M extends Operation>(
  sessions: Sessions,
  source: Source,
  method: M,
  params: Params<M>,
  view: View = same,
): Result<M> | Promise<Result<M>> {
  const vault = policyOf(method).needsKey
    ? withKey(sessions.use(source.path, method), view)
    : view(listing(sessions, source));
  // The table's type ties this to `needsKey`, which narrowing cannot follow.
  return HANDLERS[method](vault as never, params);
}
