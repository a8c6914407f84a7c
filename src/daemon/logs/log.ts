import pino from "pino";
import { MIB } from "../../base/units.js";
import { daemonLogPath } from "../../system/folders.js";
import { BoundedFile } from "./bounded-file.js";

export type Log = pino.Logger;

/** The daemon's own log: starts, stops, locks and faults. It is never given a request's parameters. */
export function openLog(alsoToStderr: boolean): Log {
  const file = new BoundedFile(daemonLogPath(), MIB);
  const destination = alsoToStderr ? pino.multistream([file, process.stderr]) : file;
  return pino({ base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime }, destination);
}
