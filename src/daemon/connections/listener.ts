import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, lstatSync, mkdirSync, rmSync, watch, writeFileSync } from "node:fs";
import { connect, createServer, type Server } from "node:net";
import { basename, dirname } from "node:path";
import { cannot, errnoOf, VaultError } from "../../base/errors.js";
import { isMarkedAlive, markAlive } from "../../system/liveness.js";
import { restrictPipe } from "../../system/pipe-access.js";
import { type PipeTokens, pipeTokensPath } from "../../system/pipe-tokens.js";
import { checkFolder, checkSocket, foreignSocket } from "../../system/socket-checks.js";
import { type Accepted, takeConnections } from "../../system/socket-handle.js";
import { acquireLock } from "../../vault/file/write-lock.js";

/** What a listener tells its owner. */
export interface ListenerEvents {
  accept(socket: Accepted, tokens: PipeTokens | undefined): void;
  /** The socket was deleted, as systemd does at logout, so no client can reach it any more. */
  lost(): void;
}

/** Stops listening and removes the socket. */
export type StopListening = () => void;

async function bind(address: string, accept: (socket: Accepted) => void): Promise<Server> {
  const server = createServer().listen({ path: address, backlog: 1024 });
  await once(server, "listening");
  takeConnections(server, accept);
  return server;
}

/** Only a refusal shows that a socket is dead. A busy or stopped daemon is still alive. */
function isDead(address: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(address, () => {
      probe.destroy();
      resolve(false);
    });
    probe.on("error", (error) => resolve(errnoOf(error) === "ECONNREFUSED" || errnoOf(error) === "ENOENT"));
  });
}

function watchForLoss(address: string, lost: () => void): { isOurs(): boolean; stop(): void } {
  const { ino } = lstatSync(address, { bigint: true });
  const isOurs = (): boolean => {
    try {
      return lstatSync(address, { bigint: true }).ino === ino;
    } catch {
      return false;
    }
  };
  try {
    const watcher = watch(dirname(address), (_, name) => {
      if ((name === null || name === basename(address) || name === basename(dirname(address))) && !isOurs()) lost();
    });
    watcher.on("error", () => {});
    return { isOurs, stop: () => watcher.close() };
  } catch {
    // The user's quota of watches is spent. Vaults still lock when their time is up.
    return { isOurs, stop: () => {} };
  }
}

async function listenOnSocket(address: string, events: ListenerEvents): Promise<StopListening | undefined> {
  mkdirSync(dirname(address), { recursive: true, mode: 0o700 });
  checkFolder(dirname(address));
  // Without the lock, two that both found a dead socket could each remove the other's live one.
  const lock = await acquireLock(address);
  try {
    const old = lstatSync(address, { throwIfNoEntry: false });
    if (old) {
      if (!old.isSocket()) throw new VaultError("FAILED", `${address} is in the way, and is not a socket. Move it.`);
      if (checkSocket(address) !== "ours") throw foreignSocket(address);
      if (isMarkedAlive(address) || !(await isDead(address))) return undefined;
      rmSync(address, { force: true });
    }
    const server = await bind(address, (socket) => events.accept(socket, undefined));
    chmodSync(address, 0o600);
    const unmark = markAlive(address);
    const watcher = watchForLoss(address, events.lost);
    return () => {
      watcher.stop();
      unmark();
      // Closing also unlinks the path, which by now may be a successor's socket.
      if (watcher.isOurs()) server.close();
      else server.unref();
    };
  } finally {
    await lock.release();
  }
}

async function listenOnPipe(address: string, events: ListenerEvents): Promise<StopListening | undefined> {
  const tokens = { client: randomBytes(32).toString("hex"), daemon: randomBytes(32).toString("hex") };
  const path = pipeTokensPath(address);
  try {
    const server = await bind(address, (socket) => events.accept(socket, tokens));
    restrictPipe(address);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, JSON.stringify(tokens));
    // Without its tokens nobody can reach the pipe, not even to lock.
    const watcher = watchForLoss(path, events.lost);
    return () => {
      watcher.stop();
      rmSync(path, { force: true });
      server.close();
    };
  } catch (error) {
    if (errnoOf(error) === "EADDRINUSE") return undefined;
    throw error;
  }
}

/** Listens at `address`, replacing a socket that a crash left. Gives undefined if somebody is listening there. */
export async function listen(address: string, events: ListenerEvents): Promise<StopListening | undefined> {
  try {
    return await (process.platform === "win32" ? listenOnPipe : listenOnSocket)(address, events);
  } catch (error) {
    throw cannot(`listen at ${address}`, error);
  }
}
