import { Argument } from "commander";
import { VaultError } from "../../../base/errors.js";
import { commandsOn, explain } from "../../../project/advice.js";
import type { Caller } from "../../../protocol/methods.js";
import { VERSION } from "../../../protocol/version.js";
import { isTerminal } from "../../../system/streams.js";
import { MAX_VALUE_BYTES } from "../../../vault/limits.js";
import { awsCredentials } from "../../credentials/aws.js";
import * as docker from "../../credentials/docker.js";
import * as git from "../../credentials/git.js";
import { execCredential, versionAsked } from "../../credentials/kubectl.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { credentialVault } from "../context/credential-vault.js";
import { readStdin } from "../terminal/input.js";
import { notify, print, printJson, printLines, warn } from "../terminal/output.js";
import { registerCredentialSetup } from "./credential-setup.js";

const open = (context: Context): Promise<Caller> => context.backend(credentialVault(context));
const readRequest = (): Promise<Buffer> => readStdin(MAX_VALUE_BYTES, "The request");

function tellErased(vault: Caller, names: string[]): void {
  for (const name of names)
    notify(`env-vault: erased ${name}. ${commandsOn(vault.file)(`rollback ${name}`)} brings it back.`);
}

async function serveGit(context: Context, operation: string): Promise<void> {
  if (!["get", "store", "erase"].includes(operation)) {
    // Git asks helpers to ignore the operations that it may gain. At a terminal, this is a person's slip.
    if (isTerminal(0)) throw new VaultError("INVALID", "The operations are get, store and erase.");
    return;
  }
  const vault = await open(context);
  const request = git.parseAttributes(await readRequest());
  if (operation === "get") print(await git.getLogin(vault, request, warn));
  else if (operation === "store") await git.storeLogin(vault, request);
  else tellErased(vault, await git.eraseLogin(vault, request));
}

async function answerDocker(context: Context, operation: string): Promise<void> {
  if (operation === "version") return printLines([`docker-credential-env-vault ${VERSION}`]);
  const vault = await open(context);
  if (operation === "list") return printJson(await docker.listLogins(vault), 0);
  const input = await readRequest();
  if (operation === "get") printJson(await docker.getLogin(vault, docker.parseServer(input)), 0);
  else if (operation === "store") await docker.storeLogin(vault, docker.parseLogin(input));
  else tellErased(vault, await docker.eraseLogin(vault, docker.parseServer(input)));
}

/** Docker reads the reason for a failure from stdout. */
function serveDocker(context: Context, operation: string): Promise<unknown> {
  return answerDocker(context, operation).catch((error: unknown) => {
    printLines([explain(error)]);
    return error instanceof VaultError ? error.exitCode : 1;
  });
}

async function serveAws(context: Context, { profile }: { profile: string }): Promise<void> {
  printJson(await awsCredentials(await open(context), profile));
}

async function serveKubectl(context: Context, { user }: { user: string }): Promise<void> {
  const version = versionAsked(process.env.KUBERNETES_EXEC_INFO);
  printJson(await execCredential(await open(context), user, version));
}

export const registerCredential: Register = (program) => {
  const credential = program
    .command("credential")
    .summary("keep the logins of git, docker, aws and kubectl")
    .description(
      "Serve git, docker, aws and kubectl from the personal vault, or the one that -f names.\nStart with `env-vault credential setup TOOL`. The tools then run the other commands themselves.",
    );
  registerCredentialSetup(credential);
  credential
    .command("git")
    .description("answer git, as its credential helper")
    .argument("<operation>", "get, store or erase")
    .action(action(serveGit));
  credential
    .command("docker")
    .description("answer Docker, as docker-credential-env-vault does")
    .addArgument(new Argument("<operation>").choices(["get", "store", "erase", "list", "version"]))
    .action(action(serveDocker));
  credential
    .command("aws")
    .description("print a profile's keys, as a credential_process")
    .option("--profile <profile>", "whose keys", "default")
    .action(action(serveAws));
  credential
    .command("kubectl")
    .description("print a user's ExecCredential, as a kubeconfig's exec plugin")
    .option("--user <user>", "whose token or client key", "default")
    .action(action(serveKubectl));
};
