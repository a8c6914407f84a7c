import { Argument } from "commander";
import { SERVICE_MANAGERS, type ServiceManager, serviceUnit } from "../../service/unit.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { print } from "../terminal/output.js";

function unit({ link }: Context, manager: ServiceManager): void {
  print(serviceUnit(manager, link.address));
}

export const registerUnit: Register = (daemon) => {
  daemon
    .command("unit")
    .description("print a user service file that starts it at login")
    .addArgument(new Argument("<manager>", "the service manager").choices(SERVICE_MANAGERS))
    .action(action(unit));
};
