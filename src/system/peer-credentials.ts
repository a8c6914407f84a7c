import { systemFunction } from "./libc.js";

/** Who is at the other end of a socket, on the kernel's word. */
export interface PeerCredentials {
  uid: number;
  pid: number | undefined;
}

/** Gives undefined where the kernel would not say. */
export type PeerReader = (fd: number) => PeerCredentials | undefined;

const [SOL_SOCKET, SO_PEERCRED] = [1, process.arch === "ppc64" ? 21 : 17];
const [SOL_LOCAL, LOCAL_PEERPID] = [0, 2];

/** The way to ask this system about a peer, or undefined if there is none. */
export function peerReader(): PeerReader | undefined {
  if (process.platform === "win32") return undefined;
  const getsockopt = systemFunction("int getsockopt(int fd, int level, int name, void *value, void *length)");
  if (!getsockopt) return undefined;
  const option = (fd: number, level: number, name: number, words: number): Uint32Array | undefined => {
    const value = new Uint32Array(words);
    return getsockopt(fd, level, name, value, Uint32Array.of(value.byteLength)) === 0 ? value : undefined;
  };
  if (process.platform === "linux") {
    return (fd) => {
      const [pid, uid] = option(fd, SOL_SOCKET, SO_PEERCRED, 3) ?? [];
      return uid === undefined ? undefined : { uid, pid: pid || undefined };
    };
  }
  const getpeereid = systemFunction("int getpeereid(int fd, void *uid, void *gid)");
  if (!getpeereid) return undefined;
  return (fd) => {
    const uid = new Uint32Array(1);
    if (getpeereid(fd, uid, new Uint32Array(1)) !== 0) return undefined;
    const pid = process.platform === "darwin" ? option(fd, SOL_LOCAL, LOCAL_PEERPID, 1)?.[0] : undefined;
    return { uid: uid[0] as number, pid };
  };
}
