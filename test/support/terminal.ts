import { spawn } from "@lydell/node-pty";
import { expect, onTestFinished, vi } from "vitest";

/** Runs a program in a real pseudo-terminal. */
export function openTerminal(program, args, { cwd, env }) {
  const pty = spawn(program, args, { cwd, env: { TERM: "xterm", ...env }, cols: 200, rows: 50 });
  let screen = "";
  let seen = 0;
  let running = true;
  pty.onData((data) => {
    screen += data;
  });
  const done = new Promise((resolve) =>
    pty.onExit(({ exitCode, signal }) => {
      running = false;
      resolve({ code: exitCode, signal, screen });
    }),
  );
  onTestFinished(() => {
    if (running) pty.kill("SIGKILL");
  });
  const terminal = {
    pid: pty.pid,
    /** Resolves with `{ code, signal, screen }`. */
    done,
    screen: () => screen,
    type: (text) => pty.write(text),
    kill: (signal) => pty.kill(signal),
    resize: (columns, rows) => pty.resize(columns, rows),
    /** Waits for `text` to appear after what was last waited for. */
    async sees(text) {
      await vi.waitFor(() => expect(screen.slice(seen)).toContain(text), { timeout: 60_000, interval: 10 });
      seen = screen.indexOf(text, seen) + text.length;
    },
    /** Waits for a prompt, then types a line. */
    async answer(prompt, line) {
      await terminal.sees(prompt);
      pty.write(`${line}\r`);
    },
  };
  return terminal;
}
