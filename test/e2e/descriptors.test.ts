import { expect, test } from "vitest";
import { asMacos } from "../support/platforms.js";
import { sandbox } from "../support/sandbox.js";

const OPEN = 'for fd in {3..70}; do [ ! -e /dev/fd/$fd ] || printf "%s " $fd; done';
// zsh numbers its pipes from 11, in among Node's own, and bash from 63.
const SET_UP = "exec 5< <(echo five) 11< <(echo eleven) 12< <(echo twelve) 13<&12 9<plain 60<plain";

test.for([
  ["as it is", () => ({})],
  ["as on macOS", (box) => asMacos(box)],
  ["as on macOS without native code", (box) => asMacos(box, "--no-addons")],
])("run hands over its caller's descriptors, %s", async ([name, variables]) => {
  const box = await sandbox().unlocked({ KEY: "hush-hush" });
  box.write("plain", "plain\n");
  const env = variables(box);
  for (const flags of ["", "--redact", "--as-file KEY"]) {
    const script = `cat /dev/fd/{9,5,11,12,60} "$0"; ${OPEN}`;
    const { stdout, stderr } = await box.shell(
      `${SET_UP}; env-vault run ${flags} -- bash -c '${script}' <(echo last)`,
      {
        env,
      },
    );
    const [, text, open] = /^(.*\n)?(.*)$/s.exec(stdout);
    expect([flags, text, stderr]).toEqual([flags, "plain\nfive\neleven\ntwelve\nplain\nlast\n", ""]);
    // On a real Mac, it takes native code to know Node's own pipes.
    if (process.platform === "linux" || !name.includes("native")) expect(open).toBe("5 9 11 12 13 60 63 ");
  }
});

test("run hands over both ends of a pipe, which is how make passes its job server", async () => {
  const box = await sandbox().unlocked();
  const perl = '$^F = 4; pipe R, W; exec qw(env-vault run -- sh -c), "echo token >&4; head -1 <&3"';
  expect(await box.spawn("perl", ["-e", perl]).done).toMatchObject({ stdout: "token\n", stderr: "" });
});
