import { useEffect, useState } from "preact/hooks";
import type { Farewell, Listed, Status, Update } from "../contract.js";
import { Failure, follow } from "./server.js";

/** What a tab knows of the vault that it follows. */
export interface Live {
  status?: Status;
  secrets: Listed[];
  /** When the status came. */
  at: number;
  /** Goes up at each lock. Whatever may hold a value is keyed by it, and so is thrown away. */
  locks: number;
  ended?: Farewell | "unadmitted";
}

const NOTHING: Live = { secrets: [], at: 0, locks: 0 };

function masked(secrets: Listed[]): Listed[] {
  return secrets.map(({ plain: _, ...listed }) => listed);
}

function apply(live: Live, update: Update): Live {
  if (update.kind === "ended") return { ...NOTHING, ended: update.why };
  if (update.kind === "locked") return { ...live, secrets: masked(live.secrets), locks: live.locks + 1 };
  const { status, secrets = status.problem ? [] : live.secrets } = update;
  return { ...live, status, secrets, at: Date.now() };
}

/**
 * A browser drops its connections when the network changes, so one that worked is tried again, at once. It is never
 * tried later: by then another user's program could have the port, and pose as the server to get a passphrase.
 */
async function keepFollowing(vault: string | undefined, signal: AbortSignal, deliver: (update: Update) => void) {
  for (let again = true; again && !signal.aborted; ) {
    again = false;
    const error = await follow(vault, signal, (update) => {
      again = update.kind !== "ended";
      deliver(update);
    }).catch((thrown: unknown) => thrown);
    if (error instanceof Failure && error.code === "UNADMITTED") return "unadmitted";
    // A lock may be missed in between.
    if (again && !signal.aborted) deliver({ kind: "locked" });
  }
  return "stopped";
}

/** Follows a vault; by default, the one that the command chose. */
export function useLive(vault: string | undefined): Live {
  const [live, setLive] = useState(NOTHING);
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    void keepFollowing(vault, signal, (update) => setLive((before) => apply(before, update))).then((ended) => {
      if (!signal.aborted) setLive((before) => ({ ...NOTHING, ended: before.ended ?? ended }));
    });
    return () => controller.abort();
  }, [vault]);
  return live;
}
