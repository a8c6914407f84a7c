import { expect, test } from "vitest";
import { sandbox } from "../../support/sandbox.js";

const vault = () => sandbox().unlocked({ KEY: "hush-hush", PEM: "first line\nsecond line" });
const redact = (...command) => ["run", "--redact", "--", ...command];
const WHICH = 'for fd in 0 1 2; do test -t $fd && printf "tty " >&2 || printf "no " >&2; done';

test("--redact gives its command a whole terminal: size, prompts, echo, and all of its output", async () => {
  const box = await vault();
  const script = `${WHICH}; stty size
    echo "$KEY" > /dev/tty; echo "$PEM"
    trap 'stty size; resized=1' WINCH; echo resize; until [ "$resized" ]; do sleep 0.05; done
    read -rsp "Password: " password < /dev/tty; echo "got \${#password}"
    read -rp "Name: " name; printf '\\033[?25h'; read -rs _
    seq 20000; exit 7`;
  const terminal = box.terminal(redact("bash", "-c", script));
  await terminal.sees("tty tty tty 50 200\r\n[redacted:KEY]\r\n[redacted:PEM]\r\nresize\r\n");
  terminal.resize(90, 30);
  await terminal.sees("30 90");
  await terminal.answer("Password: ", "unseen");
  await terminal.sees("got 6\r\nName: ");
  // Each of these is the start of a value, and must be shown all the same.
  terminal.type("hu");
  await terminal.answer("hu", "go");
  await terminal.answer("\x1b[?25h", "");
  const { code, screen } = await terminal.done;
  expect([code, screen.includes("unseen")]).toEqual([7, false]);
  expect(screen).toContain("\r\n19000\r\n");
});

test("--redact keeps each stream's kind, restores the modes, and lets Ctrl-C end a script", async () => {
  const box = await vault();
  box.write("which", `${WHICH}; echo "$KEY"; echo "$KEY." >&2`, 0o755);
  const shell = box.terminal(["--norc"], { program: "bash", env: { PS1: "shell> " } });
  const run = "env-vault run --redact --";
  await shell.answer("shell> ", `stty -g > before; ${run} ./which > out; echo | ${run} ./which; ${run} ./which 2> err`);
  await shell.sees("tty no tty [redacted:KEY].\r\nno tty tty [redacted:KEY]\r\n[redacted:KEY].\r\n[redacted:KEY]\r\n");
  await shell.answer(
    "shell> ",
    `${run} absent; echo "code $?"; ${run} stty raw; stty -g | cmp - before && echo sa""me`,
  );
  await shell.sees("code 127\r\nsame");
  expect([box.read("out"), box.read("err")]).toEqual(["[redacted:KEY]\n", "tty tty no [redacted:KEY].\n"]);

  await shell.answer("shell> ", `${run} sh -c 'echo a""sk >&2; read line; echo "read $line"' | tr a-z A-Z`);
  await shell.answer("ask", "typed");
  await shell.sees("READ TYPED");

  await shell.answer("shell> ", `${run} sh -c 'echo a""sk; read line; echo "read $line"' &`);
  await shell.answer("ask", "fg");
  await shell.answer("read $line", "later");
  await shell.sees("read later");

  await shell.answer("shell> ", `bash -c '${run} sh -c "echo wai""ting; sleep 500"; echo went""on'`);
  await shell.sees("waiting");
  shell.type("\x03");
  await shell.sees("shell> ");
  expect(shell.screen()).not.toContain("wenton");
});

test("--redact says so where it cannot make a terminal", async () => {
  const box = await vault();
  const terminal = box.terminal(redact("sh", "-c", `${WHICH}; echo $KEY`), { env: { NODE_OPTIONS: "--no-addons" } });
  expect((await terminal.done).screen).toMatch(/cannot make a terminal .*\r\ntty no no \[redacted:KEY\]/);
});
