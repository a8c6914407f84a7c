import { VaultError } from "../../base/errors.js";
import { isOneOf, LISTINGS, type Operation } from "../../protocol/kinds.js";
import type { Params, Result } from "../../protocol/methods.js";
import { perform, type Subject } from "../../session/operations.js";
import { isGlob, listNames } from "../../vault/secrets/names.js";
import { selectEntries } from "../../vault/secrets/read.js";
import { confirm, type Request, unlockedAt } from "./request.js";

type Describe<T> = { [M in Operation]?: (params: Params<M>) => T };

const own = ({ name }: { name: string }): string[] => [name];
const each = ({ secrets }: { secrets: { name: string }[] }): string[] => secrets.map(({ name }) => name);

/** A refused request is logged too, and may hold a private key that was pasted in place of a recipient. */
function listHolders(who: string[]): string {
  return listNames(who.map((text) => (/AGE-SECRET-KEY-/i.test(text) ? "(a private key)" : text.slice(0, 80))));
}

function admitted({ admit = [], passphrase }: Params<"merge">): string {
  return listHolders(passphrase ? [`the passphrase of ${passphrase}`, ...admit] : admit);
}

/** The names, or globs, that a request asks for. */
const NAMES: Describe<string[] | undefined> = {
  has: own,
  history: own,
  get: own,
  getMany: ({ only }) => only ?? ["*"],
  set: own,
  setMany: each,
  import: each,
  delete: ({ names }) => names,
  rename: ({ from, to }) => [from, to],
  rollback: own,
};

/** Requests that return no value, but would let their client learn one. `--confirm` asks about these too. */
const DEEDS: Describe<string> = {
  import: (params) => `compare its values with ${listNames(each(params))} in`,
  // A later question would name the wrong secret.
  rename: ({ from, to }) => `rename ${from} to ${to} in`,
  addRecipient: ({ recipient }) => `give ${listHolders([recipient])} the key to`,
  merge: (params) => `merge branches${admitted(params) ? `, giving the key to ${admitted(params)},` : ""} of`,
  rotate: ({ passphrase }) => `replace the master key${passphrase ? " and passphrase" : ""} of`,
};

const DETAILS: Describe<string | undefined> = {
  get: ({ version }) => (version === undefined ? undefined : `version ${version}`),
  addRecipient: ({ recipient }) => (recipient.startsWith("age1") ? recipient.slice(0, 80) : undefined),
  import: ({ dryRun }) => (dryRun ? "dry run" : undefined),
  merge: (params) => admitted(params) || undefined,
  rotate: ({ passphrase, remove = [] }) =>
    [passphrase && "new passphrase", remove.length > 0 && `removed ${listHolders(remove)}`]
      .filter(Boolean)
      .join(", ") || undefined,
};

function subjectOf({ daemon, connection }: Request, path: string): Subject {
  const { grant } = connection.endpoint;
  return { path, session: daemon.sessions.find(path)?.session, view: grant && ((vault) => grant.view(vault)) };
}

function refuseUncovered({ connection }: Request, names: string[] = []): void {
  const { grant } = connection.endpoint;
  const outside = grant ? names.filter((name) => !isGlob(name) && !grant.covers(name)) : [];
  if (outside.length > 0)
    throw new VaultError("DENIED", `This grant does not cover ${listNames(outside)}.`, { names: outside });
}

function finish<M extends Operation>(request: Request, subject: Subject, method: M, params: Params<M>): unknown {
  const result = perform(subject, method, params);
  if (method === "get" || method === "getMany") request.connection.readFrom.add(subject.path);
  if (method === "getMany") request.trail.names = (result as Result<"getMany">).secrets.map(({ name }) => name);
  return result;
}

async function confirmThenFinish<M extends Operation>(
  request: Request,
  path: string,
  method: M,
  params: Params<M>,
): Promise<unknown> {
  const deed = DEEDS[method]?.(params);
  if (deed) await confirm(request, path, `${deed} ${path}`);
  if (method !== "get" && method !== "getMany") return finish(request, subjectOf(request, path), method, params);
  const approved = new Set<string>();
  // A glob may match more once the dialog has closed than it did before.
  for (;;) {
    const { session } = unlockedAt(request, path);
    const vault = session.store.current();
    const checked = request.connection.endpoint.grant?.view(vault) ?? vault;
    const selected = selectEntries(checked, request.trail.names);
    const names = selected.map(({ name }) => name).filter((name) => !approved.has(name));
    // Another process can replace the file even within this tick, so the answer comes from the state that was checked.
    const view: Subject["view"] = (latest) => ({ ...latest, ...checked });
    if (names.length === 0) return finish(request, { path, session, view }, method, params);
    await confirm(request, path, `read ${listNames(names, 50)} from ${path}`);
    for (const name of names) approved.add(name);
  }
}

/** Runs a vault operation under the daemon's rules: the scope of a grant, the lock, and confirmation. */
export function serveOperation<M extends Operation>(
  request: Request,
  path: string,
  method: M,
  params: Params<M>,
): unknown {
  request.trail.names = NAMES[method]?.(params);
  request.trail.detail = DETAILS[method]?.(params);
  if (method !== "has") refuseUncovered(request, request.trail.names);
  const asks = !isOneOf(LISTINGS, method) && unlockedAt(request, path).confirmer !== undefined;
  if (asks) return confirmThenFinish(request, path, method, params);
  return finish(request, subjectOf(request, path), method, params);
}
