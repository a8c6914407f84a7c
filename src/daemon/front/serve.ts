import { dirname } from "node:path";
import { ResponseError } from "vscode-jsonrpc/node";
import { type Secret, wipeAll } from "../../base/secret.js";
import type { Everyday } from "../../project/everyday.js";
import { isPlain, mayBeSeveral, parseEveryday, runLabel } from "../../project/everyday.js";
import { answerPrompt, isUnchanged, UNCHANGED } from "../../project/hook/answer.js";
import { DIALECTS } from "../../project/hook/dialects.js";
import { locateVault, passedOver } from "../../project/locate.js";
import { environmentsAbove } from "../../project/stack.js";
import { type Failure, fromFailure } from "../../protocol/failure.js";
import type { Caller } from "../../protocol/methods.js";
import { inOneLook, statsOf } from "../../system/one-look.js";
import { processNames } from "../../system/processes.js";
import { daemonAddress } from "../../system/socket-address.js";
import { checkSocket } from "../../system/socket-checks.js";
import { within } from "../../system/surroundings.js";
import { realVaultPath } from "../../vault/file/path.js";
import type { Connection } from "../connections/connection.js";
import { dispatch } from "../requests/dispatch.js";
import type { Request, Services } from "../requests/request.js";
import { COMMANDS, complete } from "./commands.js";
import type { Answer, Invocation } from "./wire.js";
import { encodeAnswer, notMine, readInvocation } from "./wire.js";

/** With more, starting Node is the smaller part of `run` and `export`, and a declined answer would be costly. */
const MAX_VALUES = 2000;

let rootInode: bigint | undefined;

/** Whether Node, started in the same place, would see the same files and come to this daemon. */
function isOurs({ address }: Services, { folder, inodes }: Invocation): boolean {
  rootInode ??= statsOf("/")?.ino;
  if (inodes !== `${rootInode} ${statsOf(folder)?.ino}` || daemonAddress() !== address) return false;
  // The front has checked who listens, so the way to a private folder need not be walked.
  return (Number(statsOf(dirname(address))?.mode ?? 0o777) & 0o077) === 0 || checkSocket(address) === "ours";
}

/** Works out what the words mean. To be called within the invocation's surroundings. */
function interpret({ words, isCompletion }: Invocation) {
  const everyday = parseEveryday(isCompletion ? words.slice(0, -1) : words);
  if (!everyday) return undefined;
  const { command, operands, program = [], choice } = everyday;
  if (isCompletion && (operands.length > 0 || choice.local === false)) return undefined;
  const answer = isCompletion ? complete : COMMANDS.find(([name, names]) => isPlain(everyday, name, names))?.[2];
  const file = realVaultPath(locateVault(choice));
  // The front has found the program.
  const label = command === "run" ? runLabel(program, true) : `env-vault ${isCompletion ? "completion" : command}`;
  return answer && !passedOver(choice, file) ? { everyday, answer, file, label } : undefined;
}

/** A question to the user is left to Node, before it is asked. So is a warning about layers, and a large job. */
function isQuick({ sessions }: Services, file: string, { command, choice }: Everyday): boolean {
  const layers = sessions.layersOf(file, choice.local);
  if (choice.env !== undefined && environmentsAbove(file, layers).length > 0) return false;
  if (!["get", "run", "export"].includes(command)) return true;
  return layers.every((layer) => {
    const { session, confirmer } = sessions.require(layer);
    return !confirmer && (command === "get" || session.store.lastSeen.document.entries.length <= MAX_VALUES);
  });
}

/** A way to the vault at `file`, for one answer. */
type Open = (file: string, local?: boolean) => Caller;

/** How to answer, once it is certain that the daemon will try. */
interface Job {
  /** What the audit log calls it. */
  label: string;
  answer(open: Open): Promise<Answer | undefined>;
  isLogged: boolean;
}

function commandJob(daemon: Services, invocation: Invocation): Job | undefined {
  const meant = within(invocation, () => interpret(invocation));
  if (!meant) return undefined;
  const { everyday, file, label, answer } = meant;
  if (!invocation.isCompletion && !isQuick(daemon, file, everyday)) return undefined;
  return {
    label,
    answer: (open) => answer({ vault: open(file, everyday.choice.local), everyday, invocation }),
    // Node completes names from the file, unless the socket may be a grant.
    isLogged: !invocation.isCompletion || Boolean(invocation.variables.get("ENV_VAULT_SOCK")),
  };
}

function promptJob({ sessions }: Services, invocation: Invocation, shell: string): Job | undefined {
  const dialect = DIALECTS.get(shell);
  // Several vaults side by side are resolved by a client, which does not wipe what it has read.
  if ((!dialect && shell !== UNCHANGED) || mayBeSeveral(invocation.variables.get("ENV_VAULT_ENV"))) return undefined;
  const there = <T>(look: () => T): T => within(invocation, look);
  const [token = ""] = invocation.words;
  const statusOf = (file: string) => sessions.status(file);
  return {
    label: "env-vault hook",
    answer: async (open) =>
      dialect
        ? { kind: "P", pieces: await answerPrompt({ token, open, there }, dialect) }
        : { kind: "P", pieces: [], code: (await isUnchanged({ token, open, there, statusOf })) ? 0 : 1 },
    isLogged: true,
  };
}

async function answerFront(daemon: Services, connection: Connection, params: unknown): Promise<Secret | undefined> {
  const invocation = connection.endpoint.grant ? undefined : readInvocation(params);
  if (!invocation || !within(invocation, () => isOurs(daemon, invocation))) return undefined;
  const job =
    invocation.shell === undefined ? commandJob(daemon, invocation) : promptJob(daemon, invocation, invocation.shell);
  if (!job) return undefined;
  connection.greeted = true;
  connection.who.client = job.label.slice(0, 200);

  // What is declined will be asked again by Node, and logged then.
  const entries: Parameters<Request["audit"]["record"]>[0][] = [];
  const audit: Request["audit"] = { record: (entry) => void entries.push(entry) };
  const results: unknown[] = [];
  const open: Open = (file, local) => ({
    file,
    async call(method, fields) {
      const result = await dispatch(daemon, connection, method, { ...fields, vault: file, local }, audit);
      if (result instanceof ResponseError) throw fromFailure(result as Failure);
      results.push(result);
      return result as never;
    },
  });
  try {
    const answer = await job.answer(open);
    const reply = answer && encodeAnswer(answer);
    if (reply && job.isLogged && entries.length > 0) {
      const names = processNames(connection.who.pid);
      for (const entry of entries) daemon.audit.record(Object.assign(entry, names));
    }
    return reply;
  } finally {
    wipeAll(results);
  }
}

/** The reply to the native front's request. Every failure is "not mine": Node meets it again, and words it. */
export async function serveFront(daemon: Services, connection: Connection, params: unknown): Promise<Secret> {
  return (await inOneLook(() => answerFront(daemon, connection, params)).catch(() => undefined)) ?? notMine();
}
