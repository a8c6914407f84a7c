import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { processStat } from "../../src/system/processes.js";

test.runIf(process.platform === "linux")("a process's name may look like the fields that follow it", async () => {
  const script = 'process.title = "a) S 7 (é"; console.log(); setInterval(() => {}, 1000)';
  const child = spawn(process.execPath, ["-e", script], { detached: true });
  onTestFinished(() => void child.kill());
  await once(child.stdout, "data");
  expect(processStat(child.pid)).toEqual({
    name: "a) S 7 (é",
    parent: process.pid,
    group: child.pid,
    terminalGroup: -1,
  });
  child.kill();
  await once(child, "exit");
  expect(processStat(child.pid)).toBeUndefined();
});
