// Pseudo-terminals and terminal modes, through the C library.

import { closeSync, constants, openSync } from "node:fs";
import { systemFunction } from "./libc.js";

/** Requests of `ioctl`, and where `struct termios` has the low bytes of `c_oflag` and `c_lflag`, and `c_cc[VINTR]`. */
const LINUX = { getSize: 0x5413, setSize: 0x5414, control: 0x540e, oflag: 4, lflag: 12, isig: 0x01, intr: 17 };
const MACOS = {
  getSize: 0x40087468,
  setSize: 0x80087467,
  control: 0x20007461,
  oflag: 8,
  lflag: 24,
  isig: 0x80,
  intr: 40,
};
const ABI = process.platform === "darwin" ? MACOS : LINUX;
/** Linux has other numbers on PowerPC and MIPS. */
const IS_KNOWN = ["linux", "darwin"].includes(process.platform) && !/ppc|mips/.test(process.arch);
const OPOST = 1;
const TCSANOW = 0;
/** More than any system's `struct termios`. */
const MODES_SIZE = 256;

const PROTOTYPES = {
  grantpt: "int grantpt(int fd)",
  unlockpt: "int unlockpt(int fd)",
  ptsname: "const char *ptsname(int fd)",
  tcgetattr: "int tcgetattr(int fd, void *modes)",
  tcsetattr: "int tcsetattr(int fd, int when, void *modes)",
  cfmakeraw: "void cfmakeraw(void *modes)",
  tcgetpgrp: "int tcgetpgrp(int fd)",
  tcsetpgrp: "int tcsetpgrp(int fd, int group)",
  getpgrp: "int getpgrp()",
  ioctl: "int ioctl(int fd, unsigned long request, ...)",
};
const loaded = new Map<string, ReturnType<typeof systemFunction>>();

function call(name: keyof typeof PROTOTYPES, ...args: unknown[]): number {
  if (!loaded.has(name)) loaded.set(name, IS_KNOWN ? systemFunction(PROTOTYPES[name]) : undefined);
  return loaded.get(name)?.(...args) ?? -1;
}

/** The two ends of a pseudo-terminal. Ours, the master, never blocks. */
export interface Pty {
  master: number;
  slave: number;
}

/** Undefined on Windows, without the optional koffi package, and where the system has none to give. */
export function openPty(): Pty | undefined {
  const flags = constants.O_RDWR | constants.O_NOCTTY;
  let master: number | undefined;
  try {
    if (!IS_KNOWN) return undefined;
    master = openSync("/dev/ptmx", flags | constants.O_NONBLOCK);
    const name: unknown = call("grantpt", master) === 0 && call("unlockpt", master) === 0 && call("ptsname", master);
    if (typeof name === "string") return { master, slave: openSync(name, flags) };
  } catch {
    // The caller does without.
  }
  if (master !== undefined) closeSync(master);
  return undefined;
}

/** A terminal's modes, as `stty` shows them. Undefined if they cannot be read. */
export function modesOf(fd: number): Buffer | undefined {
  const modes = Buffer.alloc(MODES_SIZE);
  return call("tcgetattr", fd, modes) === 0 ? modes : undefined;
}

export function setModes(fd: number, modes: Buffer | undefined): void {
  if (modes) call("tcsetattr", fd, TCSANOW, modes);
}

/** `modes`, but with output passed on as it is written. */
export function withRawOutput(modes: Buffer): Buffer {
  const changed = Buffer.from(modes);
  changed[ABI.oflag] = modes.readUInt8(ABI.oflag) & ~OPOST;
  return changed;
}

/** `modes`, but with each key passed on as it is typed. */
export function withRawInput(modes: Buffer): Buffer {
  const changed = Buffer.from(modes);
  call("cfmakeraw", changed);
  changed[ABI.oflag] = modes.readUInt8(ABI.oflag);
  return changed;
}

/** Whether typing `keys` at this terminal sends SIGINT. */
export function interrupts(fd: number, keys: Uint8Array): boolean {
  const modes = modesOf(fd);
  if (!modes || !(modes.readUInt8(ABI.lflag) & ABI.isig)) return false;
  const key = modes.readUInt8(ABI.intr);
  return key !== 0 && keys.includes(key);
}

/** Gives one terminal the window size of another. */
export function copySize(from: number, to: number): void {
  const size = Buffer.alloc(8);
  if (call("ioctl", from, ABI.getSize, "void *", size) === 0) call("ioctl", to, ABI.setSize, "void *", size);
}

/** Whether our job is in the foreground of the terminal at `fd`. Undefined if that is not our controlling terminal. */
export function isInForegroundOf(fd: number): boolean | undefined {
  const group = call("tcgetpgrp", fd);
  return group < 0 ? undefined : group === call("getpgrp");
}

/** Makes the terminal at `fd` that of the session which this process leads. */
export function takeControl(fd: number): boolean {
  return call("ioctl", fd, ABI.control, "void *", null) === 0;
}

export function setForeground(fd: number, group: number): void {
  call("tcsetpgrp", fd, group);
}
