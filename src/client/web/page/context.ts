import { createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Layer, Status } from "../contract.js";
import type { Ask } from "./server.js";
import { messageOf } from "./wording.js";

/** What every part of the page may do with the vault on show. */
export interface Page {
  ask: Ask;
  /** Shows a passing message, and reads it out to a screen reader. */
  tell(message: string, tone?: "good" | "bad"): void;
  /** On a grant. */
  readOnly: boolean;
  /** The vault itself. */
  own: Layer;
  local: Status["local"];
  /** Goes to a name in another vault. */
  visit(vault: string, name: string): void;
}

export const PageContext = createContext<Page | undefined>(undefined);

export function usePage(): Page {
  const page = useContext(PageContext);
  if (!page) throw new Error("No vault is on show.");
  return page;
}

/** Work that a form or button starts: one piece at a time, with its failure kept for display. */
export interface Task {
  busy: boolean;
  error: string | undefined;
  run(work: () => Promise<unknown>): Promise<void>;
  clear(): void;
}

export function useTask(): Task {
  const running = useRef(false);
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<string>();
  async function run(work: () => Promise<unknown>): Promise<void> {
    if (running.current) return;
    running.current = true;
    setBusy(true);
    setError(undefined);
    await work().catch((thrown: unknown) => setError(messageOf(thrown)));
    running.current = false;
    setBusy(false);
  }
  return { busy, error, run, clear: () => setError(undefined) };
}

/** What `load` gives, loaded again when `stamp` changes. The last result stays on show meanwhile. */
export function useLoaded<T>(load: () => Promise<T>, stamp: string): { value?: T; error?: string } {
  const [loaded, setLoaded] = useState<{ value?: T; error?: string }>({});
  const order = useRef({ asked: 0, shown: 0 });
  useEffect(() => {
    const turn = ++order.current.asked;
    const show = (result: { value?: T; error?: string }): void => {
      if (turn < order.current.shown) return;
      order.current.shown = turn;
      setLoaded(result);
    };
    load().then(
      (value) => show({ value }),
      (error: unknown) => show({ error: messageOf(error) }),
    );
  }, [stamp]);
  return loaded;
}
