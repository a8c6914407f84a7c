// By default every Windows user may open a named pipe for reading, and Node has no option to narrow that.
import { systemFunction } from "./libc.js";

const [READ_CONTROL, WRITE_DAC, FILE_ALL_ACCESS] = [0x20000, 0x40000, 0x1f01ff];
const [OPEN_EXISTING, INVALID_HANDLE, CURRENT_PROCESS] = [3, -1, -1];
/** Whoever holds the pipe may not act as us. */
const ANONYMOUS = 0x100000;
const [TOKEN_QUERY, TOKEN_USER] = [8, 1];
const [ACL_REVISION, ACL_HEADER_BYTES, DACL_INFORMATION, KERNEL_OBJECT] = [2, 8, 4, 6];

function call(library: "kernel32" | "advapi32", result: string, signature: string, ...args: unknown[]): number {
  const run = systemFunction(`${result} __stdcall ${signature}`, `${library}.dll`);
  if (!run) throw new Error(`${signature} is not available`);
  return run(...args);
}

function must(signature: string, ...args: unknown[]): void {
  if (call("advapi32", "int", signature, ...args) === 0) throw new Error(`${signature} failed`);
}

function closing<T>(handle: number | bigint, use: () => T): T {
  try {
    return use();
  } finally {
    call("kernel32", "int", "CloseHandle(intptr_t)", handle);
  }
}

/** An access list with one entry, for the user that this process runs as. */
function ownerOnlyList(): Buffer {
  const [slot, user, list] = [Buffer.alloc(8), Buffer.alloc(256), Buffer.alloc(256)];
  must("OpenProcessToken(intptr_t, uint32_t, void *)", CURRENT_PROCESS, TOKEN_QUERY, slot);
  const token = slot.readBigUInt64LE();
  const query = "GetTokenInformation(intptr_t, int, void *, uint32_t, void *)";
  closing(token, () => must(query, token, TOKEN_USER, user, user.length, slot));
  // The SID follows a header of two words.
  const sid = user.subarray(process.arch === "ia32" ? 8 : 16);
  must("InitializeAcl(void *, uint32_t, uint32_t)", list, list.length, ACL_REVISION);
  must("AddAccessAllowedAce(void *, uint32_t, uint32_t, void *)", list, ACL_REVISION, FILE_ALL_ACCESS, sid);
  return list;
}

/** The entries of an access list, as bytes. Its header gives their count, and each begins with its size. */
function entriesOf(list: Buffer): Buffer {
  let end = ACL_HEADER_BYTES;
  for (let left = list.readUInt16LE(4); left > 0; left--) end += list.readUInt16LE(end + 2);
  return list.subarray(ACL_HEADER_BYTES, end);
}

function withPipe(address: string, access: number, use: (pipe: number) => boolean): boolean {
  try {
    const open = "CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)";
    const pipe = call("kernel32", "intptr_t", open, address, access, 0, null, OPEN_EXISTING, ANONYMOUS, null);
    return pipe !== INVALID_HANDLE && closing(pipe, () => use(pipe));
  } catch {
    return false;
  }
}

/** Lets only this user open the pipe. Without the optional koffi package it fails, and the tokens alone guard the pipe. */
export function restrictPipe(address: string): boolean {
  const set = "SetSecurityInfo(intptr_t, int, uint32_t, void *, void *, void *, void *)";
  return withPipe(address, READ_CONTROL | WRITE_DAC, (pipe) => {
    const list = ownerOnlyList();
    return call("advapi32", "uint32_t", set, pipe, KERNEL_OBJECT, DACL_INFORMATION, null, null, list, null) === 0;
  });
}

/** Asks Windows whether only this user may open the pipe. */
export function isPipeRestricted(address: string): boolean {
  return withPipe(address, READ_CONTROL, (pipe) => {
    const descriptor = Buffer.alloc(4096);
    const get = "GetKernelObjectSecurity(intptr_t, uint32_t, void *, uint32_t, void *)";
    must(get, pipe, DACL_INFORMATION, descriptor, descriptor.length, Buffer.alloc(4));
    // Where the descriptor's list begins. With none, everyone has every right.
    const offset = descriptor.readUInt32LE(16);
    return offset !== 0 && entriesOf(descriptor.subarray(offset)).equals(entriesOf(ownerOnlyList()));
  });
}
