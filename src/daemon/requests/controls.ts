import { timingSafeEqual } from "node:crypto";
import { VaultError } from "../../base/errors.js";
import { drawnBy, findIn, missingIn, selectIn } from "../../project/stack-reading.js";
import { MAX_REQUEST_BYTES } from "../../protocol/limits.js";
import type { Method, Operation, Params, Result } from "../../protocol/methods.js";
import { PROTOCOL_VERSION, VERSION } from "../../protocol/version.js";
import { loadStack } from "../../session/subject.js";
import { processNames } from "../../system/processes.js";
import { FORMAT_VERSION } from "../../vault/file/canonical.js";
import { realVaultPath } from "../../vault/file/path.js";
import { isGlob } from "../../vault/secrets/names.js";
import { Confirmer } from "../confirmer.js";
import { type Request, subjectOf, vaultOf } from "./request.js";

type Control<M extends Method> = (request: Request, params: Params<M>) => Result<M> | Promise<Result<M>>;

const hello: Control<"hello"> = ({ connection }, { client, pid, token = "" }) => {
  const { grant, tokens } = connection.endpoint;
  if (connection.greeted) throw new VaultError("INVALID", "This connection has said hello already.");
  const [shown, wanted] = [Buffer.from(token), Buffer.from(tokens?.client ?? token)];
  if (shown.length !== wanted.length || !timingSafeEqual(shown, wanted)) {
    throw new VaultError("DENIED", "This daemon belongs to another user.");
  }
  connection.greeted = true;
  if (!grant) connection.channel.maxRequestBytes = MAX_REQUEST_BYTES;
  // A pid that the client claims is used only where the kernel gives none, and is not looked up: it may be far away.
  Object.assign(connection.who, { client, pid: connection.who.pid ?? pid }, processNames(connection.who.pid));
  return {
    protocol: PROTOCOL_VERSION,
    version: VERSION,
    pid: process.pid,
    format: FORMAT_VERSION,
    grant: grant?.id,
    token: tokens?.daemon,
  };
};

const status: Control<"status"> = (request) => {
  const { daemon, connection } = request;
  const { path, local } = subjectOf(request);
  const { layers, ...state } = daemon.sessions.status(path, local);
  const { grant } = connection.endpoint;
  if (grant) {
    const left = [state.timeLeftMs, grant.clock.timeLeft()].filter((time) => time !== null);
    return { ...state, vault: grant.label, timeLeftMs: left.length > 0 ? Math.min(...left) : null, others: [] };
  }
  if (state.locked) realVaultPath(path);
  const own = [path, ...(layers ?? []).map(({ vault }) => vault)];
  return { ...state, layers, others: daemon.sessions.states().filter((other) => !own.includes(other.vault)) };
};

const subscribe: Control<"subscribe"> = (request) => {
  const { daemon, connection, vault } = request;
  const wanted = vault === undefined && !connection.endpoint.grant ? true : vaultOf(request);
  const unlocked = daemon.sessions.states().filter((state) => wanted === true || state.vault === wanted);
  connection.subscription = wanted;
  daemon.sessions.follow();
  return { unlocked: unlocked.map((state) => connection.endpoint.grant?.label ?? state.vault) };
};

const grant: Control<"grant"> = async (request, { only, ttlMs = null }) => {
  const { sessions, grants } = request.daemon;
  const subject = subjectOf(request);
  const stack = loadStack(subject, ({ path }) => sessions.opened(path, "grant"));
  const missing = only.filter((name) => !isGlob(name) && !findIn(stack, name));
  if (missing.length > 0) throw missingIn(stack, missing);
  const drawsOn = drawnBy(stack, selectIn(stack, only));
  return (await grants.create({ vault: subject.path, local: subject.local ?? true, only, drawsOn, ttlMs })).info;
};

const unlock: Control<"unlock"> = (request, { key, ...asked }) => {
  const { sessions, terms, log } = request.daemon;
  const vault = vaultOf(request);
  return terms.apply(vault, asked, ({ confirm, ...lifetime }, kept) => {
    const state = sessions.unlock({ path: vault }, key, lifetime, confirm ? new Confirmer(confirm) : undefined);
    log.info({ vault }, "unlocked");
    return { ...state, maxLifetimeMs: lifetime.maxLifetimeMs ?? undefined, kept: kept || undefined };
  });
};

const revoke: Control<"revoke"> = ({ daemon, trail }, { id }) => {
  const found = daemon.grants.list().find((live) => live.id === id || live.socket === id);
  if (!found) throw new VaultError("INVALID", "There is no such grant. Run `env-vault grant list`.");
  Object.assign(trail, { vault: found.vault, detail: found.label });
  daemon.grants.end(found, "revoked");
  return {};
};

/** The methods that steer the daemon, as against those that work on a vault's content. */
export const CONTROLS: { [M in Exclude<Method, Operation>]: Control<M> } = {
  hello,
  status,
  subscribe,
  grant,
  revoke,
  grants: ({ daemon }) => ({ grants: daemon.grants.list().map(({ info }) => info) }),
  info: ({ daemon }) => ({
    pid: process.pid,
    socket: daemon.address,
    version: VERSION,
    started: daemon.started.toISOString(),
    unlocked: daemon.sessions.states(),
    protections: daemon.protections(),
  }),
  shutdown: ({ daemon }) => {
    void daemon.stop("asked to");
    return {};
  },
  unlock,
  lock: async (request) => ({ locked: await request.daemon.sessions.lock("manual", vaultOf(request)) }),
  lockAll: async ({ daemon }) => ({ locked: await daemon.sessions.lock("manual") }),
  record: (request, { action, outcome, names }) => {
    const vault = request.vault === undefined ? undefined : vaultOf(request);
    request.daemon.audit.record({
      action,
      outcome,
      vault,
      names,
      detail: "reported by the client",
      ...request.connection.who,
    });
    return {};
  },
};
