import { InvalidArgumentError } from "commander";
import { VaultError } from "../../../base/errors.js";
import { undoHook } from "../../../system/hooked.js";
import { isTerminal } from "../../../system/streams.js";
import { action, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, warn } from "../terminal/output.js";

interface McpFlags {
  only?: string[];
  allowRun?: true | string[];
  allowRead?: boolean;
  allowWrite?: boolean;
}

function programList(value: string, earlier: true | string[] | undefined): string[] {
  const programs = value
    .split(",")
    .map((program) => program.trim())
    .filter(Boolean);
  // An empty variable in `--allow-run "$PROGRAMS"` must not mean everything.
  if (programs.length === 0) throw new InvalidArgumentError("Give at least one program.");
  return [...(Array.isArray(earlier) ? earlier : []), ...programs];
}

async function mcp(context: Context, { only, allowRun, allowRead, allowWrite }: McpFlags): Promise<void> {
  const { daemon, input } = context.options;
  if (!daemon)
    throw new VaultError("INVALID", "mcp needs the daemon, which keeps the audit log. Leave out --no-daemon.");
  const [choice, { given }] = [context.chosen.one, context.user];
  if (isTerminal(0)) notify("This is an MCP server, for an agent's client to start. See --help; Ctrl-D ends it.");
  undoHook();
  const { serve } = await import("../../mcp/main.js");
  await serve({ choice, given, canAsk: input, only, allowRun, allowRead, allowWrite, warn });
  // A request that the daemon has yet to answer, such as a confirmation, must not keep us.
  process.exit(0);
}

const EXAMPLE = `
In a client's config:
  { "mcpServers": { "env-vault": { "command": "env-vault", "args": ["mcp", "--allow-run", "npm"] } } }`;

export const registerMcp: Register = (program) => {
  program
    .command("mcp")
    .summary("let AI agents use secrets without seeing them")
    .description(
      "Serve the Model Context Protocol on stdin and stdout. By default an agent can list names, generate secrets, lock, and ask you to unlock or to type a value. It sees no value.",
    )
    .addOption(onlyOption())
    .option("--allow-run [programs]", "offer `run`, for any program or a comma-separated list", programList)
    .option("--allow-read", "offer `get_secret`, which shows values to the agent")
    .option("--allow-write", "offer `set_secret`, which can replace values")
    .addHelpText("after", EXAMPLE)
    .action(action(mcp));
};
