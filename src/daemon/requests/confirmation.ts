import { VaultError } from "../../base/errors.js";
import { findIn, hostsOf, type Stack } from "../../project/stack-reading.js";
import type { Reading } from "../../protocol/methods/policy.js";
import type { Subject } from "../../session/subject.js";
import { loadStack, namesRead } from "../../session/subject.js";
import type { Listing, Opened } from "../../vault/file/document.js";
import { listNames } from "../../vault/secrets/names.js";
import type { Connection } from "../connections/connection.js";
import type { Request } from "./request.js";

/** For each connection of a proxy, the question that one of its requests is waiting on. The others share the answer. */
const openQuestions = new WeakMap<Connection, Promise<void>>();

/** Waits for the user's yes, where the vault was unlocked with `--confirm`. */
export async function confirm({ daemon, connection }: Request, path: string, action: string): Promise<void> {
  const allowed = (await daemon.sessions.require(path).confirmer?.ask(connection, action)) ?? true;
  // A lock dismisses the dialog, and is the better explanation.
  daemon.sessions.require(path);
  if (!allowed || connection.closed) throw new VaultError("DENIED", `The request to ${action} was not confirmed.`);
  daemon.sessions.touch(path);
}

/** The first question that is still open about a read: what it takes from the layers that share one way to ask. */
function nextQuestion(
  { daemon, connection }: Request,
  read: Map<Opened, string[]>,
  approved: Set<string>,
  isForHost: boolean,
) {
  const open = [...read].flatMap(([{ label: path }, all]) => {
    const { confirmer } = daemon.sessions.require(path);
    const standing = isForHost ? confirmer?.allowedToProxy(connection) : undefined;
    const names = confirmer
      ? all.filter((name) => ![approved, standing].some((set) => set?.has(`${name} ${path}`)))
      : [];
    return confirmer && names.length > 0 ? { path, names, confirmer } : [];
  });
  return open.filter(({ confirmer }) => open[0]?.confirmer.isLike(confirmer));
}

/** Those of `names` that a proxy would go on to use, each with its hosts. */
function proxiedAmong(stack: Stack<Listing>, names: string[], { placeholders, host }: Reading): string[] {
  if (placeholders === undefined && host === undefined) return [];
  return names.flatMap((name) => {
    const found = findIn(stack, name);
    const hosts = found && hostsOf(stack, found);
    return hosts ? `${name} to ${hosts.join(" or ")}` : [];
  });
}

/** Runs a read once the user has allowed each value that it decrypts, those that references draw on included. */
export function confirmRead(
  request: Request,
  subject: Subject,
  reading: Reading,
  run: (stack: Stack<Opened>) => unknown,
  approved = new Set<string>(),
): unknown {
  const all = loadStack(subject, ({ path }) => request.daemon.sessions.opened(path));
  const stack = request.connection.endpoint.grant?.view(all) ?? all;
  const asks = stack.layers.some(({ label }) => request.daemon.sessions.require(label).confirmer);
  const isForHost = reading.host !== undefined;
  const question = asks ? nextQuestion(request, namesRead(stack, reading), approved, isForHost) : [];
  // Another process can replace a file even within this tick, so the answer comes from the state that was checked.
  if (!question[0]) return run(stack);
  if (reading.passive)
    throw new VaultError("DENIED", "This read would have to be confirmed, and is passive.", { reason: "unconfirmed" });
  const { connection, daemon } = request;
  // A glob may match more once the dialog has closed than it did before.
  const again = (): unknown => confirmRead(request, subject, reading, run, approved);
  const open = isForHost && openQuestions.get(connection);
  if (open) return open.then(again);
  const sent = proxiedAmong(
    stack,
    question.flatMap(({ names }) => names),
    reading,
  );
  const read = `read ${question.map(({ names, path }) => `${listNames(names, 50)} from ${path}`).join(", and ")}`;
  // Of vaults that are read side by side, another may be the one that has the hosts.
  const lasts = sent.length > 0 || isForHost || (reading.placeholders !== undefined && reading.unresolved);
  const use = sent.length > 0 ? `send ${listNames(sent, 50)}` : "use that";
  const action = lasts ? `${read}, and for the rest of this run to ${use}` : read;
  const answered = confirm(request, question[0].path, action)
    .then(() => {
      for (const { names, path, confirmer } of question) {
        const standing = lasts ? confirmer.allowedToProxy(connection) : undefined;
        for (const name of names) for (const set of [approved, standing]) set?.add(`${name} ${path}`);
      }
      for (const { label } of stack.layers) daemon.sessions.touch(label);
    })
    .finally(() => isForHost && openQuestions.delete(connection));
  if (isForHost) openQuestions.set(connection, answered);
  return answered.then(again);
}
