import type { Content } from "../contract.js";
import { count } from "./wording.js";

/** A file that the user chose or dropped. */
export interface Upload {
  name: string;
  size: number;
  base64: string;
}

/** Reads a file's exact bytes. `mostMiB` is checked first, so that a huge one is refused at once. */
export async function readUpload(file: File, mostMiB: number): Promise<Upload> {
  const { name, size } = file;
  if (size > mostMiB * 1024 * 1024) throw new Error(`${name} is ${count(size, "byte")}. The limit is ${mostMiB} MiB.`);
  const buffer = await file.arrayBuffer().catch(() => {
    throw new Error(`Cannot read ${name}. Choose a file that you can open, not a folder.`);
  });
  let binary = "";
  for (const byte of new Uint8Array(buffer)) binary += String.fromCharCode(byte);
  return { name, size, base64: btoa(binary) };
}

/** Hands a value to the browser as a file. The address is a random handle, and is revoked at once. */
export function download(name: string, content: Content): void {
  const part = "text" in content ? content.text : Uint8Array.from(atob(content.base64), (byte) => byte.charCodeAt(0));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([part], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}

/** Copies a value that is still on its way: Safari allows a write only while the click is being handled. */
export async function copy(name: string, content: Promise<Content>): Promise<void> {
  const blob = content.then((value) => {
    if (!("text" in value)) throw new Error(`${name} is binary, so it cannot be copied. Reveal it, then download it.`);
    return new Blob([value.text], { type: "text/plain" });
  });
  const written = async (): Promise<void> => navigator.clipboard.write([new ClipboardItem({ "text/plain": blob })]);
  const [read, write] = await Promise.allSettled([blob, written()]);
  if (read.status === "rejected") throw read.reason;
  if (write.status === "rejected")
    throw new Error("The browser refused the clipboard. Reveal the value and select it.");
}
