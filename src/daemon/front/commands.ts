// What each everyday command prints or runs. Where Node would fail or warn, there is no answer, and Node has the words.

import { EXIT_CODES } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import type { Everyday } from "../../project/everyday.js";
import { fallsBackInRepository } from "../../project/locate.js";
import { isAnyLocked } from "../../protocol/events.js";
import type { Selection } from "../../protocol/methods/selection.js";
import type { Caller } from "../../protocol/methods.js";
import { statusLines } from "../../session/status-text.js";
import { whyNoVariable } from "../../system/environment.js";
import { quoteForShell, whyNoAssignment } from "../../system/shell-words.js";
import { within } from "../../system/surroundings.js";
import type { Answer, Invocation } from "./wire.js";

/** One command, with its vault found. */
export interface Asked {
  vault: Caller;
  everyday: Everyday;
  invocation: Invocation;
}

type Command = (asked: Asked) => Promise<Answer | undefined>;

const [NEWLINE, NUL] = [Buffer.from("\n"), Buffer.from("\0")];
/** Beyond this, some platform has no room for a value in a variable, and `export` may warn. */
const QUIET_VALUE_BYTES = 32_000;

function lines(texts: readonly string[], code = 0): Answer {
  return { kind: "P", code, pieces: [Buffer.from(texts.map((text) => `${printable(text)}\n`).join(""))] };
}

async function namesIn(vault: Caller): Promise<string[]> {
  return (await vault.call("list", {})).secrets.map(({ name }) => name);
}

/** Every value, provided that none is left out. */
async function allValues(
  vault: Caller,
  fits: (name: string, value: Uint8Array) => boolean,
): Promise<Selection["secrets"] | undefined> {
  const { secrets, expired } = await vault.call("getMany", {});
  return expired.length === 0 && secrets.every(({ name, value }) => fits(name, value.bytes)) ? secrets : undefined;
}

const get: Command = async ({ vault, everyday, invocation }) => {
  const { bytes } = (await vault.call("get", { name: everyday.operands[0] as string })).value;
  return { kind: "P", pieces: invocation.printsToTerminal && bytes.at(-1) !== NEWLINE[0] ? [bytes, NEWLINE] : [bytes] };
};

const has: Command = async ({ vault, everyday }) =>
  lines([], (await vault.call("has", { name: everyday.operands[0] as string })).has ? 0 : EXIT_CODES.NOT_FOUND);

const list: Command = async ({ vault, invocation }) => {
  const names = await namesIn(vault);
  return names.length === 0 && invocation.printsToTerminal ? undefined : lines(names);
};

const status: Command = async ({ vault, invocation }) => {
  const state = await vault.call("status", {});
  return within(invocation, () => lines(statusLines(state), isAnyLocked(state) ? EXIT_CODES.LOCKED : 0));
};

const exportAll: Command = async ({ vault }) => {
  const secrets = await allValues(
    vault,
    (name, value) => value.length < QUIET_VALUE_BYTES && !whyNoAssignment(name, value),
  );
  const pieces = secrets?.flatMap(({ name, value }) => [
    Buffer.from(`${name}=`),
    ...quoteForShell(value.bytes),
    NEWLINE,
  ]);
  return pieces && { kind: "P", pieces };
};

const run: Command = async ({ vault, everyday, invocation }) => {
  if (within(invocation, () => fallsBackInRepository(everyday.choice, vault.file))) return undefined;
  const secrets = await allValues(vault, (name, value) => !invocation.guarded.has(name) && !whyNoVariable(name, value));
  return (
    secrets && { kind: "X", pieces: secrets.flatMap(({ name, value }) => [Buffer.from(`${name}=`), value.bytes, NUL]) }
  );
};

/** The commands that are answered, each with the number of names that it takes. */
export const COMMANDS: [name: string, names: number, answer: Command][] = [
  ["get", 1, get],
  ["has", 1, has],
  ["list", 0, list],
  ["status", 0, status],
  ["export", 0, exportAll],
  ["run", 0, run],
];

/** Completes the name that is being typed, which is the line's last word. */
export const complete: Command = async ({ vault, invocation }) => {
  const typed = invocation.words.at(-1) ?? "";
  return lines(["words", ...(await namesIn(vault)).filter((name) => name.startsWith(typed))]);
};
