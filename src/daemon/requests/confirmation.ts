import { VaultError } from "../../base/errors.js";
import type { Method, Params } from "../../protocol/methods.js";
import { policyOf } from "../../protocol/methods.js";
import type { View } from "../../session/operations.js";
import { listNames } from "../../vault/secrets/names.js";
import { selectEntries } from "../../vault/secrets/read.js";
import type { Request } from "./request.js";

/** Waits for the user's yes, where the vault was unlocked with `--confirm`. */
async function confirm({ daemon, connection }: Request, path: string, action: string): Promise<void> {
  const allowed = (await daemon.sessions.require(path).confirmer?.ask(connection, action)) ?? true;
  // A lock dismisses the dialog, and is the better explanation.
  daemon.sessions.require(path);
  if (!allowed || connection.closed) throw new VaultError("DENIED", `The request to ${action} was not confirmed.`);
}

/** Asks what the method's policy says to ask, and then runs the request. */
export async function confirmThenRun<M extends Method>(
  request: Request,
  path: string,
  method: M,
  params: Params<M>,
  run: (view?: View) => unknown,
): Promise<unknown> {
  const question = policyOf(method).confirm;
  if (question === "never") return run();
  if ("action" in question) {
    await confirm(request, path, `${question.action(params)} ${path}`);
    return run();
  }
  const approved = new Set<string>();
  // A glob may match more once the dialog has closed than it did before.
  for (;;) {
    const vault = request.daemon.sessions.require(path).session.store.current();
    const checked = request.connection.endpoint.grant?.view(vault) ?? vault;
    const selected = selectEntries(checked, question.reveals(params));
    const names = selected.map(({ name }) => name).filter((name) => !approved.has(name));
    // Another process can replace the file even within this tick, so the answer comes from the state that was checked.
    if (names.length === 0) return run((latest) => ({ ...latest, ...checked }));
    await confirm(request, path, `read ${listNames(names, 50)} from ${path}`);
    for (const name of names) approved.add(name);
  }
}
