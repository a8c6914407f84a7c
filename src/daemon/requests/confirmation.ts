import { VaultError } from "../../base/errors.js";
import type { Stack } from "../../project/stack-reading.js";
import type { Reading } from "../../protocol/methods/policy.js";
import type { Subject, View } from "../../session/subject.js";
import { loadStack, namesRead } from "../../session/subject.js";
import type { Listing, Opened } from "../../vault/file/document.js";
import { listNames } from "../../vault/secrets/names.js";
import type { Request } from "./request.js";

/** Waits for the user's yes, where the vault was unlocked with `--confirm`. */
export async function confirm({ daemon, connection }: Request, path: string, action: string): Promise<void> {
  const allowed = (await daemon.sessions.require(path).confirmer?.ask(connection, action)) ?? true;
  // A lock dismisses the dialog, and is the better explanation.
  daemon.sessions.require(path);
  if (!allowed || connection.closed) throw new VaultError("DENIED", `The request to ${action} was not confirmed.`);
  daemon.sessions.touch(path);
}

/** The first question that is still open about a read: what it takes from the layers that share one way to ask. */
function nextQuestion({ daemon }: Request, read: Map<Opened, string[]>, approved: Set<string>) {
  const open = [...read].flatMap(([{ label: path }, all]) => {
    const { confirmer } = daemon.sessions.require(path);
    const names = confirmer ? all.filter((name) => !approved.has(`${name} ${path}`)) : [];
    return confirmer && names.length > 0 ? { path, names, confirmer } : [];
  });
  return open.filter(({ confirmer }) => open[0]?.confirmer.isLike(confirmer));
}

/** Runs a read once the user has allowed each value that it decrypts, those that references draw on included. */
export function confirmRead(
  request: Request,
  subject: Subject,
  reading: Reading,
  run: (view: View, stack: Stack<Listing>) => unknown,
  approved = new Set<string>(),
): unknown {
  const all = loadStack(subject, ({ path }) => request.daemon.sessions.opened(path));
  const stack = request.connection.endpoint.grant?.view(all) ?? all;
  const asks = stack.layers.some(({ label }) => request.daemon.sessions.require(label).confirmer);
  const question = asks ? nextQuestion(request, namesRead(stack, reading), approved) : [];
  // Another process can replace a file even within this tick, so the answer comes from the state that was checked.
  if (!question[0]) return run(() => stack as never, stack);
  if (reading.passive)
    throw new VaultError("DENIED", "This read would have to be confirmed, and is passive.", { reason: "unconfirmed" });
  const action = `read ${question.map(({ names, path }) => `${listNames(names, 50)} from ${path}`).join(", and ")}`;
  return confirm(request, question[0].path, action).then(() => {
    for (const { names, path } of question) for (const name of names) approved.add(`${name} ${path}`);
    for (const { label } of stack.layers) request.daemon.sessions.touch(label);
    // A glob may match more once the dialog has closed than it did before.
    return confirmRead(request, subject, reading, run, approved);
  });
}
