import { VaultError } from "../../../base/errors.js";
import { Subscription } from "../../transport/subscription.js";
import { targetOf } from "../../transport/vault-address.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson } from "../terminal/output.js";

async function watch(context: Context): Promise<void> {
  if (!context.options.daemon) throw new VaultError("INVALID", "This command needs the daemon. Leave out --no-daemon.");
  const daemon = await context.daemon();
  const chosen = context.chosen.byFlag ? targetOf(context.chosen.one, daemon) : undefined;
  const all = daemon?.hello.grant ? `grant ${daemon.hello.grant}` : "every vault";
  // A subscription does not keep a process alive by itself.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  context.keep({ close: () => clearInterval(keepAlive) });
  await new Promise((_, fail) => {
    const subscription = new Subscription(context.link, chosen?.vault, (event) => {
      try {
        printJson({ time: new Date().toISOString(), ...event }, 0);
      } catch (error) {
        fail(error);
      }
    });
    subscription.onMismatch = fail;
    const started = context.keep(subscription).start();
    started.then(() => notify(`Watching ${chosen?.file ?? all}. Ctrl-C stops.`), fail);
  });
}

export const registerWatch: Register = (program) => {
  program
    .command("watch")
    .summary("print unlock, lock and change events as JSON lines")
    .description(
      "Print unlock, lock and change events as JSON lines: of every vault, or of the one that -f, -e or -g names.",
    )
    .action(action(watch));
};
