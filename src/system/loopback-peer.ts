import { existsSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { endianness } from "node:os";

const TABLES = ["/proc/net/tcp", "/proc/net/tcp6"];
const ESTABLISHED = "01";

/** Whether this system tells which user is at the other end of a TCP connection on loopback. */
export function knowsLoopbackPeers(): boolean {
  return process.platform === "linux" && TABLES.some((table) => existsSync(table));
}

/** An IPv4 address and port as the tables show it. A socket of IPv6 shows the same at the end of a longer one. */
function spell(address = "", port = 0): RegExp {
  const bytes = Buffer.from(address.split(".").map(Number));
  const word = (hex: Buffer): string => (endianness() === "LE" ? hex.reverse() : hex).toString("hex");
  const mapped = `0{16}${word(Buffer.of(0, 0, 0xff, 0xff))}`;
  return new RegExp(`^(?:${mapped})?${word(bytes)}:${port.toString(16).padStart(4, "0")}$`, "i");
}

/** The user who owns the other end of an IPv4 connection within this machine, on the kernel's word. */
export function loopbackPeerUid(socket: Socket): number | undefined {
  const [theirs, ours] = [spell(socket.remoteAddress, socket.remotePort), spell(socket.localAddress, socket.localPort)];
  const rows = TABLES.flatMap((table) => (existsSync(table) ? readFileSync(table, "latin1").split("\n") : []));
  for (const row of rows) {
    const [, local = "", remote = "", state, , , , uid] = row.trim().split(/\s+/);
    // A socket that has been closed shows as root's.
    if (state === ESTABLISHED && theirs.test(local) && ours.test(remote)) return Number(uid);
  }
  return undefined;
}
