import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Secret } from "../../../../src/base/secret.js";
import { quickestDial } from "../../../../src/client/cli/start/bare-line.js";
import { Connection } from "../../../../src/client/transport/connection.js";
import { dialSocket } from "../../../../src/client/transport/socket.js";
import { policyOf } from "../../../../src/protocol/methods.js";
import { sandbox } from "../../../support/sandbox.js";

describe.each([
  ["node:net", dialSocket],
  ["the quickest way", quickestDial()],
])("a connection over %s", (_, dial) => {
  test("carries messages far larger than a socket's buffer, both ways, and notices the daemon's end", async () => {
    const box = await sandbox().unlocked();
    const { vault } = box;
    const connection = await Connection.open({ address: box.socket, client: "test", dial, policyOf });
    const value = Buffer.alloc(2 ** 20, "0123456789abcdef!");
    await connection.call("set", { vault, name: "BIG", value: Secret.from(value) });
    expect(value.equals((await connection.call("get", { vault, name: "BIG" })).value.bytes)).toBe(true);
    process.kill(connection.hello.pid, "SIGKILL");
    await connection.untilClosed();
    await expect(connection.call("status", { vault })).rejects.toMatchObject({ reason: "disconnected" });
  });

  test("tells a dead socket from a listener that hangs up and one that is silent", async () => {
    const box = sandbox();
    const open = (name) =>
      Connection.open({
        address: join(box.dir, name),
        client: "test",
        timeoutMs: name === "silent" ? 50 : null,
        dial,
        policyOf,
      });
    for (const [name, accept] of [
      ["rude", (socket) => socket.destroy()],
      ["silent", (socket) => socket.resume()],
    ]) {
      const server = createServer(accept).listen(join(box.dir, name));
      onTestFinished(() => void server.close());
      await once(server, "listening");
    }
    box.write("dead", "");
    await expect(open("dead")).rejects.toMatchObject({ reason: "no-daemon" });
    await expect(open("rude")).rejects.toMatchObject({ reason: "disconnected" });
    await expect(open("silent")).rejects.toMatchObject({ reason: "timeout" });
  });
});

test("where Node would warn of its private interface, get does without it", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  const result = await box.run(["get", "A"], { env: { NODE_OPTIONS: "--pending-deprecation --throw-deprecation" } });
  expect(result).toMatchObject({ code: 0, stdout: "1", stderr: "" });
});
