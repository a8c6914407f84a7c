import { setTimeout as sleep } from "node:timers/promises";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { forbidInspector, forbidPtrace } from "../../system/hardening.js";
import { Access } from "./access.js";
import { Person } from "./ask/person.js";
import { Programs } from "./run/programs.js";
import { createServer } from "./server.js";
import type { Settings } from "./settings.js";
import { readTools } from "./tools/read.js";
import { runTool } from "./tools/run.js";
import { sessionTools } from "./tools/session.js";
import { writeTools } from "./tools/write.js";

/** Time for commands to be ended and for that to be recorded. */
const WIND_DOWN_MS = 5000;

function untilClientLeaves(): Promise<unknown> {
  return new Promise((resolve) => {
    // The transport pauses stdin when it gives up, as after a message that is too large or a broken stdout.
    process.stdin.on("end", resolve).on("close", resolve).on("pause", resolve);
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, resolve);
  });
}

/** Serves MCP on stdin and stdout. Resolves when the client has left and every command has been ended. */
export async function serve(settings: Settings): Promise<void> {
  // Passphrases and values pass through this process, and the commands that it starts are the agent's.
  forbidPtrace();
  forbidInspector();
  const access = new Access(settings);
  const person = new Person(settings);
  const programs = new Programs(settings.allowRun, settings.warn);
  const tools = [
    ...sessionTools(settings, access, person),
    ...readTools(settings, access),
    ...writeTools(settings, access, person),
    runTool(settings, access, programs),
  ];
  const calls = new Set<Promise<unknown>>();
  const left = untilClientLeaves();
  const handle = serveStdio(({ era }) => createServer({ era, tools, access, calls }), {
    // A parser's message may quote the line, and the line may hold a value.
    onerror: (error) => settings.warn(`An MCP message could not be handled (${error.name}).`),
  });
  await left;
  await handle.close();
  person.leave();
  await Promise.race([Promise.allSettled(calls), sleep(WIND_DOWN_MS)]);
}
