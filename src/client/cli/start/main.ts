import { parseQuick, runQuick } from "./quick.js";

async function main(args: string[]): Promise<void> {
  if (args[0] === "__hook") process.exit(await (await import("./quick-hook.js")).runHook(args.slice(1)));
  const quick = parseQuick(args);
  const code = quick && (await runQuick(quick));
  // Everything has been written by now, and an orderly shutdown would only take time.
  if (code !== undefined) process.exit(code);
  await (await import("../program.js")).runProgram(args);
}

main(process.argv.slice(2)).catch(async (error: unknown) =>
  process.exit((await import("./quick-run.js")).report(error)),
);
