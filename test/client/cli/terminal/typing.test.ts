import { expect, test } from "vitest";
import { Typing } from "../../../../src/client/cli/terminal/typing.js";

function type(chunks, multiline = true) {
  const typing = new Typing(multiline);
  for (const chunk of chunks) typing.push(Buffer.from(chunk).toString("latin1"));
  return typing;
}

test.each([
  ["Backspace takes a whole character", "a世\x7fb\r", "ab"],
  ["Ctrl-U takes the line", "wrong\x15right\r", "right"],
  ["Ctrl-W takes a word", "one two\x17\r", "one "],
  ["arrow keys add nothing", "a\x1b[D\x1bOCb\r", "ab"],
  ["a marked paste keeps its control characters", "\x1b[200~a\x7f\x03\x1b[201~\r", "a\x7f\x03"],
])("%s", (_, keys, answer) => {
  const typing = type([keys]);
  expect([typing.complete, typing.answer.toString()]).toEqual([true, answer]);
});

test("a line end that arrives with its line is a paste, of which more may follow", () => {
  expect(type(["line\r"]).pasted).toBe(true);
  expect(type([..."line\r"]).pasted).toBe(false);
});

test("Ctrl-C gets out of a paste whose end never came, and Ctrl-D out of an unfinished PEM block", () => {
  expect(type(["\x1b[200~half", "\x03"]).cancelled).toBe(true);
  expect(type(["-----BEGIN KEY-----\r"]).complete).toBe(false);
  expect(type(["-----BEGIN KEY-----\r", "\x04"]).complete).toBe(true);
});

test("where one line is wanted, the rest is kept apart", () => {
  const typing = type(["one\r\ntwo\r"], false);
  expect([typing.answer.toString(), typing.surplus]).toEqual(["one", "two\r"]);
});
