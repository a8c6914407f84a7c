import { Command, CommanderError, Help } from "commander";
import { EXIT_CODES, VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { holdsPrivateKey } from "../../base/private-key.js";
import { VERSION } from "../../protocol/version.js";
import { writeAll } from "../../system/streams.js";
import { type Register, subcommand } from "./command.js";
import { registerAudit } from "./commands/audit.js";
import { registerCheck } from "./commands/check.js";
import { registerCompletion } from "./commands/completion.js";
import { registerConfig } from "./commands/config.js";
import { registerCopy } from "./commands/copy.js";
import { registerCredential } from "./commands/credential.js";
import { registerDaemon } from "./commands/daemon.js";
import { registerDelete } from "./commands/delete.js";
import { registerDiff } from "./commands/diff.js";
import { registerDoctor } from "./commands/doctor.js";
import { registerEdit } from "./commands/edit.js";
import { registerEncrypt } from "./commands/encrypt.js";
import { registerEnvironments } from "./commands/environments.js";
import { registerExport } from "./commands/export.js";
import { registerGet } from "./commands/get.js";
import { registerGit } from "./commands/git.js";
import { registerGrant } from "./commands/grant.js";
import { registerHistory } from "./commands/history.js";
import { registerHook } from "./commands/hook.js";
import { registerIdentity } from "./commands/identity.js";
import { registerImport } from "./commands/import.js";
import { registerInit } from "./commands/init.js";
import { registerKeychain } from "./commands/keychain.js";
import { registerList } from "./commands/list.js";
import { registerLock } from "./commands/lock.js";
import { registerMcp } from "./commands/mcp.js";
import { registerMigrate } from "./commands/migrate.js";
import { registerRecipients } from "./commands/recipients.js";
import { registerRename } from "./commands/rename.js";
import { registerRepair } from "./commands/repair.js";
import { registerRotate } from "./commands/rotate.js";
import { registerRun } from "./commands/run.js";
import { registerScan } from "./commands/scan.js";
import { registerGenerate, registerSet } from "./commands/set.js";
import { registerTrust } from "./commands/trust.js";
import { registerTypes } from "./commands/types.js";
import { registerUi } from "./commands/ui.js";
import { registerUnlock } from "./commands/unlock.js";
import { registerWatch } from "./commands/watch.js";
import { globalOptions } from "./context/global-options.js";
import { paint } from "./terminal/colour.js";
import { print } from "./terminal/output.js";

const GROUPS: [string, Register[]][] = [
  ["Start here:", [registerInit, registerUnlock, registerSet, registerGet, registerRun]],
  [
    "Secrets:",
    [
      registerList,
      registerEdit,
      registerDelete,
      registerRename,
      registerCopy,
      registerGenerate,
      registerHistory,
      registerCheck,
      registerTypes,
      registerDiff,
      registerEnvironments,
      registerUi,
    ],
  ],
  ["In and out:", [registerMigrate, registerImport, registerExport, registerEncrypt, registerCredential, registerMcp]],
  ["Sessions and keys:", [registerLock, registerKeychain, registerRotate, registerAudit, registerWatch]],
  [
    "Teams and other machines:",
    [registerIdentity, registerRecipients, registerTrust, registerGit, registerScan, registerGrant],
  ],
  ["Upkeep:", [registerDoctor, registerRepair, registerConfig, registerDaemon]],
  ["Your shell:", [registerHook, registerCompletion]],
];

const EXAMPLES = `Examples:
  env-vault migrate                          move a project off its .env files
  env-vault unlock                           enter the passphrase once
  env-vault set API_KEY                      store a secret, typed unseen
  env-vault get API_KEY                      print it
  env-vault run -- npm start                 run a command with every secret`;

const MORE = `Also for every day: list, edit, delete, status, lock, check, export, ui
  -e NAME chooses an environment, -f PATH a vault file, and -g your personal vault.
  \`env-vault help\` lists all commands by group, and \`help COMMAND\` explains one.`;

const COMMON_FLAGS =
  "\nThe flags that choose and open a vault (-f, -e, -g and others) work here too. See `env-vault help`.";

function addGlobalOptions(command: Command): void {
  for (const option of globalOptions()) command.addOption(option.hideHelp(command.parent !== null));
  if (command.parent) command.addHelpText("after", COMMON_FLAGS);
  command.commands.forEach(addGlobalOptions);
}

/** A newcomer should meet examples and commands first, and the flags last. The short form fits on a screen. */
function formatHelp(program: Command, helper: Help, isWhole: boolean): string {
  const [usage, about, flags, first, ...groups] = Help.prototype.formatHelp
    .call(helper, program, helper)
    .trimEnd()
    .split("\n\n");
  return `${[usage, about, first, EXAMPLES, ...(isWhole ? [...groups, flags] : [MORE])].join("\n\n")}\n`;
}

/** The whole command line. */
export function buildProgram({ wholeHelp = false } = {}): Command {
  const program: Command = new Command("env-vault")
    .description("ssh-agent for environment secrets: unlock once, read fast, lock when idle.")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: print,
      writeErr: (text) => writeAll(2, text),
      outputError: (text, write) =>
        write(
          // A key in PEM starts with dashes, so it would be repeated as an unknown option.
          (holdsPrivateKey(text) ? "error: That is a private key. Keep it to yourself.\n" : text)
            .replace(/^error:/, "env-vault:")
            .split("\n")
            .map((line) => line && paint(2, "red", printable(line)))
            .join("\n"),
        ),
    })
    .showHelpAfterError("Add --help to see how it is used.");
  for (const [title, registers] of GROUPS) for (const register of registers) register(program.commandsGroup(title));
  program
    .helpCommand("help [command]", "show how a command is used")
    .version(VERSION, "-V, --version", "print the version");
  addGlobalOptions(program);
  return program.configureHelp({
    subcommandTerm: (command) => command.name(),
    formatHelp: (command, helper) => formatHelp(command, helper, wholeHelp),
  });
}

/** Commander's own `help` stops at a command's first word, and answers an unknown one with the whole list. */
function helpTopic(program: Command, words: string[]): Command {
  return words.reduce((parent, word) => {
    const child = subcommand(parent, word);
    if (child) return child;
    throw new VaultError(
      "INVALID",
      `There is no command "${words.join(" ")}". Run \`env-vault help\` to see them all.`,
    );
  }, program);
}

/** Runs one command. Its failure is thrown, apart from wrong usage, which commander has explained already. */
export async function runProgram(args: string[]): Promise<void> {
  try {
    const [first, ...rest] = args;
    const program = buildProgram({ wholeHelp: first === "help" });
    if (first === "help" && !rest.some((word) => word === "help" || word.startsWith("-")))
      helpTopic(program, rest).outputHelp();
    else await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_CODES.INVALID;
  }
}
