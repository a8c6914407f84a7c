import { isForeground } from "../../../system/processes.js";

const FOREGROUND_CHECK_MS = 1000;

/** Calls `pressed` at each Enter in the terminal, while this is the foreground job. Gives a function that stops. */
export function onEnter(pressed: () => void): () => void {
  const { stdin } = process;
  const listen = (): void => void (isForeground() ? stdin.resume() : stdin.pause());
  stdin.pause();
  stdin.on("data", pressed).on("error", () => {});
  process.on("SIGCONT", listen);
  // `bg` sends that signal, but `fg` sends none to a job that is already running.
  const timer = setInterval(() => stdin.isPaused() && listen(), FOREGROUND_CHECK_MS);
  listen();
  return () => {
    clearInterval(timer);
    process.off("SIGCONT", listen);
    stdin.destroy();
  };
}
