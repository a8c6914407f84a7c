// The front against daemons that do not simply answer, and callers that do not simply listen.
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { buildFront, lacksFront, SANITIZED, withoutNode } from "../support/front.js";
import { firstRelease, lacksRelease } from "../support/released.js";
import { eventually, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const front = () => buildFront("cc", SANITIZED);
const AS_NODE = { code: 99, stdout: "NODE\n", stderr: "" };

function reply(kind, body, length = body.length) {
  const header = Buffer.from(`EV${kind}\0\0\0\0\0`);
  header.writeUInt32BE(length, 4);
  return Buffer.concat([header, Buffer.from(body)]);
}

/** A listener in the daemon's place. It keeps what it hears, and ends each connection with `stand.answer`, if set. */
async function standIn(box) {
  const stand = {
    heard: [],
    answer: reply("N", ""),
    env: { ...withoutNode(box), ENV_VAULT_SOCK: join(box.root, "s") },
  };
  const server = createServer((socket) =>
    socket
      .on("error", () => {})
      .once("data", (request) => {
        stand.heard.push(Buffer.from(/\["(\w*)"\]/.exec(request)[1], "hex").toString());
        if (stand.answer !== undefined) socket.end(stand.answer);
      }),
  );
  await once(server.listen(stand.env.ENV_VAULT_SOCK), "listening");
  onTestFinished(() => void server.close());
  return stand;
}

describe.skipIf(lacksFront())("the front", () => {
  test("uses nothing of a reply that is short, oversized, of the wrong kind or never comes", async () => {
    const box = sandbox();
    const stand = await standIn(box);
    const run = (args, answer) => box.spawn(front(), args, { env: Object.assign(stand, { answer }).env }).done;
    expect(await run(["get", "A"], reply("P", "value"))).toMatchObject({ code: 0, stdout: "value" });
    expect(await run(["run", "--", "printenv", "A"], reply("X", "A=1\0"))).toMatchObject({ stdout: "1\n" });
    const huge = reply("P", Buffer.alloc(2 ** 23 + 1));
    for (const answer of [
      "",
      "EVP",
      reply("P", "val", 5),
      reply("P", "", 2 ** 32 - 1),
      huge,
      reply("X", ""),
      undefined,
    ])
      expect(await run(["get", "A"], answer)).toMatchObject(AS_NODE);
    for (const answer of [reply("P", "A=1\0"), reply("X", "A=1"), reply("X", "A\0"), reply("X", "=1\0")])
      expect(await run(["run", "--", "true"], answer)).toMatchObject(AS_NODE);
  });

  test("sends nothing where a word or a variable may be a secret, and no argument of a program", async () => {
    const box = sandbox();
    const { env, heard } = await standIn(box);
    const lines = ["set A SECRET", "get A SECRET", "export A=SECRET", "run curl SECRET", "run -- A=SECRET", "SECRET"];
    for (const line of lines) expect(await box.spawn(front(), line.split(" "), { env }).done).toMatchObject(AS_NODE);
    await box.spawn(front(), ["__complete"], { env, input: "env-vault set A SECRET" }).done;
    for (const name of ["ENV_VAULT_PASSPHRASE", "ENV_VAULT_IDENTITY", "ENV_VAULT_KEY_FILE"])
      await box.spawn(front(), ["get", "A"], { env: { ...env, [name]: "SECRET" } }).done;
    expect(heard).toEqual([]);
    await box.spawn(front(), ["run", "--", "echo", "SECRET"], { env: { ...env, TOKEN: "SECRET" } }).done;
    expect(heard).toEqual([expect.stringContaining("echo")]);
    expect(heard[0]).not.toContain("SECRET");
  });

  test("dies of Ctrl-C while it waits", async () => {
    const box = sandbox();
    const stand = Object.assign(await standIn(box), { answer: undefined });
    const child = box.spawn(front(), ["get", "A"], { env: stand.env });
    await eventually(() => expect(stand.heard).toHaveLength(1));
    child.kill("SIGINT");
    expect(await child.done).toMatchObject({ signal: "SIGINT", stdout: "" });
  });

  test("ends as Node does on a closed pipe and a full disk, and ends a terminal's line", async () => {
    const box = await sandbox().unlocked({ A: "value", LARGE: "x".repeat(500_000) });
    const env = { ...withoutNode(box), FRONT: front() };
    const piped = await box.shell('"$FRONT" get LARGE | head -c 1; echo " ${PIPESTATUS[0]}"', { env });
    expect((await box.shell('"$FRONT" get LARGE', { env })).stdout).toBe("x".repeat(500_000));
    expect(piped).toMatchObject({ stdout: "x 141\n", stderr: "" });
    const [native, node] = [
      await box.shell(`'${front()}' get A > /dev/full`),
      await box.shell("env-vault get A > /dev/full"),
    ];
    expect(native).toEqual({ ...node, code: 1 });
    expect((await box.terminal(["get", "A"], { program: front(), env }).done).screen).toBe("value\r\n");
    const replacing = box.terminal(["run", "--", "true"], { program: front(), env: { A: "other" } });
    expect((await replacing.done).screen).toContain("The vault replaces A");
  });

  test("leaves a confirmation to Node, which asks once, and a grant too", async () => {
    const box = await sandbox().unlocked({ A: "value" });
    const env = { ENV_VAULT_SOCK: (await box.ok(["grant", "--only", "A"])).trim() };
    expect(await box.spawn(front(), ["get", "A"], { env: { ...env, ...withoutNode(box) } }).done).toMatchObject(
      AS_NODE,
    );
    expect(await box.spawn(front(), ["get", "A"], { env }).done).toMatchObject({ stdout: "value" });
    const ask = box.write("ask", `#!/bin/sh\necho asked >> '${box.dir}/asked'\nexit 1\n`, 0o755);
    await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_ASKPASS: ask } });
    expect(await box.spawn(front(), ["get", "A"]).done).toMatchObject({ code: 5, stdout: "" });
    expect(box.read("asked")).toBe("asked\n");
  });

  describe.skipIf(lacksRelease())("and the first release's daemon", () => {
    const released = firstRelease();

    test("gets its value through Node, with one line in the log", async () => {
      const box = await sandbox().init({ A: "value" });
      await released.ok(box, ["unlock"], { env: WITH_PASSPHRASE });
      expect(await box.spawn(front(), ["get", "A"]).done).toMatchObject({ code: 0, stdout: "value", stderr: "" });
      expect((await box.json(["audit"])).map(({ action }) => action)).toEqual(["unlock", "get"]);
      await box.ok(["daemon", "stop"]);
    });
  });
});
