import type { Problem, Replies, Update, Written } from "../contract.js";
import type { Request } from "../requests.js";

/** Session storage belongs to one tab and one port, and outlives a reload. No secret's value is ever put there. */
const CREDENTIAL = "credential";

/** What the server refused, or that it could not be reached. */
export class Failure extends Error {
  readonly code: string;
  readonly reason: string | undefined;

  constructor({ code, reason, message }: Problem) {
    super(message);
    this.code = code;
    this.reason = reason;
  }
}

/** Sends one action about the vault on show, or the layer that `vault` names. A write resolves once the list shows it. */
export type Ask = <A extends keyof Replies>(action: A, request: Request<A>) => Promise<Replies[A]>;

async function post(path: string, body: unknown, signal?: AbortSignal): Promise<Response> {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${sessionStorage.getItem(CREDENTIAL)}` };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), signal }).catch(() => {
    throw new Failure({ code: "UNREACHABLE", message: "`env-vault ui` did not answer. Is it still running?" });
  });
  if (response.ok) return response;
  const { error } = (await response.json()) as { error: Problem };
  throw new Failure(response.status === 401 ? { ...error, code: "UNADMITTED" } : error);
}

/** Spends the token in the address, if there is one. Says whether this tab has a credential. */
export async function enter(): Promise<boolean> {
  const token = location.hash.slice(1);
  history.replaceState(null, "", "/");
  try {
    if (token) {
      const { credential } = (await (await post("/enter", { token })).json()) as { credential: string };
      sessionStorage.clear();
      sessionStorage.setItem(CREDENTIAL, credential);
    }
  } catch {
    // A spent address may have been opened again in the very tab that spent it.
  }
  return sessionStorage.getItem(CREDENTIAL) !== null;
}

/** How many of the server's writes the latest status shows, and who waits for the next status. */
const shown = { writes: 0, waiting: [] as (() => void)[] };

export function askAbout(vault: string, onNotes: (notes: string[]) => void): Ask {
  return async (action, request) => {
    const reply = await (await post(`/api/${action}`, { ...request, vault: request.vault ?? vault })).json();
    const { writes = 0, notes = [] } = reply as Partial<Written>;
    if (notes.length > 0) onNotes(notes);
    while (shown.writes < writes) await new Promise<void>((resolve) => shown.waiting.push(resolve));
    return reply;
  };
}

function receive(update: Update, deliver: (update: Update) => void): void {
  deliver(update);
  if (update.kind !== "status") return;
  shown.writes = update.status.writes;
  for (const resolve of shown.waiting.splice(0)) resolve();
}

/** Delivers a vault's updates until the connection ends. */
export async function follow(vault: string | undefined, signal: AbortSignal, deliver: (update: Update) => void) {
  const reader = (await post("/api/follow", { vault }, signal)).body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    for (const line of lines) if (!signal.aborted) receive(JSON.parse(line) as Update, deliver);
  }
}
